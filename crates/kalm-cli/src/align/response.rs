//! A rough picture of the room's response, from the correlation around a run's peak.

use kalm_audio::fft;

use super::pair::{Match, Pair, Reference};
use super::signs::{Signs, WORD};

/// The lags that it holds, before the peak and after: 48 and 80 ms. The peak may be a reflection.
const BEFORE: i64 = 6 * WORD as i64;
const AFTER: i64 = 10 * WORD as i64;
const TRANSFORM: usize = 8192;

pub struct Response {
    /// The steady lag of the peak.
    lag: f64,
    values: Vec<f32>,
}

impl Response {
    /// From `matches` of one run.
    pub fn of(pair: &Pair, matches: impl Iterator<Item = Match>, drift: f64) -> Self {
        let mut matches: Vec<Match> = matches.collect();
        matches.sort_by(|a, b| a.steady_lag(drift).total_cmp(&b.steady_lag(drift)));
        let median = matches[matches.len() / 2].steady_lag(drift);
        let (mut values, mut lag) = (vec![0.0; (BEFORE + AFTER) as usize], 0.0);
        for found in &matches {
            let whole_lag = (median + drift * found.middle()).round();
            lag += (whole_lag - drift * found.middle()) / matches.len() as f64;
            for (value, distance) in values.iter_mut().zip(-BEFORE..) {
                *value += pair.correlation(Reference::Plain, &found.block(), whole_lag as i64 + distance);
            }
        }
        Self { lag, values }
    }

    /// How much later `other` comes. Their peaks may be different reflections, so the whole of each is compared.
    pub fn distance_to(&self, other: &Self) -> f64 {
        let likeness = |shift: i64| {
            let (own, other) = (&self.values[(-shift).max(0) as usize..], &other.values[shift.max(0) as usize..]);
            f64::from(own.iter().zip(other).map(|(own, other)| own * other).sum::<f32>())
        };
        let shifts = (-BEFORE..=BEFORE).map(|shift| (likeness(shift), shift));
        let (top, shift) = shifts.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        // The vertex of a parabola through the top and its neighbours.
        let (early, late) = (likeness(shift - 1), likeness(shift + 1));
        let fraction = (late - early) / (2.0 * (2.0 * top - early - late)).max(1.0);
        other.lag + shift as f64 + fraction.clamp(-0.5, 0.5) - self.lag
    }

    /// `far` as this room gives it back, without the peak's lag. Correlating with that gathers every reflection into
    /// one peak, as a matched filter does.
    pub fn applied_to(&self, far: &Signs) -> Signs {
        let (forward, inverse) = fft::plan(TRANSFORM);
        let spectrum = |mut samples: Vec<f32>| {
            let mut bins = forward.make_output_vec();
            samples.resize(TRANSFORM, 0.0);
            forward.process(&mut samples, &mut bins).expect("sizes match");
            bins
        };
        let (filter, mut heard, mut samples) =
            (spectrum(self.values.clone()), Signs::new(0), inverse.make_output_vec());
        // Overlap-save: the first samples of each transform are only its memory.
        for start in (0..far.samples() as i64).step_by(TRANSFORM - self.values.len()) {
            let mut bins = spectrum(far.unpacked(start - AFTER, TRANSFORM));
            bins.iter_mut().zip(&filter).for_each(|(bin, gain)| *bin *= gain);
            inverse.process(&mut bins, &mut samples).expect("the ends are real");
            heard.extend(&samples[self.values.len()..]);
        }
        heard
    }
}

#[cfg(test)]
mod tests {
    use kalm_sim::{convolve, delayed, white_noise};

    use super::*;
    use crate::align::pair::tests::{HZ, pair, run_near};
    use crate::align::runs::evidence;

    #[test]
    fn a_lively_room_is_gathered_into_one_peak_and_known_again_from_any_reflection() {
        let (far, mut room) = (white_noise(1, HZ, 10.0), white_noise(2, HZ, 0.03));
        room[0] = 2.0 * kalm_sim::peak(&room);
        let mut pair = pair(&delayed(&convolve(&far, &room), 900), &far);
        let plain = run_near(&pair, Reference::Plain, 900);
        let response = Response::of(&pair, plain.iter().copied(), 0.0);
        let from_a_reflection = Response::of(&pair, plain.iter().map(|found| Match { lag: 1033.0, ..*found }), 0.0);
        assert!(response.distance_to(&from_a_reflection).abs() < 0.1);

        pair.heard = response.applied_to(&pair.far.signs);
        let heard = run_near(&pair, Reference::Heard, 900);
        assert!(heard.iter().all(|found| found.whole_lag() == 900) && evidence(&heard) > 1.5 * evidence(&plain));
    }
}
