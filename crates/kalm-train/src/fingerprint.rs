//! Sums up the features of a fixed scene, which ties a model to the features that it was trained on.

use std::{fmt, str::FromStr};

use kalm_dsp::{
    Settings,
    training::{self, BAND_FEATURES, BANDS, HOP_FEATURES},
};
use kalm_sim::{Setup, convolve, delayed, leveled, mix, samples, scaled, silence, speech, switched, white_noise};

const RATE: f64 = 16_000.0;
const SECONDS: f64 = 12.0;

/// The mean and the standard deviation of each feature.
#[derive(Clone, Debug)]
pub struct Fingerprint(Vec<f32>);

impl Fingerprint {
    /// Of the canceller as it is built: a cold start in a room that rings past the tail, and then double talk.
    pub fn of_this_build() -> Self {
        let mut settings = Settings::default();
        (settings.tail_ms, settings.auto_tail) = (120.0, false);
        Self::with(settings)
    }

    fn with(settings: Settings) -> Self {
        let (far, [path, _]) = (speech(1, RATE, SECONDS), Setup::DESK.paths(RATE));
        let echo = leveled(&delayed(&convolve(&far, &path), samples(0.02, RATE)), -30.0);
        let near = switched(&silence(RATE, SECONDS), &scaled(&speech(2, RATE, SECONDS), 0.5), samples(8.0, RATE));
        let noise = leveled(&white_noise(3, RATE, SECONDS), -75.0);
        let (mut sums, mut hops) = ([[0.0; 2]; BAND_FEATURES + HOP_FEATURES], 0.0);
        training::play(RATE, settings, [&mix(&[&echo, &near, &noise]), &near, &noise], &[&far], |_, features, _| {
            let rows = features.bands.into_iter().chain(features.hop.map(|value| [value; BANDS]));
            for ([sum, squares], row) in sums.iter_mut().zip(rows) {
                row.map(f64::from).iter().for_each(|value| (*sum, *squares) = (*sum + value, *squares + value * value));
            }
            hops += 1.0;
        });
        let moments = sums.map(|sums| sums.map(|sum| sum / (hops * BANDS as f64)));
        let summary = |[mean, square]: [f64; 2]| [mean as f32, (square - mean * mean).max(0.0).sqrt() as f32];
        Self(moments.into_iter().flat_map(summary).collect())
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(|value| format!("{value:.3}")).collect::<Vec<_>>().join(" "))
    }
}

impl FromStr for Fingerprint {
    type Err = std::num::ParseFloatError;

    fn from_str(line: &str) -> Result<Self, Self::Err> {
        line.split(' ').map(str::parse).collect::<Result<_, _>>().map(Self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// It allows for the rounding of another instruction set.
    const TOLERANCE: f32 = 0.02;

    /// The indices of the features that differ from those that the shipped weights' file records.
    fn changed(Fingerprint(own): Fingerprint) -> Vec<usize> {
        let line = include_bytes!("../../kalm-dsp/src/suppress/weights.bin").split(|byte| *byte == b'\n').nth(1);
        let Fingerprint(trained) = str::from_utf8(line.unwrap()).unwrap().parse().unwrap();
        assert_eq!(own.len(), trained.len());
        (0..own.len()).filter(|&index| (own[index] - trained[index]).abs() > TOLERANCE).map(|index| index / 2).collect()
    }

    #[test]
    fn the_features_of_this_build_are_those_that_the_weights_are_tied_to() {
        assert_eq!(changed(Fingerprint::of_this_build()), [], "train again, as docs/model.md says");
    }

    #[test]
    fn the_features_of_another_filter_are_told_apart() {
        assert!(changed(Fingerprint::with(Settings::default())).len() > 4);
    }
}
