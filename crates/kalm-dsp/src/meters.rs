//! What the canceller reports about itself.

/// The one thing that a user most needs to know.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The reference is silent or absent.
    #[default]
    NoSidechain,
    /// The echo is being searched for or learned.
    Learning,
    /// The echo is being removed.
    Cancelling,
    /// The reference plays, but the microphone does not hear it.
    NoEcho,
    /// The reference arrives after its echo. See [`Meters::needed_lookahead_ms`].
    ReferenceLate,
    /// The microphone is clipping.
    MicClipping,
    /// The room rings for longer than the tail, which Kalm may not or cannot lengthen.
    TailTooShort,
    /// The reference is the microphone itself, which is passed through.
    SidechainIsMic,
    /// The reference holds the near voice, and that is being taken out of it. Any real echo is still removed.
    VoiceInSidechain,
    /// An input holds samples that are NaN, infinite or far past full scale.
    BadSamples,
    /// Little of the echo is removed, and its level keeps moving.
    GainMoving,
    /// Little of the echo is removed, for another reason.
    EchoRemains,
    /// The sound arrives again outside such a tail, as from a second loudspeaker. See [`Meters::needed_tail_ms`].
    EchoPastTail,
    /// Much of the reference never reaches the microphone.
    UnplayedSound,
}

impl Status {
    /// Every status.
    pub const ALL: &[Self] = &[
        Self::NoSidechain,
        Self::Learning,
        Self::Cancelling,
        Self::NoEcho,
        Self::ReferenceLate,
        Self::MicClipping,
        Self::TailTooShort,
        Self::SidechainIsMic,
        Self::VoiceInSidechain,
        Self::BadSamples,
        Self::GainMoving,
        Self::EchoRemains,
        Self::EchoPastTail,
        Self::UnplayedSound,
    ];

    /// The status in a few plain words.
    pub fn headline(self) -> &'static str {
        match self {
            Self::NoSidechain => "No sidechain signal",
            Self::Learning => "Learning the room",
            Self::Cancelling => "Cancelling echo",
            Self::NoEcho => "No echo found",
            Self::ReferenceLate => "Reference is late",
            Self::MicClipping => "Mic is clipping",
            Self::TailTooShort => "Tail too short for this room",
            Self::SidechainIsMic => "The sidechain is the mic",
            Self::VoiceInSidechain => "Your voice is in the sidechain",
            Self::BadSamples => "Bad samples on an input",
            Self::GainMoving => "Echo remains: its level moves",
            Self::EchoRemains => "Echo remains",
            Self::EchoPastTail => "A second echo lies past the tail",
            Self::UnplayedSound => "Part of the sidechain is not heard",
        }
    }

    /// What to do about it, in one sentence or two.
    pub fn advice(self) -> &'static str {
        match self {
            Self::NoSidechain => "Send what your loudspeakers play to the sidechain, and play something.",
            Self::Learning => "Keep the loudspeakers playing for a few seconds. You can talk meanwhile.",
            Self::Cancelling => "Nothing to do.",
            Self::NoEcho => "Fine on headphones. Otherwise check that the sidechain is what the loudspeakers play.",
            Self::ReferenceLate => "The sidechain arrives after its echo. Add look-ahead so that it can catch up.",
            Self::MicClipping => "Turn down the mic's gain or the loudspeakers.",
            Self::TailTooShort => "The room rings for longer than the tail. Raise the tail length.",
            Self::SidechainIsMic => "Send what your loudspeakers play to the sidechain, not the mic.",
            Self::VoiceInSidechain => "Kalm sets it apart, and removes only the echo of the rest. Nothing to do.",
            Self::BadSamples => "Something before Kalm sends invalid or huge samples. Find it by bypassing plugins.",
            Self::GainMoving => {
                "Switch off any automatic gain, gate or denoiser on the mic, and limiter on the output."
            }
            Self::EchoRemains => "The loudspeakers distort or play more than the sidechain has, or something moves.",
            Self::EchoPastTail => "Another loudspeaker plays the sound much later. Raise the tail length.",
            Self::UnplayedSound => "Send only what the loudspeakers play, and switch off any denoiser before Kalm.",
        }
    }
}

/// A reading of every meter. All values are finite.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Meters {
    /// The one thing that a user most needs to know.
    pub status: Status,
    /// Echo removed by the adaptive filter, in dB. It holds while the far end is silent or the near voice sounds,
    /// and falls when the filter fails.
    pub erle_db: f32,
    /// An estimate, from the Kalman covariance, of the filter's error relative to the path, in dB. 0 is unlearned.
    pub misalignment_db: f32,
    /// The RMS level of the microphone in dBFS, no lower than [`Meters::SILENCE_DB`].
    pub mic_db: f32,
    /// The RMS level of the reference, likewise.
    pub far_db: f32,
    /// The RMS level of the cleaned microphone, likewise.
    pub output_db: f32,
    /// How far the suppressor lowers that level, in dB, after the adaptive filter.
    pub suppressed_db: f32,
    /// The time from the reference to its echo, once found. Negative when the reference is late.
    pub delay_ms: Option<f32>,
    /// How fast that delay grows, in parts per million.
    pub drift_ppm: f32,
    /// With [`Status::ReferenceLate`], the value for [`Settings::lookahead_ms`](crate::Settings::lookahead_ms).
    pub needed_lookahead_ms: Option<f32>,
    /// When the sound arrives again outside the tail, the value for [`Settings::tail_ms`](crate::Settings::tail_ms).
    pub needed_tail_ms: Option<f32>,
    /// The tail in use, which [`Settings::auto_tail`](crate::Settings::auto_tail) may have lengthened.
    pub tail_ms: f32,
}

impl Meters {
    /// The level that silence reads as, in dBFS.
    pub const SILENCE_DB: f32 = -120.0;
}

impl Default for Meters {
    fn default() -> Self {
        Self {
            status: Status::default(),
            erle_db: 0.0,
            misalignment_db: 0.0,
            mic_db: Self::SILENCE_DB,
            far_db: Self::SILENCE_DB,
            output_db: Self::SILENCE_DB,
            suppressed_db: 0.0,
            delay_ms: None,
            drift_ppm: 0.0,
            needed_lookahead_ms: None,
            needed_tail_ms: None,
            tail_ms: crate::Settings::DEFAULT_TAIL_MS,
        }
    }
}
