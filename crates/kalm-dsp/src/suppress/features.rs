//! What the network sees. Every feature is a ratio, so no absolute level matters.
//!
//! The *error* is the filter's output, and the *estimate* its echo. A *level* is a power on a logarithmic scale with
//! 20 dB to the unit.

use std::ops::{Index, IndexMut};

use super::bands::{BANDS, Row};

/// No feature is further from zero.
pub const FEATURE_LIMIT: f32 = 127.0 / 32.0;

/// Features of each band. A level is against the error's in that band and hop, unless it says otherwise.
#[derive(Clone, Copy)]
pub(super) enum BandFeature {
    /// The error's level against the microphone's running level.
    Error,
    /// The error's level a hop ago, over the last 30 ms, and over seconds.
    PreviousError,
    RecentError,
    RunningError,
    /// The level of whatever never pauses.
    SteadyNoise,
    Mic,
    /// The reference at the strongest arrival, scaled to the microphone's running level.
    Reference,
    /// The estimate's level: now, with a quick and a slow decay, and as the mean over all bands.
    Estimate,
    EarlyEstimate,
    LateEstimate,
    BroadbandEstimate,
    /// The residual that the Kalman covariance predicts, with any rise of the reverberation past the tail.
    PredictedResidual,
    /// The residual that the estimate has left in the last syllables, and for many seconds.
    QuickLeak,
    SlowLeak,
    /// The coherence of error and estimate. In phase it is negative for a wrong path and zero for a voice.
    InstantInPhase,
    InPhase,
    Quadrature,
    /// Its magnitude over a syllable.
    LastingCoherence,
    /// The correlation of their levels.
    EnvelopeCorrelation,
    /// How well the shadow filter predicts the error.
    Predictability,
    /// The least error that a reference of this level has lately left. It needs no estimate.
    LeastError,
}

/// Features of the whole hop.
#[derive(Clone, Copy)]
pub(super) enum HopFeature {
    /// The error's level against the microphone's running level.
    Error,
    /// Levels against the error's.
    Mic,
    Estimate,
    PredictedResidual,
    /// Whether the error has the harmonics of the estimate, and of the reference.
    EstimateHarmonics,
    ReferenceHarmonics,
    /// The mean quadrature coherence of this frame, which a lag gives one sign.
    InstantLag,
    /// Of the newest hop alone, which the frame's window all but hides: the correlation of error and estimate, and
    /// of their steps from sample to sample.
    NewestCorrelation,
    NewestStepCorrelation,
    /// The level of its steps: the estimate's against the error's, and the error's against the hop before.
    NewestEstimate,
    NewestRise,
    /// The share of the estimate that the divergence guard holds back.
    HeldBack,
    /// The rest is the [`FilterReport`](super::FilterReport) of the latest block.
    EchoShare,
    Erle,
    BestErle,
    GainRatio,
    GainScore,
    LagScore,
    GainVariance,
    Predictability,
    Youth,
    Doubt,
    /// The time since the path was last in doubt.
    Calm,
    /// How far gain and lag have been off for many seconds. No voice raises it, so it tells a restless device.
    Unrest,
}

/// Features of each band.
pub const BAND_FEATURES: usize = BandFeature::LeastError as usize + 1;
/// Features of the whole hop.
pub const HOP_FEATURES: usize = HopFeature::Unrest as usize + 1;

/// The network's input for one hop.
#[derive(Clone, Debug)]
#[repr(C, align(64))]
pub struct Features {
    /// Indexed by feature, then by band.
    pub bands: [Row; BAND_FEATURES],
    /// For all bands alike.
    pub hop: [f32; HOP_FEATURES],
}

impl Default for Features {
    fn default() -> Self {
        Self { bands: [[0.0; BANDS]; BAND_FEATURES], hop: [0.0; HOP_FEATURES] }
    }
}

macro_rules! index_by {
    ($feature:ty, $field:ident, $value:ty) => {
        impl Index<$feature> for Features {
            type Output = $value;

            #[inline(always)]
            fn index(&self, feature: $feature) -> &$value {
                &self.$field[feature as usize]
            }
        }

        impl IndexMut<$feature> for Features {
            #[inline(always)]
            fn index_mut(&mut self, feature: $feature) -> &mut $value {
                &mut self.$field[feature as usize]
            }
        }
    };
}
index_by!(BandFeature, bands, Row);
index_by!(HopFeature, hop, f32);
