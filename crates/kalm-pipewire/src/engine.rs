//! The work on PipeWire's audio thread. Only [`Engine::new`] allocates or waits.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use kalm_dsp::{Canceller, Error, Format, Settings};
use kalm_link::{Courier, Reading, RoomMemory, Slot};

use crate::downmix::{Downmix, Side};
use crate::starvation::Starvation;

/// The most frames that are cleaned at once. PipeWire's blocks can have any size.
const BLOCK: usize = 512;

/// The audio that the module gives and takes.
#[derive(Clone, Debug)]
pub struct Streams {
    pub rate: f64,
    pub mic_channels: usize,
    pub output_channels: usize,
    pub loudspeakers: Vec<Side>,
}

impl Streams {
    pub fn format(&self) -> Format {
        let mic_channels = self.mic_channels.min(self.output_channels).min(2);
        Format { sample_rate: self.rate, mic_channels, far_channels: self.loudspeakers.len().min(2) }
    }
}

/// What the audio thread shares with the others.
pub struct Link {
    pub settings: Slot<Settings>,
    pub memory: RoomMemory,
    /// The keeper takes it, so it is `None` unless audio has come since.
    pub readings: Slot<Option<Readings>>,
    /// The streams have stopped since the last block.
    pub was_paused: AtomicBool,
    /// After a panic the mic passes untouched.
    pub has_failed: AtomicBool,
}

#[derive(Clone, Copy)]
pub struct Readings {
    pub reading: Reading,
    pub latency_ms: f32,
    /// The quantum, while it is too long for the module.
    pub long_quantum_s: Option<f64>,
}

impl Link {
    pub fn new(settings: Settings) -> Self {
        let (readings, was_paused, has_failed) = Default::default();
        Self { settings: Slot::new(settings), memory: RoomMemory::new(()), readings, was_paused, has_failed }
    }
}

pub struct Engine {
    format: Format,
    canceller: Canceller,
    courier: Courier,
    downmix: Downmix,
    built: Instant,
    starvation: Starvation,
    lookahead_ms: f32,
}

impl Engine {
    /// Starts from the settings and the room in `link`.
    pub fn new(streams: &Streams, link: &Link) -> Result<Self, Error> {
        let format = streams.format();
        let mut canceller = Canceller::new(format, &link.settings.wait())?;
        link.memory.prepare(format)?;
        link.memory.deliver(&mut canceller);
        let (courier, downmix) = (Courier::new(format), Downmix::new(&streams.loudspeakers));
        let (built, starvation) = (Instant::now(), Starvation::default());
        Ok(Self { format, canceller, courier, downmix, built, starvation, lookahead_ms: 0.0 })
    }

    /// All planes have one length. An output past the cleaned channels repeats those.
    pub fn run(&mut self, link: &Link, mic: &[&[f32]], played: &[&[f32]], output: &mut [&mut [f32]]) {
        self.obey(link);
        let (length, channels) = (mic[0].len(), self.format.mic_channels);
        let (mut near, mut far) = ([[0.0; BLOCK]; 2], [[0.0; BLOCK]; 2]);
        for start in (0..length).step_by(BLOCK) {
            let frames = BLOCK.min(length - start);
            let near = &mut near.each_mut().map(|block| &mut block[..frames])[..channels];
            near.iter_mut().zip(mic).for_each(|(block, plane)| block.copy_from_slice(&plane[start..][..frames]));
            (0..self.downmix.channels()).for_each(|n| self.downmix.mix(n, played, start, &mut far[n][..frames]));
            self.canceller.process(near, &[&far[0][..frames], &far[1][..frames]]);
            self.courier.follow(&mut self.canceller, frames);
            for (plane, block) in output.iter_mut().zip(near.iter().cycle()) {
                plane[start..][..frames].copy_from_slice(block);
            }
        }
        self.starvation.observe(self.built.elapsed().as_secs_f64(), length as f64 / self.format.sample_rate);
        self.publish(link);
    }

    fn obey(&mut self, link: &Link) {
        if link.was_paused.swap(false, Relaxed) {
            self.canceller.reset();
            self.lookahead_ms = 0.0;
        }
        self.catch_up_with_late_reference();
        if let Some(mut settings) = link.settings.try_take().map(|settings| *settings) {
            settings.lookahead_ms = self.lookahead_ms;
            self.canceller.configure(&settings);
        }
        self.courier.deliver(&link.memory, &mut self.canceller);
    }

    /// The module pairs its streams by count, so the one that starts first stays behind until both are paused.
    fn catch_up_with_late_reference(&mut self) {
        let needed_ms = self.courier.take_needed_lookahead_ms(&self.canceller);
        self.lookahead_ms = needed_ms.filter(|ms| Settings::LOOKAHEAD_MS.contains(ms)).unwrap_or(self.lookahead_ms);
    }

    fn publish(&mut self, link: &Link) {
        if let Some(mut readings) = link.readings.try_take() {
            let latency_ms = (1000.0 * self.canceller.latency_samples() as f64 / self.format.sample_rate) as f32;
            let (reading, long_quantum_s) = (self.courier.reading(&self.canceller), self.starvation.quantum_s());
            *readings = Some(Readings { reading, latency_ms, long_quantum_s });
        }
        self.courier.record(&link.memory, &self.canceller, ());
    }
}
