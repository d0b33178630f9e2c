//! What a user can choose, and the shape of the audio.

use std::ops::RangeInclusive;

use crate::Error;

/// The audio that a [`Canceller`](crate::Canceller) is built for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Format {
    /// In Hz, within [`Format::SAMPLE_RATES`].
    pub sample_rate: f64,
    /// 1 or 2.
    pub mic_channels: usize,
    /// 1 or 2.
    pub far_channels: usize,
}

impl Format {
    /// The supported sample rates, in Hz.
    pub const SAMPLE_RATES: RangeInclusive<f64> = 8_000.0..=192_000.0;

    pub(crate) fn check(&self) -> Result<(), Error> {
        if !Self::SAMPLE_RATES.contains(&self.sample_rate) {
            return Err(Error::SampleRate(self.sample_rate));
        }
        match [self.mic_channels, self.far_channels].into_iter().find(|count| !(1..=2).contains(count)) {
            Some(count) => Err(Error::Channels(count)),
            None => Ok(()),
        }
    }
}

/// How hard the echo that the filter leaves is suppressed. The latency is the same at every level.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Suppression {
    /// The adaptive filter alone.
    Off,
    /// Favours the voice.
    Gentle,
    /// Balances voice and echo.
    #[default]
    Normal,
    /// Favours silence from the loudspeakers.
    Strong,
}

/// How far the output trails the microphone, before any look-ahead.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Latency {
    /// At most 11 ms.
    #[default]
    Low,
    /// No samples at all, for more CPU.
    Zero,
}

/// Which signal comes out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Output {
    /// The microphone without the loudspeakers.
    #[default]
    Clean,
    /// What was taken out: the microphone minus [`Output::Clean`].
    Removed,
}

/// The rule that turns the error into a step of the filter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// The state-space filter (Malik and Enzner), with the inter-band gain (Valero et al.).
    #[default]
    Kalman,
    /// The classical filter, normalised by the power of the reference (FDAF, PBFDAF).
    Nlms,
    /// The Kalman step applied after the constraint, which is unbiased with a short tail (Fan et al.).
    Mfkf1,
    /// The smallest Kalman step in every bin, which is also unbiased (Fan et al.).
    Mfkf2,
    /// NLMS repeated on each block (PBFDRAP).
    Rap,
    /// A cascade whose second filter takes one step that stands for the repeats (after Šarić et al.).
    Arap,
}

impl Algorithm {
    /// Whether [`Method::cross_bands`] means anything: only the Kalman gain has off-diagonals.
    pub fn uses_cross_bands(self) -> bool {
        self == Self::Kalman
    }

    /// Whether [`Method::constraint`] means anything: both MFKFs are defined by the full constraint.
    pub fn uses_constraint(self) -> bool {
        !matches!(self, Self::Mfkf1 | Self::Mfkf2)
    }

    /// Whether [`Method::iterations`] means anything: repeating a Kalman step would count one observation twice.
    pub fn uses_iterations(self) -> bool {
        matches!(self, Self::Rap | Self::Arap)
    }
}

/// How the wrap-around of the circular correlation is kept out of the filter (Valero et al.).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Constraint {
    /// FC: every partition, every block.
    Full,
    /// UC: never.
    Unconstrained,
    /// AC: one partition at a time.
    Alternated,
    /// MAC: a raised-sine window every block, and one partition at a time repaired from its neighbours.
    ModifiedAlternated,
    /// EAC: an approximate window every block, and one partition at a time repaired exactly.
    #[default]
    EnhancedAlternated,
}

impl Constraint {
    /// Whether [`Method::constraint_interval`] means anything: only these take the partitions in turn.
    pub fn uses_interval(self) -> bool {
        !matches!(self, Self::Full | Self::Unconstrained)
    }
}

