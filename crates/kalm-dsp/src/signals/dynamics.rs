//! The gains of compressors, limiters and gates, to be applied with [`modulated`](super::modulated).

use super::{peak, samples};

/// Levels are followed in steps of this long.
const TICK_SECONDS: f64 = 0.001;

/// A compressor, which with slow times is an automatic gain and with a steep slope a limiter.
#[derive(Clone, Copy, Debug)]
pub struct Compressor {
    /// The peak level from which it acts, as a magnitude.
    pub threshold: f32,
    /// The share of the excess, in dB, that it takes off.
    pub slope: f32,
    /// The time constant of a rising level.
    pub attack_seconds: f64,
    /// The time constant of a falling one.
    pub release_seconds: f64,
}

impl Compressor {
    /// One gain for each sample of `signal`.
    pub fn gains(&self, signal: &[f32], rate: f64) -> Vec<f32> {
        let levels = followed(peaks(signal, rate), self.attack_seconds, self.release_seconds);
        per_sample(levels.map(|level| (level / self.threshold).max(1.0).powf(-self.slope)), signal.len(), rate)
    }
}

/// A noise gate.
#[derive(Clone, Copy, Debug)]
pub struct Gate {
    /// The peak level that opens it, as a magnitude.
    pub threshold: f32,
    /// How long it stays open after that.
    pub hold_seconds: f64,
    /// The time constant with which it opens.
    pub attack_seconds: f64,
    /// The time constant with which it closes.
    pub release_seconds: f64,
    /// Its gain when closed.
    pub floor: f32,
}

impl Gate {
    /// One gain for each sample of `signal`.
    pub fn gains(&self, signal: &[f32], rate: f64) -> Vec<f32> {
        let mut held_seconds = 0.0;
        let open = peaks(signal, rate).map(|peak| {
            held_seconds = if peak > self.threshold { self.hold_seconds } else { held_seconds - TICK_SECONDS };
            f32::from(held_seconds > 0.0)
        });
        // The ramp overshoots a little, so that the gate really closes.
        let ramp = followed(open, self.attack_seconds, self.release_seconds);
        per_sample(ramp.map(|gain| (1.05 * gain - 0.05).max(self.floor)), signal.len(), rate)
    }
}

/// The peak level that `share` of the signal's milliseconds stay under.
pub fn peak_quantile(signal: &[f32], share: f64, rate: f64) -> f32 {
    let mut peaks: Vec<f32> = peaks(signal, rate).collect();
    let rank = ((peaks.len() - 1) as f64 * share) as usize;
    *peaks.select_nth_unstable_by(rank, f32::total_cmp).1
}

fn peaks(signal: &[f32], rate: f64) -> impl Iterator<Item = f32> {
    signal.chunks(samples(TICK_SECONDS, rate)).map(peak)
}

fn followed(ticks: impl Iterator<Item = f32>, rise_seconds: f64, fall_seconds: f64) -> impl Iterator<Item = f32> {
    let [rise, fall] = [rise_seconds, fall_seconds].map(|seconds| -(-TICK_SECONDS / seconds).exp_m1() as f32);
    ticks.scan(0.0, move |level, tick| {
        *level += if tick > *level { rise } else { fall } * (tick - *level);
        Some(*level)
    })
}

fn per_sample(ticks: impl Iterator<Item = f32>, length: usize, rate: f64) -> Vec<f32> {
    let (step, mut last) = (samples(TICK_SECONDS, rate), None);
    let ramps = ticks.flat_map(|gain| {
        let from = last.replace(gain).unwrap_or(gain);
        (1..=step).map(move |sample| from + (gain - from) * sample as f32 / step as f32)
    });
    ramps.take(length).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_compressor_halves_the_excess_and_a_gate_closes_after_its_hold() {
        let signal = [vec![0.4; 4_000], vec![0.01; 4_000]].concat();
        let compressor = Compressor { threshold: 0.1, slope: 0.5, attack_seconds: 0.01, release_seconds: 0.05 };
        let gains = compressor.gains(&signal, 8_000.0);
        assert!((gains[3_999] - 0.5).abs() < 1e-3 && gains[7_999] == 1.0);
        let gate = Gate { threshold: 0.1, hold_seconds: 0.2, attack_seconds: 0.005, release_seconds: 0.02, floor: 0.0 };
        let gains = gate.gains(&signal, 8_000.0);
        assert!(gains[5_500] > 0.999 && gains[7_000] == 0.0);
    }
}
