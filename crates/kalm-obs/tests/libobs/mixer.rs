//! What OBS's mixer makes of the mic: whether all of it is heard, how late, and with how much buffering.
//!
//! The mic's samples are their own numbers. The reference is silence, so the filter holds them and changes none.

use kalm_sim::samples;
use serde_json::json;

use crate::libobs::Buffering;
use crate::live::Live;
use crate::packets::Device;
use crate::page::Page;
use crate::studio::RATE;

const SECONDS: f64 = 12.0;
/// Each number is a whole multiple of this, and under full scale.
const UNIT: f32 = 1.0 / (1 << 20) as f32;
/// A device's timestamps may put its first sample before the track's.
const FIRST_S: f64 = 1.0 / RATE;
/// Timestamps of arrival are late by up to this.
const JITTER_MS: f64 = 2.5;

fn numbered(buffering: Buffering, seed: u64, devices: &[Device; 2]) -> Live {
    let mic: Vec<_> = (1..=samples(SECONDS + 1.0, RATE)).map(|number| number as f32 * UNIT).collect();
    let far = vec![0.0; mic.len()];
    Live::new(buffering, seed, devices, [mic, far])
}

/// Of the mic's samples that were captured in a stretch of time.
#[derive(Debug)]
struct Heard {
    lost_ms: f64,
    /// The least and the most.
    late_ms: [f64; 2],
}

fn heard(live: &Live, from_s: f64, to_s: f64) -> Heard {
    let captured = samples(from_s, RATE)..samples(to_s, RATE);
    let frames = live.track().into_iter().map(|sample| ((sample / UNIT).round() as usize).checked_sub(1)).enumerate();
    let late =
        frames.filter_map(|(at, frame)| Some(at as f64 - frame.filter(|frame| captured.contains(frame))? as f64));
    let late_ms: Vec<_> = late.map(|frames| 1000.0 * frames / RATE).collect();
    Heard {
        lost_ms: 1000.0 * (captured.len() as f64 - late_ms.len() as f64) / RATE,
        late_ms: [f64::min, f64::max].map(|pick| late_ms.iter().copied().reduce(pick).unwrap_or(f64::NAN)),
    }
}

impl Heard {
    /// All of it, in one piece.
    #[track_caller]
    fn assert_whole(&self, late_ms: f64, case: &str) {
        let is_in_place = self.late_ms[0] == self.late_ms[1] && (self.late_ms[0] - late_ms).abs() < JITTER_MS;
        assert!(self.lost_ms == 0.0 && is_in_place, "{case}: {self:?}, for {late_ms} ms late");
    }
}

