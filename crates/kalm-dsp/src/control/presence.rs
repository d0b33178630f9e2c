//! Whether one channel of the microphone has an echo at all. The other may be a cable, which has none.
//!
//! A filter with nothing to learn still follows the held notes that its two inputs happen to share. So its estimate is
//! judged only where the reference is new.

use super::Fit;

/// The gain ratio that parts the two cases. An estimate that is absent gives about 0.5: see [`Fit::LEANING`].
const PRESENT_GAIN: f32 = 0.8;

/// Either verdict must be plain by this many standard errors.
const SURE_SCORE: f32 = 4.0;

/// Evidence is forgotten as this much more information comes, in inverse variances of the gain.
const MEMORY: f32 = 2000.0;

/// No block has more of that information, or one that cancelled deeply would outweigh all others.
const MOST_PER_BLOCK: f32 = 200.0;

/// An echo is not proven on less information. A young estimate can be far too small, which gives a wild ratio.
const LEAST_INFORMATION: f32 = 100.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Presence {
    #[default]
    Unsure,
    /// Until the path is forgotten: a channel that has had an echo does not become a cable.
    Echo,
    Dry,
}

#[derive(Clone, Copy, Default)]
pub(super) struct PresenceDetector {
    /// The estimate's weighted product with the microphone, and with itself.
    common: f32,
    information: f32,
    pub verdict: Presence,
}

impl PresenceDetector {
    pub fn observe(&mut self, fit: Fit) {
        if self.verdict == Presence::Echo {
            return;
        }
        let scale = 1.0 / (1.0 + fit.fresh_information / MOST_PER_BLOCK);
        let kept = 1.0 - scale * fit.fresh_information / MEMORY;
        self.common = kept * self.common + scale * (fit.fresh_gain + fit.fresh_information);
        self.information = kept * self.information + scale * fit.fresh_information;
        let (gain, margin) = (self.common / self.information, SURE_SCORE / self.information.sqrt());
        self.verdict = if gain - margin > PRESENT_GAIN && self.information > LEAST_INFORMATION {
            Presence::Echo
        } else if gain + margin < PRESENT_GAIN {
            Presence::Dry
        } else {
            Presence::Unsure
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dry_channel_can_come_to_have_an_echo_but_not_the_other_way_round() {
        let mut detector = PresenceDetector::default();
        let mut after = |gain: f32, blocks: usize| {
            let fit = Fit { fresh_gain: 20.0 * (gain - 1.0), fresh_information: 20.0, ..Fit::default() };
            (0..blocks).for_each(|_| detector.observe(fit));
            detector.verdict
        };
        let verdicts = [after(0.5, 2), after(0.5, 50), after(1.0, 300), after(0.5, 1000)];
        assert_eq!(verdicts, [Presence::Unsure, Presence::Dry, Presence::Echo, Presence::Echo]);
    }
}
