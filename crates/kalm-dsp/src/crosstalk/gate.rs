//! Silences a rest of the reference that is only what the crosstalk filter has missed of the user.
//!
//! No absolute level matters to the echo filter, so it would learn to cancel the user from the faintest trace too.

use crate::{
    math::{TINY, energy, follow, smaller, smoothing},
    timing::Timing,
};

/// The share of the user's power that the filter is taken to miss, for a compressor or a long reverberation.
const MISSED_SHARE: f32 = 0.2;

/// The time constant of the user's power, in seconds. It covers what rings on past the filter's tail.
const OWN_S: f32 = 0.1;

/// The time constant of the rest's power, in seconds.
const REST_S: f32 = 0.02;

pub(super) struct RestGate {
    hop: usize,
    weights: [f32; 2],
    own: f32,
    rest: f32,
    /// At the start and at the end of the current hop.
    gains: [f32; 2],
}

impl RestGate {
    pub fn new(timing: Timing) -> Self {
        let weights = [OWN_S, REST_S].map(|time_s| smoothing(timing.hop_s(), time_s));
        Self { hop: timing.hop, weights, own: 0.0, rest: 0.0, gains: [1.0; 2] }
    }

    /// For samples that begin `start` into a hop.
    pub fn apply(&self, rest: &mut [f32], start: usize) {
        let ([from, to], step) = (self.gains, 1.0 / self.hop as f32);
        for (sample, position) in rest.iter_mut().zip(start as i32 + 1..) {
            *sample *= from + (to - from) * smaller(position as f32 * step, 1.0);
        }
    }

    /// Takes a hop of the user's part and of the rest, for each channel.
    pub fn observe<'a>(&mut self, channels: impl Iterator<Item = [&'a [f32]; 2]>) {
        let (own, rest) = channels.fold((0.0, 0.0), |sums, [own, rest]| (sums.0 + energy(own), sums.1 + energy(rest)));
        follow(&mut self.own, own, self.weights[0]);
        // The gate must close as soon as the user starts.
        self.own = self.own.max(0.5 * own);
        follow(&mut self.rest, rest, self.weights[1]);
        self.gains = [self.gains[1], (1.0 - (MISSED_SHARE * self.own / (self.rest + TINY)).powi(2)).max(0.0)];
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::{scaled, white_noise};

    use super::*;

    #[test]
    fn a_rest_far_under_the_user_is_silenced_and_one_as_loud_passes() {
        let timing = Timing::new(16_000.0);
        let gain = |rest_gain: f32| {
            let (mut gate, own, mut ones) = (RestGate::new(timing), white_noise(1, 16_000.0, 0.5), [1.0; 80]);
            let rest = scaled(&white_noise(2, 16_000.0, 0.5), rest_gain);
            own.chunks(timing.hop)
                .zip(rest.chunks(timing.hop))
                .for_each(|hops| gate.observe([hops.into()].into_iter()));
            gate.apply(&mut ones, 0);
            ones[79]
        };
        assert!(gain(0.2) == 0.0 && gain(1.0) > 0.9, "{}, {}", gain(0.2), gain(1.0));
    }
}
