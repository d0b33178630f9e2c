//! The spectra of the mic, the output and their difference, in bands of equal pitch.

use std::f32::consts::TAU;

use rustfft::algorithm::Radix4;
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftDirection};

use crate::scope::Scope;

/// About a ninth of an octave each.
pub const BANDS: usize = 80;
const LOWEST_HZ: f32 = 40.0;
const HIGHEST_HZ: f32 = 20_000.0;
/// The window is at least this long, which resolves a low voice's harmonics.
const WINDOW_SECONDS: f32 = 0.06;
/// The time constant of each band, as of the level meters.
const SMOOTHING_SECONDS: f32 = 0.15;

pub struct Analyser {
    sample_rate: f32,
    fft: Radix4<f32>,
    /// Hann, scaled so that the bins up to half the rate add up to the signal's power.
    window: Vec<f32>,
    /// Of the mic, the output, and the mic less the output.
    powers: [[f32; BANDS]; 3],
}

impl Analyser {
    pub fn new(sample_rate: f32) -> Self {
        let length = ((WINDOW_SECONDS * sample_rate) as usize).next_power_of_two();
        // The mean square of a Hann window is 3/8, and half of the power is above half the rate.
        let gain = (2.0 / 0.375_f32).sqrt() / length as f32;
        let window = (0..length).map(|index| gain * 0.5 * (1.0 - (TAU * index as f32 / length as f32).cos()));
        let fft = Radix4::new(length, FftDirection::Forward);
        Self { sample_rate, fft, window: window.collect(), powers: [[0.0; BANDS]; 3] }
    }

    pub fn sample_rate(&self) -> f32 {
        self.sample_rate
    }

    /// Takes in the latest audio, `seconds` of it after the last time.
    pub fn update(&mut self, scope: &Scope, seconds: f32) {
        let pairs = scope.latest(self.window.len()).zip(&self.window);
        let (mut mic, mut output): (Vec<_>, Vec<_>) = pairs
            .map(|([mic, output], weight)| (Complex32::from(mic * weight), Complex32::from(output * weight)))
            .unzip();
        self.fft.process(&mut mic);
        self.fft.process(&mut output);
        let difference = mic.iter().zip(&output).map(|(mic, output)| mic - output).collect();

        let weight = 1.0 - (-seconds / SMOOTHING_SECONDS).exp();
        let bins_per_hz = self.window.len() as f32 / self.sample_rate;
        let edges: [f32; BANDS + 1] = std::array::from_fn(|edge| self.hz(edge as f32 / BANDS as f32) * bins_per_hz);
        for (powers, spectrum) in self.powers.iter_mut().zip([mic, output, difference]) {
            for (power, edges) in powers.iter_mut().zip(edges.windows(2)) {
                *power += weight * (band_power(&spectrum, edges[0], edges[1]) - *power);
            }
        }
    }

    /// The level of each band in dBFS: of the mic, the output, and the mic less the output.
    pub fn levels_db(&self) -> [[f32; BANDS]; 3] {
        self.powers.map(|powers| powers.map(|power| 10.0 * (power + f32::MIN_POSITIVE).log10()))
    }

    /// Where a frequency lies, from 0 at the first band's lower edge to 1 at the last one's upper.
    pub fn place(&self, hz: f32) -> f32 {
        (hz / LOWEST_HZ).log(self.span())
    }

    fn hz(&self, place: f32) -> f32 {
        LOWEST_HZ * self.span().powf(place)
    }

    fn span(&self) -> f32 {
        HIGHEST_HZ.min(self.sample_rate / 2.0) / LOWEST_HZ
    }
}

/// Each bin counts by how much of it lies between the edges, since the low bands are narrower than one.
fn band_power(spectrum: &[Complex32], low_bin: f32, high_bin: f32) -> f32 {
    let overlap = |bin: usize| high_bin.min(bin as f32 + 0.5) - low_bin.max(bin as f32 - 0.5);
    (low_bin.round() as usize..=high_bin.round() as usize).map(|bin| overlap(bin) * spectrum[bin].norm_sqr()).sum()
}

#[cfg(test)]
mod tests {
    use kalm_sim::{level_db, mix, scaled, tone};

    use super::*;

    #[test]
    fn a_kept_and_a_removed_tone_each_show_at_their_pitch_and_level() {
        for rate in [8_000.0, 48_000.0, 192_000.0] {
            let (mut voice, echo) = (tone(300.0, rate, 0.2), scaled(&tone(2000.0, rate, 0.2), 0.1));
            let (scope, mut analyser) = (Scope::default(), Analyser::new(rate as f32));
            scope.allocate();
            scope.write_mic(&[&mut mix(&[&voice, &echo])], 0);
            scope.write_output(&[&mut voice]);
            analyser.update(&scope, 10.0);

            let near = |levels_db: [f32; BANDS], hz: f32| {
                let band = (analyser.place(hz) * BANDS as f32) as usize;
                10.0 * levels_db[band - 3..=band + 3].iter().map(|db| 10f32.powf(db / 10.0)).sum::<f32>().log10()
            };
            let [mic, output, removed] = analyser.levels_db();
            for (hz, signal, present, absent) in [(300.0, &voice, output, removed), (2000.0, &echo, removed, output)] {
                let errors_db = [mic, present].map(|levels_db| near(levels_db, hz) - level_db(signal));
                assert!(errors_db.iter().all(|db| db.abs() < 0.2), "{errors_db:?} at {hz} of {rate} Hz");
                assert!(near(absent, hz) < level_db(signal) - 60.0, "{hz} of {rate} Hz");
            }
        }
    }
}
