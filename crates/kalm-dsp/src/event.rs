//! What the canceller has decided, and why.

use std::fmt;

/// One decision of the canceller. It displays as a sentence in plain words.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Event {
    /// The audio that the canceller had been given by then, since it was built.
    pub seconds: f64,
    /// What it did.
    pub decision: Decision,
    /// Why.
    pub cause: Cause,
}

impl Event {
    /// For a display that carries events across threads in parts.
    pub fn new(seconds: f64, decision: Decision, cause: Cause) -> Self {
        Self { seconds, decision, cause }
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.decision.words(), self.cause.words())
    }
}

/// What the canceller can decide.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decision {
    /// There is an echo, and cancelling starts.
    EchoFound,
    /// There is none any more, and the microphone passes untouched. The last path that worked is kept as a backup.
    EchoLost,
    /// The path has changed, and the filter adapts faster.
    RecoveryStarted,
    /// The filter goes back to its usual pace of learning.
    RecoveryEnded,
    /// The path is learned, and is only tracked from here on.
    Settled,
    /// A second path is learned from nothing, beside the one in use. The output does not change.
    TrialStarted,
    /// That path is given up.
    TrialDropped,
    /// That path takes the place of the one in use.
    PathReplaced,
    /// The backup takes the place of the path in use, at another delay or volume.
    BackupRestored,
    /// The filter learns another arrival of the sound, as from a second loudspeaker.
    ArrivalAdded,
    /// The filter's window on the reference has moved. The path is kept.
    WindowMoved,
    /// A saved room is in use.
    RoomLoaded,
    /// All that was learned is forgotten.
    RoomForgotten,
    /// The filter covers more of the echo than the tail that is set.
    TailLengthened,
    /// It gives some of that up again.
    TailShortened,
    /// A second filter takes the user's own sound out of the reference, so that it is not cancelled.
    OwnVoiceFound,
    /// That filter stops.
    OwnVoiceLost,
}

impl Decision {
    /// Every decision.
    pub const ALL: &[Self] = &[
        Self::EchoFound,
        Self::EchoLost,
        Self::RecoveryStarted,
        Self::RecoveryEnded,
        Self::Settled,
        Self::TrialStarted,
        Self::TrialDropped,
        Self::PathReplaced,
        Self::BackupRestored,
        Self::ArrivalAdded,
        Self::WindowMoved,
        Self::RoomLoaded,
        Self::RoomForgotten,
        Self::TailLengthened,
        Self::TailShortened,
        Self::OwnVoiceFound,
        Self::OwnVoiceLost,
    ];

    /// Whether the room as it was learned is given up. A backup is that same room.
    pub fn discards_path(self) -> bool {
        matches!(self, Self::EchoLost | Self::PathReplaced | Self::RoomForgotten)
    }

    fn words(self) -> &'static str {
        match self {
            Self::EchoFound => "Found the echo",
            Self::EchoLost => "Stopped cancelling",
            Self::RecoveryStarted => "Sped up learning",
            Self::RecoveryEnded => "Went back to normal learning",
            Self::Settled => "Finished learning",
            Self::TrialStarted => "Began to try a fresh start",
            Self::TrialDropped => "Kept the known room",
            Self::PathReplaced => "Switched to the fresh start",
            Self::BackupRestored => "Went back to the room as it was",
            Self::ArrivalAdded => "Began to learn a second echo",
            Self::WindowMoved => "Realigned the sidechain",
            Self::RoomLoaded => "Loaded a saved room",
            Self::RoomForgotten => "Forgot the room",
            Self::TailLengthened => "Lengthened the tail",
            Self::TailShortened => "Shortened the tail",
            Self::OwnVoiceFound => "Began to set your own sound apart",
            Self::OwnVoiceLost => "Stopped setting your own sound apart",
        }
    }
}

/// The evidence for a [`Decision`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// What the filter leaves of the microphone correlates with the reference at one delay.
    CorrelationPeak,
    /// The filter cancels, though no delay stands out.
    FilterCancels,
    /// The reference plays, and its predicted echo is not in the microphone.
    EstimateAbsent,
    /// Subtracting the predicted echo makes the microphone louder.
    Divergence,
    /// The echo's level has changed by more than 6 dB at once.
    GainLeap,
    /// The reference predicts much of what the filter leaves.
    PathChange,
    /// There has been no sign of change for a while.
    NoChange,
    /// The other path has cancelled better than the one in use.
    CancelledBetter,
    /// It has not.
    CancelledNoBetter,
    /// The host has put zeros into the reference that the loudspeakers did not play.
    Underrun,
    /// The user or the host has asked for it.
    Request,
    /// The filter's numbers have overflowed. No input is known to do that.
    Overflow,
    /// Much of the room's reverberation lies past the tail.
    Reverberation,
    /// The end of the tail holds next to nothing.
    TailUnused,
    /// The microphone's sound comes in the reference, at once or later.
    MicInReference,
    /// It no longer does.
    MicNotInReference,
}

impl Cause {
    /// Every cause.
    pub const ALL: &[Self] = &[
        Self::CorrelationPeak,
        Self::FilterCancels,
        Self::EstimateAbsent,
        Self::Divergence,
        Self::GainLeap,
        Self::PathChange,
        Self::NoChange,
        Self::CancelledBetter,
        Self::CancelledNoBetter,
        Self::Underrun,
        Self::Request,
        Self::Overflow,
        Self::Reverberation,
        Self::TailUnused,
        Self::MicInReference,
        Self::MicNotInReference,
    ];

    fn words(self) -> &'static str {
        match self {
            Self::CorrelationPeak => "the sidechain is heard in the mic",
            Self::FilterCancels => "the filter cancels it",
            Self::EstimateAbsent => "the mic no longer hears the loudspeakers",
            Self::Divergence => "the echo no longer matches",
            Self::GainLeap => "the echo's level jumped",
            Self::PathChange => "something moved",
            Self::NoChange => "the room is steady",
            Self::CancelledBetter => "it cancels better",
            Self::CancelledNoBetter => "a fresh start was no better",
            Self::Underrun => "the host left a gap in it",
            Self::Request => "as asked",
            Self::Overflow => "the filter overflowed",
            Self::Reverberation => "the room rings on past it",
            Self::TailUnused => "no echo comes so late",
            Self::MicInReference => "the mic is heard in the sidechain",
            Self::MicNotInReference => "the mic is not in the sidechain",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lists_are_in_the_order_of_the_variants_and_an_event_reads_as_a_sentence() {
        assert!(Decision::ALL.iter().enumerate().all(|(index, decision)| *decision as usize == index));
        assert!(Cause::ALL.iter().enumerate().all(|(index, cause)| *cause as usize == index));
        let event = Event::new(1.0, Decision::RecoveryStarted, Cause::PathChange);
        assert_eq!(event.to_string(), "Sped up learning: something moved");
    }
}
