//! Asks OBS's mixer for buffering until it has it, or it is clear that the mixer's is fixed.
//!
//! Low Latency Audio Buffering Mode fixes it at one tick. Not every version of OBS can be asked for that setting, so the
//! mixer is watched.

/// A tick that was under way misses a claim, so one or two failures prove nothing.
const FAILURES: u32 = 3;

/// Counts are of the mixer's ticks.
pub struct Claimant {
    claimed: u32,
    failures: u32,
    fixed: Option<u32>,
}

impl Claimant {
    /// After a first claim.
    pub fn new(claimed: u32) -> Self {
        Self { claimed, failures: 0, fixed: None }
    }

    /// Takes the least buffering that the mixer has shown since the last call, if it has ticked. Returns whether to
    /// claim what is `wanted`.
    pub fn must_claim(&mut self, wanted: u32, shown: Option<u32>) -> bool {
        if let Some(shown) = shown {
            self.failures = if shown < self.claimed { self.failures.saturating_add(1) } else { 0 };
            // A tick that runs late shows more buffering than there is.
            self.fixed = self.fixed.map(|fixed| fixed.min(shown)).or((self.failures >= FAILURES).then_some(shown));
        }
        let is_wanting = self.fixed.is_none() && shown.unwrap_or(self.claimed) < wanted;
        if is_wanting {
            self.claimed = wanted;
        }
        is_wanting
    }

    /// The buffering, if the mixer will not raise it.
    pub fn fixed(&self) -> Option<u32> {
        self.fixed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_claim_is_repeated_until_the_mixer_has_it() {
        let mut claimant = Claimant::new(3);
        let rounds = [(3, Some(0)), (3, None), (3, Some(3)), (5, None), (5, Some(4)), (5, Some(9)), (7, Some(9))];
        let claims = rounds.map(|(wanted, shown)| claimant.must_claim(wanted, shown));
        assert_eq!((claims, claimant.fixed()), ([true, false, false, true, true, false, false], None));
    }

    #[test]
    fn a_mixer_that_stays_put_is_fixed_at_the_least_that_it_shows() {
        let mut claimant = Claimant::new(3);
        let claims = [1, 1, 2, 1, 7].map(|shown| claimant.must_claim(4, Some(shown)));
        assert_eq!((claims, claimant.fixed()), ([true, true, false, false, false], Some(1)));
    }
}
