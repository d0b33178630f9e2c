//! OBS as it runs: each packet comes at its time, the mixer ticks between them, and its first track is recorded.

use std::ffi::c_void;
use std::iter::Peekable;
use std::sync::Mutex;
use std::{ptr, slice};

use kalm_sim::samples;
use serde_json::{Value, json};

use crate::clock;
use crate::libobs::{Buffering, INPUT, KALM, OUTPUT_CAPTURE, Obs, Pointer, Recording, Source};
use crate::packets::{Device, Packet, schedule, timestamp_ns};
use crate::studio::RATE;

const TICK_S: f64 = 1024.0 / RATE;
/// OBS has been running for this long when the devices begin. It is no whole number of ticks.
const UP_S: f64 = 0.107;

/// The mixer's output. Frame 0 is at time 0.
#[derive(Default)]
struct Track {
    samples: Vec<f32>,
    buffering_s: f64,
}

pub struct Live {
    pub mic: Source,
    pub desktop: Source,
    /// What leaves the mic's filters.
    pub filtered: &'static Mutex<Recording>,
    track: &'static Mutex<Track>,
    signals: [Vec<f32>; 2],
    packets: Peekable<Box<dyn Iterator<Item = Packet>>>,
    /// Last, so that it outlives its sources.
    pub obs: Obs,
}

impl Live {
    /// With the mic alone on the track, and no filter yet. Both arrays have the mic first.
    pub fn new(
        buffering: Buffering,
        seed: u64,
        [mic_device, far_device]: &[Device; 2],
        signals: [Vec<f32>; 2],
    ) -> Self {
        let obs = Obs::start_at(timestamp_ns(-UP_S), RATE, 2, buffering);
        let (mic, desktop) = (obs.create(INPUT, "Mic", &json!({})), obs.create(OUTPUT_CAPTURE, "Desktop", &json!({})));
        obs.set_output_channel(1, Some(&desktop));
        obs.set_output_channel(3, Some(&mic));
        obs!(obs_source_set_audio_mixers(desktop.0, 0_u32));
        let track = &*Box::leak(Box::default());
        let mixer = obs!(obs_get_audio() -> Pointer);
        assert!(obs!(audio_output_connect(mixer, 0_usize, ptr::null::<c_void>(), record as *const (), track) -> bool));
        clock::wait_for_sleepers(1);
        clock::advance_to(timestamp_ns(0.0));
        let lengths = signals.each_ref().map(Vec::len);
        let packets = Box::new(schedule(seed, RATE, (mic_device, lengths[0]), (far_device, lengths[1])));
        let packets = (packets as Box<dyn Iterator<Item = _>>).peekable();
        Self { filtered: Recording::of(&mic, 1), mic, desktop, track, signals, packets, obs }
    }

    pub fn add_kalm(&self, settings: &Value) -> Source {
        let kalm = self.obs.create(KALM, "Kalm", settings);
        clock::wait_for_sleepers(2);
        self.mic.add_filter(&kalm);
        kalm
    }

    pub fn run_to(&mut self, seconds: f64) {
        while let Some(packet) = self.packets.next_if(|packet| packet.arrival_s <= seconds) {
            clock::advance_to(timestamp_ns(packet.arrival_s));
            let (source, signal) = if packet.is_mic { (&self.mic, 0) } else { (&self.desktop, 1) };
            source.play(&[&self.signals[signal][packet.frames]; 2], RATE, packet.timestamp_ns);
        }
        clock::advance_to(timestamp_ns(seconds));
    }

    pub fn track(&self) -> Vec<f32> {
        self.track.lock().unwrap().samples.clone()
    }

    pub fn buffering_ms(&self) -> f64 {
        (1000.0 * self.track.lock().unwrap().buffering_s).round()
    }
}

/// `audio_data`: the planes, the frames and the timestamp.
#[repr(C)]
struct Block([*const f32; 8], u32, u64);

extern "C" fn record(track: &Mutex<Track>, _: usize, block: &Block) {
    let since = |from_ns: u64, to_ns: u64| to_ns.wrapping_sub(from_ns).cast_signed() as f64 / 1e9;
    let (track, start_s) = (&mut *track.lock().unwrap(), since(timestamp_ns(0.0), block.2));
    track.buffering_s = since(block.2, clock::now_ns()) - TICK_S;
    // SAFETY: libobs passes this many frames in each of its channels.
    let left = unsafe { slice::from_raw_parts(block.0[0], block.1 as usize) };
    track.samples.extend(left.iter().skip(samples((-start_s).max(0.0), RATE)));
}