/// Each with the most buffering that it may cost, in ms. Every reference pauses.
fn systems() -> [(&'static str, [Device; 2], f64); 5] {
    let gaps = vec![0.0..0.5, 3.0..3.15, 6.0..8.0];
    let pausing = |device: Device| Device { gaps: gaps.clone(), ..device };
    let long = Device { packet_s: 0.025..=0.025, ..Device::wasapi_mic() };
    let behind = |transport_s| Device { transport_s, ..pausing(Device::wasapi_loopback()) };
    [
        ("Windows", [Device::wasapi_mic(), behind(0.0)], 85.0),
        ("a reference 20 ms behind", [Device::wasapi_mic(), behind(0.02)], 107.0),
        ("a reference 60 ms behind", [Device::wasapi_mic(), behind(0.06)], 128.0),
        ("macOS", [Device::coreaudio_mic(), pausing(Device::screen_capture_kit())], 107.0),
        ("packets of 25 ms", [long.clone(), pausing(long)], 128.0),
    ]
}

#[test]
#[ignore = "needs libobs"]
fn the_mic_is_whole_and_in_step_from_its_start_with_no_more_buffering_than_the_packets_need() {
    for (seed, (case, devices, most_ms)) in (0..).zip(systems()) {
        let mut live = numbered(Buffering::Growing, seed, &devices);
        let kalm = live.add_kalm(&json!({}));
        live.run_to(SECONDS + 0.5);
        heard(&live, FIRST_S, SECONDS).assert_whole(0.0, case);
        println!(
            "{case}: held for {} ms, with {} ms of buffering",
            Page::of(&kalm).figure("hold"),
            live.buffering_ms()
        );
        assert!(live.buffering_ms() <= most_ms && Page::of(&kalm).text("warning").is_empty(), "{case}");
    }
}

#[test]
#[ignore = "needs libobs"]
fn adding_the_filter_to_a_mic_that_is_live_loses_none_of_it() {
    for (seed, (case, devices, _)) in (0..).zip(systems()) {
        let mut live = numbered(Buffering::Growing, seed, &devices);
        live.run_to(2.0);
        let late_ms = heard(&live, 1.5, 1.6).late_ms[0];
        let _kalm = live.add_kalm(&json!({}));
        live.run_to(5.0);
        heard(&live, 1.5, 4.5).assert_whole(late_ms, case);
    }
}

#[test]
#[ignore = "needs libobs"]
fn with_low_latency_buffering_the_mic_is_whole_and_as_late_as_the_page_says() {
    for (seed, (case, devices, most_ms)) in (0..).zip(systems()) {
        let mut live = numbered(Buffering::Fixed, seed, &devices);
        let kalm = live.add_kalm(&json!({}));
        live.run_to(SECONDS + 0.5);
        let warning = Page::of(&kalm).text("warning");
        assert!(warning.contains("Low Latency Audio Buffering Mode") && live.buffering_ms() == 21.0, "{case}");
        let late_ms: f64 = warning.split(' ').find_map(|word| word.parse().ok()).unwrap();
        let start = heard(&live, 0.0, 1.0);
        println!("{case}: {late_ms} ms late, and {:.0} ms lost at the start", start.lost_ms);
        assert!(start.lost_ms < 150.0 && late_ms <= most_ms - 21.0, "{case}: {start:?}");
        heard(&live, 1.0, SECONDS).assert_whole(late_ms, case);
    }
}

#[test]
#[ignore = "needs libobs"]
fn switching_the_filter_off_and_on_leaves_the_mic_where_it_was() {
    for buffering in [Buffering::Growing, Buffering::Fixed] {
        for (seed, (case, devices, _)) in (0..).zip(systems()) {
            let mut live = numbered(buffering, seed, &devices);
            let kalm = live.add_kalm(&json!({}));
            for second in 2..12 {
                live.run_to(f64::from(second));
                kalm.set_enabled(false);
                live.run_to(f64::from(second) + 0.04 * f64::from(second - 1));
                kalm.set_enabled(true);
            }
            live.run_to(SECONDS + 0.5);
            let late_ms = heard(&live, 1.0, 1.5).late_ms[0];
            (2..12)
                .map(f64::from)
                .for_each(|second| heard(&live, second + 0.5, second + 0.8).assert_whole(late_ms, case));
        }
    }
}

#[test]
#[ignore = "needs libobs"]
fn a_mic_that_stalls_comes_back_in_step() {
    for mic in [Device::wasapi_mic(), Device::coreaudio_mic()] {
        let mut live =
            numbered(Buffering::Growing, 1, &[Device { stalls: vec![3.0..3.4], ..mic }, Device::wasapi_loopback()]);
        let _kalm = live.add_kalm(&json!({}));
        live.run_to(6.0);
        heard(&live, 3.6, 5.5).assert_whole(0.0, "after the stall");
    }
}

#[test]
#[ignore = "needs libobs"]
fn a_sync_offset_keeps_its_meaning_through_pauses() {
    for offset_ms in [-100, 200] {
        let [(case, devices, _), ..] = systems();
        let mut live = numbered(Buffering::Growing, 1, &devices);
        obs!(obs_source_set_sync_offset(live.mic.0, offset_ms * 1_000_000_i64));
        let _kalm = live.add_kalm(&json!({}));
        live.run_to(SECONDS + 0.5);
        heard(&live, 0.2, SECONDS).assert_whole(offset_ms as f64, case);
    }
}
