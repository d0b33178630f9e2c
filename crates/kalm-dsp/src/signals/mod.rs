//! Seeded signals, rooms and measures for tests. Rates are in Hz.
//!
//! `kalm-sim` compiles these files too, and offers them to the rest of the workspace. They lie here so that the
//! published library can build its unit tests. So they name each other by `super`, and nothing of the canceller.

mod basic;
pub(crate) mod biquad;
mod dynamics;
mod edit;
mod measure;
mod music;
pub(crate) mod random;
mod room;
pub(crate) mod speech;
mod warp;

use std::ops::Range;

pub use basic::{clicks, silence, sweep, tone, white_noise};
pub use dynamics::{Compressor, Gate, peak_quantile};
pub use edit::{convolve, delayed, leveled, mix, modulated, scaled, switched};
pub use measure::{echo_removed_db, level_db, misalignment_db, peak, voice_kept_db};
pub use music::music;
pub use room::{Point, Setup, Shoebox};
pub use speech::speech;
pub use warp::{drifted, interpolate};

/// The RMS level of [`speech`], [`music`] and [`white_noise`] in dBFS: the usual level of speech in telephony tests.
pub const NOMINAL_DB: f32 = -26.0;

/// The nearest number of samples to `seconds`.
pub fn samples(seconds: f64, rate: f64) -> usize {
    (seconds * rate).round() as usize
}

/// The samples from one time to another, for slicing a signal.
pub fn span(from_seconds: f64, to_seconds: f64, rate: f64) -> Range<usize> {
    samples(from_seconds, rate)..samples(to_seconds, rate)
}
