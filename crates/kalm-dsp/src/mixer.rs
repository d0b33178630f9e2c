//! Mixes the delayed microphone with what is removed from it, and fades between the outputs.

use crate::{Output, Settings, timing::Timing};

/// The length of a fade, in seconds. It is long enough not to click, and too short to be heard.
const FADE_S: f32 = 0.01;

/// The weights of the microphone and of the removed signal.
pub(crate) type Mix = [f32; 2];

/// Covers a change of latency, at which the audio has to jump.
pub(crate) const MUTED: Mix = [0.0, 0.0];

pub(crate) fn mix_for(settings: &Settings) -> Mix {
    match (settings.bypass, settings.output) {
        (true, _) => [1.0, 0.0],
        (false, Output::Clean) => [1.0, -1.0],
        (false, Output::Removed) => [0.0, 1.0],
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Mixer {
    current: Mix,
    step: f32,
}

impl Mixer {
    pub fn new(timing: Timing, mix: Mix) -> Self {
        Self { current: mix, step: 1.0 / timing.samples(FADE_S) as f32 }
    }

    /// Without a fade.
    pub fn set(&mut self, mix: Mix) {
        self.current = mix;
    }

    pub fn is_muted(&self) -> bool {
        self.current == MUTED
    }

    /// Turns the microphone, in `signal`, into the output.
    pub fn mix(&mut self, target: Mix, signal: &mut [f32], removed: &[f32]) {
        if self.current == target {
            let [dry, wet] = target;
            return signal
                .iter_mut()
                .zip(removed)
                .for_each(|(sample, removed)| *sample = dry * *sample + wet * removed);
        }
        for (sample, removed) in signal.iter_mut().zip(removed) {
            for (weight, target) in self.current.iter_mut().zip(target) {
                *weight = target.clamp(*weight - self.step, *weight + self.step);
            }
            *sample = self.current[0] * *sample + self.current[1] * removed;
        }
    }
}
