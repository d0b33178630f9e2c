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

pub mod device;
#[path = "../../kalm-dsp/src/signals/mod.rs"]
mod signals;

pub use signals::*;
