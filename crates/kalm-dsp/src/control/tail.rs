//! Lengthens the filter's tail for an echo that lies past it, and shortens it again.

use crate::{Cause, Decision, Settings};

/// Reverberation lengthens the tail by this factor at a time, and a tail is shortened by it.
pub(crate) const TAIL_STEP: f32 = 1.5;

/// A tail is rounded up to this many ms.
const GRAIN_MS: f32 = 50.0;

/// A path needs this long to learn its tail before that is judged, in seconds of active reference.
const LEARNING_S: f32 = 5.0;

/// The end of the tail must have been empty for this long, in seconds of active reference.
const UNUSED_S: f32 = 20.0;

/// What the learned path says of its tail.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum TailFit {
    /// Much of the reverberation lies past it.
    Short,
    #[default]
    Right,
    /// A tail that is shorter by [`TAIL_STEP`] would lose next to nothing.
    Long,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Tail {
    /// What the user has set, and whether it may be lengthened.
    least_ms: f32,
    is_automatic: bool,
    lengthened_ms: f32,
    /// Seconds of active reference since the tail or the path last changed, and since its end was last in use.
    age_s: f32,
    unused_s: f32,
}

impl Tail {
    pub fn configure(&mut self, settings: &Settings) {
        (self.least_ms, self.is_automatic) = (settings.tail_ms, settings.auto_tail);
        if !self.is_automatic {
            self.lengthened_ms = 0.0;
        }
    }

    pub fn in_use_ms(&self) -> f32 {
        self.least_ms.max(self.lengthened_ms)
    }

    pub fn can_grow(&self) -> bool {
        self.is_automatic && self.in_use_ms() < *Settings::TAIL_MS.end()
    }

    /// Goes back to the tail that is set, for a new path.
    pub fn forget(&mut self) {
        self.set(0.0);
    }

    /// Takes a block with `active_s` of active reference, and the tail that an arrival outside the window needs.
    pub fn observe(&mut self, fit: TailFit, needed_ms: Option<f32>, active_s: f32) -> Option<(Decision, Cause)> {
        self.age_s += active_s;
        self.unused_s = if fit == TailFit::Long { self.unused_s + active_s } else { 0.0 };
        let (tail_ms, decision) = match needed_ms {
            Some(needed_ms) if self.can_grow() && needed_ms > self.in_use_ms() => {
                (needed_ms, (Decision::TailLengthened, Cause::CorrelationPeak))
            }
            _ if self.can_grow() && fit == TailFit::Short && self.age_s > LEARNING_S => {
                (self.in_use_ms() * TAIL_STEP, (Decision::TailLengthened, Cause::Reverberation))
            }
            _ if self.lengthened_ms > self.least_ms && self.unused_s > UNUSED_S => {
                (self.in_use_ms() / TAIL_STEP, (Decision::TailShortened, Cause::TailUnused))
            }
            _ => return None,
        };
        self.set(rounded_tail_ms(tail_ms));
        Some(decision)
    }

    fn set(&mut self, tail_ms: f32) {
        (self.lengthened_ms, self.age_s, self.unused_s) = (tail_ms, 0.0, 0.0);
    }
}

/// A tail that can be set, and that holds `tail_ms` if any does.
pub(crate) fn rounded_tail_ms(tail_ms: f32) -> f32 {
    ((tail_ms / GRAIN_MS).ceil() * GRAIN_MS).min(*Settings::TAIL_MS.end())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_grows_no_further_than_the_longest_and_shrinks_no_further_than_what_is_set() {
        let mut tail = Tail::default();
        tail.configure(&Settings::default());
        let mut after = |fit, needed_ms, seconds| {
            (0..seconds).for_each(|_| _ = tail.observe(fit, needed_ms, 1.0));
            (tail.in_use_ms(), tail.can_grow())
        };
        assert_eq!(after(TailFit::Short, None, 6), (450.0, true));
        assert_eq!(after(TailFit::Right, Some(810.0), 1), (850.0, true));
        assert_eq!(after(TailFit::Short, None, 60), (2000.0, false));
        assert_eq!(after(TailFit::Long, None, 21), (1350.0, true));
        assert_eq!(after(TailFit::Long, None, 300), (300.0, true));
    }
}
