//! The interface of a canceller under test, and the host that plays audio through it.

use std::time::{Duration, Instant};

use cpu_time::ThreadTime;
use kalm_dsp::{Canceller, Format};

/// A usual host buffer in seconds, and AEC3's own frame.
const USUAL_BUFFER_SECONDS: f64 = 0.01;

pub trait Engine {
    /// Replaces `mic` with the output. Buffers may have any length.
    fn process(&mut self, mic: &mut [&mut [f32]], far: &[&[f32]]);
}

impl Engine for Canceller {
    fn process(&mut self, mic: &mut [&mut [f32]], far: &[&[f32]]) {
        Canceller::process(self, mic, far);
    }
}

/// The two inputs, one equally long plane a channel.
#[derive(Clone)]
pub struct Audio {
    pub rate: f64,
    pub mic: Vec<Vec<f32>>,
    pub far: Vec<Vec<f32>>,
}

impl Audio {
    pub fn format(&self) -> Format {
        Format { sample_rate: self.rate, mic_channels: self.mic.len(), far_channels: self.far.len() }
    }

    pub fn seconds(&self) -> f64 {
        self.mic[0].len() as f64 / self.rate
    }

    pub fn usual_buffer(&self) -> usize {
        kalm_sim::samples(USUAL_BUFFER_SECONDS, self.rate)
    }
}

pub struct Run {
    /// The thread's CPU time.
    pub cpu: Duration,
    /// The time on the clock that each call took.
    pub calls: Vec<Duration>,
}

/// Plays all of `audio` through `engine`, `buffer` frames a call.
pub fn play(engine: &mut dyn Engine, audio: &Audio, buffer: usize) -> Run {
    let (mut signal, frames) = (audio.mic.clone(), audio.mic[0].len());
    let mut calls = Vec::with_capacity(frames.div_ceil(buffer));
    let mut mic_buffers: Vec<_> = signal.iter_mut().map(|plane| plane.chunks_mut(buffer)).collect();
    let mut far_buffers: Vec<_> = audio.far.iter().map(|plane| plane.chunks(buffer)).collect();
    let (mut mic, mut far) = (Vec::new(), Vec::new());
    let started = ThreadTime::now();
    for _ in 0..frames.div_ceil(buffer) {
        mic.clear();
        mic.extend(mic_buffers.iter_mut().filter_map(Iterator::next));
        far.clear();
        far.extend(far_buffers.iter_mut().filter_map(Iterator::next));
        let called = Instant::now();
        engine.process(&mut mic, &far);
        calls.push(called.elapsed());
    }
    Run { cpu: started.elapsed(), calls }
}