/// The choices within the partitioned filter. A field that the algorithm does not use is ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Method {
    /// The step rule.
    pub algorithm: Algorithm,
    /// Neighbouring bins on each side that the Kalman gain takes in (T): 0 is diagonal,
    /// and [`Method::FULL_BAND`] takes in all of them.
    pub cross_bands: usize,
    /// The gradient constraint.
    pub constraint: Constraint,
    /// Blocks between two corrections of a partition (P), within [`Method::CONSTRAINT_INTERVALS`].
    pub constraint_interval: usize,
    /// Passes over each block (R), within [`Method::ITERATIONS`].
    pub iterations: usize,
}

impl Method {
    /// The value of [`Method::cross_bands`] that takes in every bin.
    pub const FULL_BAND: usize = usize::MAX;
    /// The range of [`Method::constraint_interval`].
    pub const CONSTRAINT_INTERVALS: RangeInclusive<usize> = 1..=32;
    /// The range of [`Method::iterations`].
    pub const ITERATIONS: RangeInclusive<usize> = 1..=32;

    pub(crate) fn within_ranges(mut self) -> Self {
        let within = |value: usize, range: RangeInclusive<usize>| value.clamp(*range.start(), *range.end());
        self.constraint_interval = within(self.constraint_interval, Self::CONSTRAINT_INTERVALS);
        self.iterations = within(self.iterations, Self::ITERATIONS);
        self
    }
}

impl Default for Method {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::default(),
            cross_bands: 1,
            constraint: Constraint::default(),
            constraint_interval: 1,
            iterations: 4,
        }
    }
}

/// Everything that can change while playing. Start from [`Settings::default`].
/// A number outside its range counts as the nearest one inside, and NaN as the default.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The least of the room's reverberation that the filter covers, within [`Settings::TAIL_MS`].
    pub tail_ms: f32,
    /// Lengthens the tail for a second echo or a live room, and shortens it again. See [`Meters::tail_ms`](crate::Meters::tail_ms).
    pub auto_tail: bool,
    /// The level of the residual suppressor.
    pub suppression: Suppression,
    /// The latency mode.
    pub latency: Latency,
    /// Delays the microphone so that a late reference catches up, within [`Settings::LOOKAHEAD_MS`].
    /// It adds to the latency.
    pub lookahead_ms: f32,
    /// The time from the reference to its echo, within [`Settings::DELAY_MS`]. `None` finds and follows it.
    pub delay_ms: Option<f32>,
    /// Keeps cancelling with the path learned so far, and learns no more.
    pub freeze: bool,
    /// Which signal comes out.
    pub output: Output,
    /// Fades to the untouched microphone, at the same latency. Learning goes on.
    pub bypass: bool,
    /// The adaptive filter's variant.
    pub method: Method,
}

impl Settings {
    /// The range of [`Settings::tail_ms`].
    pub const TAIL_MS: RangeInclusive<f32> = 20.0..=2000.0;
    /// The range of [`Settings::lookahead_ms`].
    pub const LOOKAHEAD_MS: RangeInclusive<f32> = 0.0..=500.0;
    /// The range of [`Settings::delay_ms`].
    pub const DELAY_MS: RangeInclusive<f32> = 0.0..=1200.0;

    pub(crate) const DEFAULT_TAIL_MS: f32 = 300.0;

    pub(crate) fn within_ranges(mut self) -> Self {
        let within = |value: f32, range: RangeInclusive<f32>| {
            (!value.is_nan()).then(|| value.clamp(*range.start(), *range.end()))
        };
        let defaults = Self::default();
        self.tail_ms = within(self.tail_ms, Self::TAIL_MS).unwrap_or(defaults.tail_ms);
        self.lookahead_ms = within(self.lookahead_ms, Self::LOOKAHEAD_MS).unwrap_or(defaults.lookahead_ms);
        self.delay_ms = self.delay_ms.and_then(|delay| within(delay, Self::DELAY_MS));
        self.method = self.method.within_ranges();
        self
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            tail_ms: Self::DEFAULT_TAIL_MS,
            auto_tail: true,
            suppression: Suppression::default(),
            latency: Latency::default(),
            lookahead_ms: 0.0,
            delay_ms: None,
            freeze: false,
            output: Output::default(),
            bypass: false,
            method: Method::default(),
        }
    }
}
