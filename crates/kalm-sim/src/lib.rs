//! Seeded rooms, signals and measures for tests, training, the demo and benchmarks. Rates are in Hz.
//!
//! ```
//! use kalm_sim::{Setup, convolve, delayed, echo_removed_db, leveled, mix, samples, speech};
//!
//! let rate = 16_000.0;
//! let far = speech(1, rate, 2.0);
//! let [path, _] = Setup::DESK.paths(rate);
//! let echo = leveled(&delayed(&convolve(&far, &path), samples(0.03, rate)), -30.0);
//! let mic = mix(&[&echo, &speech(2, rate, 2.0)]);
//! assert_eq!(echo_removed_db(&mic, &mic), 0.0);
//! ```

mod basic;
mod biquad;
pub mod device;
mod dynamics;
mod edit;
mod measure;
mod music;
mod random;
mod room;
mod speech;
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
