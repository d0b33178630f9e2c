//! Empirical Bayes for a new path: finds a prior that was too wide.
//!
//! The prior is seeded from the error, which a voice can make far louder than the echo. The filter then learns noise,
//! and its estimate is in the microphone only by the ratio of the true prior to the seeded one.

use super::Fit;

/// The prior is too wide when under this share of the estimate is in the microphone, and right when more is.
const FAIR_GAIN: f32 = 0.5;

/// Either must be plain by this many standard errors.
const SURE_SCORE: f32 = 3.0;

/// The prior is narrowed to this many standard errors over the measured share, and by no more than this at once.
const MARGIN_SCORE: f32 = 1.0;
const LEAST_FACTOR: f32 = 0.1;

/// The default has nothing to check.
#[derive(Clone, Copy, Default)]
pub(crate) struct PriorCheck {
    /// The estimate's weighted product with the microphone and with itself, until the prior has proved right.
    sums: Option<(f32, f32)>,
}

impl PriorCheck {
    pub fn start(&mut self) {
        self.sums = Some((0.0, 0.0));
    }

    /// Takes a block. Returns the factor for the path and for its variance, if they are too large.
    pub fn observe(&mut self, fit: Fit) -> Option<f32> {
        let (common, information) = self.sums.as_mut()?;
        *common += Fit::LEANING * fit.weighted_gain + fit.gain_information;
        *information += fit.gain_information;
        let (gain, error) = (*common / *information, (Fit::LEANING / *information).sqrt());
        if gain + SURE_SCORE * error < FAIR_GAIN {
            self.start();
            return Some((gain + MARGIN_SCORE * error).max(LEAST_FACTOR));
        }
        if gain - SURE_SCORE * error > FAIR_GAIN {
            self.sums = None;
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn block(gain: f32) -> Fit {
        Fit { weighted_gain: 50.0 * (gain - 1.0) / Fit::LEANING, gain_information: 50.0, ..Fit::default() }
    }

    #[test]
    fn an_estimate_that_is_mostly_not_there_is_narrowed_and_one_that_has_been_there_never_is() {
        let mut check = PriorCheck::default();
        check.start();
        assert_eq!(check.observe(Fit::default()), None);
        let factor = (0..4).find_map(|_| check.observe(block(0.1))).unwrap();
        assert!((0.1..0.25).contains(&factor), "{factor}");
        let gains = [1.0; 4].into_iter().chain([0.0; 100]);
        assert!(gains.into_iter().all(|gain| check.observe(block(gain)).is_none()));
    }
}
