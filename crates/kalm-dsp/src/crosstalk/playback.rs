//! Whether the user's part of the reference is played, as on monitors, or only heard, as by another microphone.
//!
//! In the first case its echo, the *return*, is in the microphone and is to be subtracted.
//! In the second, subtracting it would add an echo.

use crate::{
    control::{FIT_BINS, Fit, FitMeter},
    math::{Fft, Spectrum, follow, ramp, smoothing},
    timing::Timing,
};

/// The time constant of the evidence, in seconds.
const MEMORY_S: f32 = 3.0;

/// No block has more information on the return's gain than this, as an inverse variance.
const MOST_PER_BLOCK: f32 = 50.0;

/// Each block is given this much information that says that there is no return. A faint return cannot be measured, and
/// does no harm.
const PRIOR: f32 = 1.0;

/// The measured gains of the return between which its subtraction fades in.
const PLAYED_GAINS: [f32; 2] = [0.5, 0.7];

pub(crate) struct Playback {
    timing: Timing,
    meter: FitMeter,
    spectra: [Spectrum; 2],
    tapered: [Spectrum; 2],
    /// Running averages of the return's weighted product with the microphone, and with itself.
    common: f32,
    information: f32,
    share: f32,
}

impl Playback {
    pub fn new(timing: Timing) -> Self {
        Self {
            timing,
            meter: FitMeter::new(timing),
            spectra: [timing.filter_bins(); 2].map(Spectrum::new),
            tapered: [FIT_BINS; 2].map(Spectrum::new),
            common: 0.0,
            information: 0.0,
            share: 0.0,
        }
    }

    pub fn forget(&mut self) {
        (self.common, self.information, self.share) = Default::default();
    }

    /// The share of the return that is to be subtracted.
    pub fn share(&self) -> f32 {
        self.share
    }

    /// Takes a block's `error`, and the return that the echo path predicts for the part of the user that was taken out
    /// of the reference. The share that was `kept` there has been subtracted in any case.
    pub fn observe(
        &mut self,
        [error, returned]: [&[f32]; 2],
        gain: f32,
        kept: f32,
        non_stationarity: &[f32],
        fft: &mut Fft,
    ) {
        for ((spectrum, tapered), signal) in self.spectra.iter_mut().zip(&mut self.tapered).zip([error, returned]) {
            fft.forward(signal, self.timing.block, spectrum);
            tapered.taper_from(spectrum);
        }
        // A fit is biased towards the gain that has been subtracted, so it is taken midway between the two cases.
        let [error, returned] = &mut self.tapered;
        returned.scale(gain / (1.0 - kept));
        error.add_scaled(returned, kept + (1.0 - kept) * self.share - 0.5);
        let Fit { fresh_gain, fresh_information, .. } = self.meter.measure(error, returned, non_stationarity, true);

        let scale = 1.0 / (1.0 + fresh_information / MOST_PER_BLOCK);
        let weight = smoothing(self.timing.block_s(), MEMORY_S);
        follow(&mut self.common, scale * (Fit::LEANING * fresh_gain + 0.5 * fresh_information), weight);
        follow(&mut self.information, scale * fresh_information, weight);
        let [from, to] = PLAYED_GAINS;
        self.share = ramp(self.common / (self.information + PRIOR), from, to - from);
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::{Setup, delayed, mix, scaled, speech};

    use super::*;

    #[test]
    fn a_return_is_subtracted_once_it_is_in_the_microphone_and_no_longer_when_it_has_gone() {
        let (timing, voice) = (Timing::new(16_000.0), speech(1, 16_000.0, 8.0));
        let returned = crate::signals::leveled(&delayed(&Setup::DESK.echo(&[&voice], 16_000.0), 300), -36.0);
        let (mut playback, mut fft) = (Playback::new(timing), Fft::new(2 * timing.block));
        let shares = [0.0, 1.0, 0.0].map(|played| {
            for (voice, returned) in voice.chunks(timing.block).zip(returned.chunks(timing.block)) {
                let error = mix(&[voice, &scaled(returned, played - playback.share())]);
                playback.observe([&error, returned], 1.0, 0.0, &[1.0; FIT_BINS], &mut fft);
            }
            playback.share()
        });
        assert_eq!(shares, [0.0, 1.0, 0.0]);
    }
}
