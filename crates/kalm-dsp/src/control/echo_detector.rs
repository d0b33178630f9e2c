//! Whether there is an echo at all, by how the filter does.

use super::Performance;
use crate::timing::Timing;

/// ERLE as a ratio of energies: what a filter plainly cancels at, and what is next to nothing.
pub(super) const CANCELLING_ERLE: f32 = 2.0;
pub(super) const SLIGHT_ERLE: f32 = 1.1;

/// A filter that cancels for this long has an echo to cancel.
const CANCELLING_S: f32 = 0.3;

/// The echo is gone, as with headphones, when the reference has been active for this long with no peak in the
/// correlation, no ERLE, and less than this share of the estimate really in the microphone.
const UNSEEN_S: f32 = 1.0;
const LEAST_GAIN_RATIO: f32 = 0.6;

/// One block's evidence.
#[derive(Clone, Copy, Debug)]
pub(crate) struct EchoSigns {
    pub performance: Performance,
    /// The filter had an estimate, and enough of a reference to be judged by.
    pub is_informative: bool,
    /// The delay search sees an echo.
    pub has_peak: bool,
    pub is_far_active: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Present,
    Absent,
}

pub(super) struct EchoDetector {
    block_s: f32,
    unseen_s: f32,
    cancelling_s: f32,
}

impl EchoDetector {
    pub fn new(timing: Timing) -> Self {
        Self { block_s: timing.block_s(), unseen_s: 0.0, cancelling_s: 0.0 }
    }

    pub fn clear(&mut self) {
        (self.unseen_s, self.cancelling_s) = (0.0, 0.0);
    }

    /// The echo has shown itself in another way.
    pub fn confirm(&mut self) {
        self.unseen_s = 0.0;
    }

    pub fn observe(&mut self, signs: EchoSigns) -> Option<Verdict> {
        if !signs.is_informative {
            return None;
        }
        let Performance { erle, gain_ratio, .. } = signs.performance;
        self.cancelling_s = if erle > CANCELLING_ERLE { self.cancelling_s + self.block_s } else { 0.0 };
        if signs.has_peak || gain_ratio > LEAST_GAIN_RATIO || erle > SLIGHT_ERLE {
            self.unseen_s = 0.0;
        } else if signs.is_far_active {
            self.unseen_s += self.block_s;
        }
        if self.unseen_s > UNSEEN_S {
            self.unseen_s = 0.0;
            return Some(Verdict::Absent);
        }
        (self.cancelling_s > CANCELLING_S).then_some(Verdict::Present)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_active_reference_without_any_trace_counts_against_the_echo() {
        let timing = Timing::new(48_000.0);
        let verdict = |signs| {
            let mut detector = EchoDetector::new(timing);
            (0..timing.blocks(1.2)).find_map(|_| detector.observe(signs))
        };
        let with = |erle, gain_ratio| EchoSigns {
            performance: Performance { erle, gain_ratio, is_confirmed: true },
            is_informative: true,
            has_peak: false,
            is_far_active: true,
        };
        let gone = with(0.9, 0.1);
        assert_eq!([verdict(gone), verdict(with(10.0, 1.0))], [Some(Verdict::Absent), Some(Verdict::Present)]);
        let under_a_voice = with(1.0, 1.0);
        for signs in [
            under_a_voice,
            EchoSigns { has_peak: true, ..gone },
            EchoSigns { is_far_active: false, ..gone },
            EchoSigns { is_informative: false, ..gone },
        ] {
            assert_eq!(verdict(signs), None, "{signs:?}");
        }
    }
}
