//! Notices that the reference has sound which never reaches the microphone, such as a chat that goes to a headset.
//!
//! The estimate is then far louder than the microphone, again and again and in some bands only. A near sound seldom
//! cancels a whole band, and a change of volume is broadband and soon followed.

use crate::{
    math::{Bands, Buffer, Spectrum, follow, smoothing},
    timing::Timing,
};

/// Bands that are judged, up to about 4.5 kHz.
const BANDS: usize = 12;

/// A band of the estimate is missing as far as it has more than this many times the microphone's power.
const EXCESS: f32 = 2.0;

/// A block lacks something when this share of its estimate is missing.
const MISSING_SHARE: f32 = 0.1;

/// The time constant of the share of such blocks and of the usual estimate, in seconds.
const MEMORY_S: f32 = 5.0;

/// The estimate is guarded band by band from this share of the blocks on, and until that has fallen to a third.
const GUARDED_BLOCKS: f32 = 0.06;

/// The user is told from this share on, and until that has halved. A path that is wrong for a moment gives less.
const REPORTED_BLOCKS: f32 = 0.15;

pub(crate) struct UnplayedDetector {
    weight: f32,
    bands: Bands,
    mic: Spectrum,
    power: Buffer,
    usual: f32,
    lacking: f32,
    is_found: bool,
    is_much: bool,
}

impl UnplayedDetector {
    pub fn new(timing: Timing) -> Self {
        let bands = timing.filter_bands().lowest(BANDS);
        let bins = bands.bins(bands.count() - 1).end;
        Self {
            weight: smoothing(timing.block_s(), MEMORY_S),
            bands,
            mic: Spectrum::new(bins),
            power: Buffer::new(bins),
            usual: 0.0,
            lacking: 0.0,
            is_found: false,
            is_much: false,
        }
    }

    pub fn forget(&mut self) {
        (self.usual, self.lacking, self.is_found, self.is_much) = Default::default();
    }

    pub fn is_found(&self) -> bool {
        self.is_found
    }

    pub fn is_much(&self) -> bool {
        self.is_much
    }

    /// Until a path `is_proven`, its estimate in a pause of the reference is faint and mostly wrong. So what is missing
    /// is then held against the usual estimate too.
    pub fn observe(&mut self, error: &Spectrum, echo: &Spectrum, is_proven: bool) {
        self.mic.clear();
        self.mic.add_scaled(error, 1.0);
        self.mic.add_scaled(echo, 1.0);
        let [mic, echo] = [&self.mic, echo].map(|spectrum| {
            spectrum.power_into(&mut self.power, 1.0);
            self.bands.means(&self.power)
        });
        let total = |value: &dyn Fn(usize) -> f32| {
            (0..self.bands.count()).map(|band| value(band) * self.bands.bins(band).len() as f32).sum::<f32>()
        };
        let missing = total(&|band| (echo[band] - EXCESS * mic[band]).max(0.0));
        let estimate = total(&|band| echo[band]);
        follow(&mut self.usual, estimate, self.weight);
        let is_lacking = missing > MISSING_SHARE * if is_proven { estimate } else { estimate.max(self.usual) };
        follow(&mut self.lacking, f32::from(is_lacking), self.weight);
        self.is_found = self.lacking > GUARDED_BLOCKS / if self.is_found { 3.0 } else { 1.0 };
        self.is_much = self.lacking > REPORTED_BLOCKS / if self.is_much { 2.0 } else { 1.0 };
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::{mix, music, scaled, speech};

    use super::*;
    use crate::math::Fft;

    #[test]
    fn an_estimate_of_an_unplayed_voice_is_found_and_a_near_voice_as_loud_is_not() {
        let (timing, [song, _], talk) = (Timing::new(16_000.0), music(1, 16_000.0, 10.0), speech(1, 16_000.0, 10.0));
        let findings = |error: &[f32], echo: &[f32]| {
            let (mut detector, mut fft) = (UnplayedDetector::new(timing), Fft::new(2 * timing.block));
            let mut spectra = [timing.filter_bins(); 2].map(Spectrum::new);
            for (error, echo) in error.chunks(timing.block).zip(echo.chunks(timing.block)) {
                fft.forward(error, timing.block, &mut spectra[0]);
                fft.forward(echo, timing.block, &mut spectra[1]);
                detector.observe(&spectra[0], &spectra[1], false);
            }
            [detector.is_found(), detector.is_much()]
        };
        assert_eq!(findings(&scaled(&talk, -1.0), &mix(&[&song, &talk])), [true; 2]);
        assert_eq!(findings(&talk, &song), [false; 2]);
    }
}
