//! The rescues and special rules, each of which the lab can switch off to see what it is worth.
//!
//! `docs/architecture.md` has the results. In a product every rule is on, and asking costs nothing.

macro_rules! rules {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// A rescue or a special rule.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Rule { $($(#[$doc])* $name,)* }

        #[cfg(any(test, feature = "lab"))]
        impl Rule {
            /// Every rule.
            pub const ALL: &[Self] = &[$(Self::$name),*];
        }
    };
}

rules! {
    /// A new path's variance is seeded from the echo's share of the microphone, and not from all of it.
    MeasuredSeed,
    /// The seed waits while the reference pauses.
    SeedPause,
    /// A prior that proves too wide is narrowed.
    PriorCheck,
    /// A proven path that diverges is seeded again.
    DivergenceSeed,
    /// Error that the shadow filter predicts raises the variance.
    ShadowRaise,
    /// Error far over the known echo is a person, however well the shadow filter predicts it.
    PersonDiscount,
    /// The process noise follows the shadow filter.
    ProcessNoise,
    /// Bins and directions that the reference has not taught get their variance back.
    Novelty,
    /// A variance that predicts far more than the error is lowered.
    Relief,
    /// A steady error under a held note counts once for all the blocks that repeat it.
    HeldNotes,
    /// A path that is learning uses each block twice.
    DataReuse,
    /// A voice over a faint reference is no sign of change.
    PoorExcitation,
    /// A broadband gain is followed apart from the path.
    GainTracker,
    /// A gain that moves is refined in every hop.
    HopGain,
    /// A fall of the gain under a voice is found by pooling blocks.
    GainFall,
    /// A gain that has been still moves only when its bins agree.
    CautiousGain,
    /// A leap of the gain starts a recovery.
    GainLeap,
    /// The backup takes over when it cancels better, at any nearby delay and gain.
    Backup,
    /// One mismatched block has the backup compared.
    Suspicion,
    /// A fresh path is learned beside the one in use.
    Trial,
    /// A path that is still learning its cold start gets no trial.
    Youth,
    /// A trial starts again when the echo changes under it.
    StaleTrial,
    /// A trial needs next to no lead over a path that has diverged.
    DivergedMargin,
    /// A second arrival is added to the path.
    Arrivals,
    /// Zeros that a host has put into the reference are taken out.
    Underrun,
    /// An echo with no delay peak is found by the filter's ERLE.
    FilterCancels,
    /// A step in the clock drift raises its process noise.
    DriftSteps,
    /// Clicks are limited before the delay search.
    ClickLimit,
    /// A cable's echo is told from a monitored voice at zero lag.
    Direction,
    /// A second filter takes the user out of the reference.
    Crosstalk,
    /// A lesser peak before a close echo starts that filter.
    UserBefore,
    /// What that filter misses of the user is silenced.
    RestGate,
    /// Some of a voice that is played back late stays in the reference, and teaches the path.
    Teaching,
    /// A reference that is the microphone itself is not cancelled.
    MicAsReference,
    /// A channel with no echo is left alone beside one with an echo.
    DryChannel,
    /// The estimate of unplayed sound is given back bin by bin.
    BandGuard,
    /// The divergence guard passes an estimate that helps after pre-emphasis.
    PreEmphasis,
    /// DC and mains hum are kept out of the filter's error.
    Hum,
    /// DC and an infrasonic tone are taken out of the reference.
    Infrasound,
    /// Uneven tops count as clipped where the estimate passes them.
    UnevenClipping,
    /// The suppressor is told of reverberation past the tail.
    LateReverberation,
    /// The suppressor cuts no more than an echo of the reference could be.
    EchoBound,
    /// With no latency, a sudden sound eases the suppressor's cut.
    OnsetGuard,
}

impl Rule {
    /// To be asked only once the rule's case has come up, so that the lab can tell where it acts.
    #[inline(always)]
    pub(crate) fn acts(self) -> bool {
        #[cfg(feature = "lab")]
        return crate::lab::acts(self);
        #[cfg(not(feature = "lab"))]
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_gives_the_worth_of_every_rule() {
        let Some(manual) = crate::manual::architecture() else { return };
        let missing: Vec<_> = Rule::ALL.iter().filter(|rule| !manual.contains(&format!("| {rule:?} |"))).collect();
        assert!(missing.is_empty(), "{missing:?}");
    }
}
