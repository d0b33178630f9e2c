//! One simulated scene as the network meets it, at a byte a value.

use kalm_dsp::{
    Settings,
    training::{self, BAND_FEATURES, BANDS, FEATURE_LIMIT, Features, HOP_FEATURES, Row, exp2, log2},
};
use kalm_sim::device::Scene;

const FEATURE_BYTES: usize = BAND_FEATURES * BANDS + HOP_FEATURES;
const HOP_BYTES: usize = FEATURE_BYTES + 3 * BANDS;

/// Powers are stored in steps of a sixth of an octave, 0.5 dB, from this many octaves under the clip's own level.
const STEPS_PER_OCTAVE: f32 = 6.0;
const LOWEST_OCTAVE: f32 = -30.0;

/// The band powers of what the filter puts out, against the clip's own level.
#[derive(Clone, Copy)]
pub struct Truth {
    pub near: Row,
    pub residual: Row,
    pub noise: Row,
}

/// The hops that the network runs on.
#[derive(Clone, PartialEq)]
pub struct Clip(pub Vec<u8>);

impl Clip {
    pub fn record(scene: &Scene, rate: f64, settings: Settings) -> Self {
        let (mut bytes, mut truths) = (Vec::new(), Vec::new());
        let far: Vec<_> = scene.far.iter().map(Vec::as_slice).collect();
        training::play(rate, settings, [&scene.mic, &scene.near, &scene.noise], &far, |features, truth| {
            let values = features.bands.as_flattened().iter().chain(&features.hop);
            bytes.extend(values.map(|value| (value * (127.0 / FEATURE_LIMIT) + 128.5) as u8));
            bytes.resize(bytes.len() + 3 * BANDS, 0);
            truths.push(truth);
        });
        // Between the filter's output and the microphone: what is left of an echo counts, also with no voice beside it.
        let powers = truths.as_flattened().as_flattened();
        let output = powers.iter().map(|power| f64::from(*power)).sum::<f64>() / (truths.len() * BANDS) as f64;
        let mic = 10f64.powf(f64::from(kalm_sim::level_db(&scene.mic)) / 10.0) * rate / 6_000.0;
        let level = (0.5 * output + 0.5 * (output * mic).sqrt()) as f32 + 1e-20;
        for (hop, truth) in bytes.chunks_mut(HOP_BYTES).zip(&truths) {
            let step = |power: f32| (STEPS_PER_OCTAVE * (log2(power / level + 1e-20) - LOWEST_OCTAVE) + 0.5) as u8;
            hop[FEATURE_BYTES..].iter_mut().zip(truth.as_flattened()).for_each(|(byte, power)| *byte = step(*power));
        }
        Self(bytes)
    }

    pub fn hops(&self) -> usize {
        self.0.len() / HOP_BYTES
    }

    #[inline(always)]
    pub fn read_features(&self, hop: usize, features: &mut Features) {
        let (bands, whole) = self.0[hop * HOP_BYTES..][..FEATURE_BYTES].split_at(BAND_FEATURES * BANDS);
        for (values, bytes) in [(features.bands.as_flattened_mut(), bands), (&mut features.hop, whole)] {
            values
                .iter_mut()
                .zip(bytes)
                .for_each(|(value, byte)| *value = (f32::from(*byte) - 128.0) * (FEATURE_LIMIT / 127.0));
        }
    }

    #[inline(always)]
    pub fn truth(&self, hop: usize) -> Truth {
        let mut rows = [[0.0; BANDS]; 3];
        for (power, byte) in
            rows.as_flattened_mut().iter_mut().zip(&self.0[hop * HOP_BYTES + FEATURE_BYTES..][..3 * BANDS])
        {
            *power = exp2(f32::from(*byte) / STEPS_PER_OCTAVE + LOWEST_OCTAVE);
        }
        let [near, residual, noise] = rows;
        Truth { near, residual, noise }
    }
}
