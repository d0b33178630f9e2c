//! Predicts the reverberation past the filter's tail.
//!
//! It sets in one tail after each phrase and is unrelated to the estimate of that moment, just as a soft voice would
//! be. The network learns its steady level from what the estimate has lately left, so only its rise is predicted.

use super::bands::{BANDS, Row};
use crate::math::{TINY, follow, larger, smoothing};

/// The time constant of the reverberation's power, in seconds. It suits a T60 of 0.8 s.
const DECAY_S: f32 = 0.06;

/// A rise is what exceeds this many times the usual power.
const USUAL_MARGIN: f32 = 1.5;

/// The time constant of the usual power, in seconds.
const USUAL_S: f32 = 0.35;

/// The rise is multiplied by this to match the covariance's prediction. That is kept too high on purpose, while a last
/// partition is learned too low.
const OVERSTATEMENT: f32 = 16.0;

pub(super) struct LateReverberation {
    kept: f32,
    usual_weight: f32,
    power: Row,
    usual: Row,
}

impl LateReverberation {
    pub fn new(block_s: f32) -> Self {
        let (kept, usual_weight) = (1.0 - smoothing(block_s, DECAY_S), smoothing(block_s, USUAL_S));
        Self { kept, usual_weight, power: [0.0; BANDS], usual: [0.0; BANDS] }
    }

    pub fn clear(&mut self) {
        (self.power, self.usual) = ([0.0; BANDS], [0.0; BANDS]);
    }

    /// Takes the power of one block of the last partition's echo, and adds the rise to `predicted`.
    pub fn add_rise(&mut self, last_echo: &Row, predicted: &mut Row) {
        for b in 0..BANDS {
            self.power[b] = self.kept * (self.power[b] + last_echo[b]) + TINY;
            predicted[b] += OVERSTATEMENT * larger(self.power[b] - USUAL_MARGIN * self.usual[b], 0.0);
            follow(&mut self.usual[b], self.power[b], self.usual_weight);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_phrase_is_announced_as_it_leaves_the_tail_and_a_steady_echo_is_not() {
        let mut late = LateReverberation::new(0.02);
        let mut second = |echo: f32| {
            let block = |_| {
                let mut predicted = [0.0; BANDS];
                late.add_rise(&[echo; BANDS], &mut predicted);
                predicted[5]
            };
            (0..50).map(block).collect::<Vec<_>>()
        };
        for _ in 0..2 {
            let (phrase, pause) = (second(1.0), second(0.0));
            // The first block holds only one block's echo, less what is remembered of the phrase before.
            assert!(phrase[0] > 7.0 && phrase[1..10].iter().all(|rise| *rise > 8.0), "{phrase:?}");
            assert!(phrase[30..].iter().chain(&pause).all(|rise| *rise == 0.0), "{phrase:?}");
        }
    }
}
