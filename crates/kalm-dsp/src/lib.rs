//! A real-time acoustic echo canceller: the microphone without the loudspeakers.
//!
//! A [`Canceller`] takes the microphone and what the loudspeakers play, in blocks of any size. It finds the delay
//! between them, follows clock drift, learns the room with a partitioned-block frequency-domain Kalman filter, and
//! suppresses what that leaves. Once built it never allocates, locks or panics, and its output is always finite.
//!
//! Samples are `f32`, and full scale is ±1.
//!
//! ```
#![doc = include_str!("../examples/cancel.rs")]
//! ```
//!
//! `examples/duplex.rs` has interleaved 16-bit audio, with capture and playback on separate threads.

#![forbid(unsafe_code)]
#![warn(missing_docs, missing_debug_implementations)]

mod canceller;
mod channel;
mod control;
mod crosstalk;
mod delay;
mod driver;
mod error;
mod event;
mod filter;
mod input;
#[cfg(feature = "lab")]
#[doc(hidden)]
pub mod lab;
#[cfg(test)]
mod manual;
mod math;
mod meters;
mod metrics;
mod mixer;
mod model;
mod pipeline;
mod room;
mod rule;
mod settings;
#[cfg(test)]
#[allow(dead_code, unused_imports, reason = "the rest serves `kalm-sim`")]
mod signals;
mod subtract;
mod suppress;
mod timing;
#[cfg(feature = "training")]
#[doc(hidden)]
pub mod training;
mod transforms;

pub use canceller::Canceller;
pub use error::Error;
pub use event::{Cause, Decision, Event};
pub use filter::{AdaptiveFilter, ErrorSignal, FilterDesign, Normalisation, Overlap};
pub use meters::{Meters, Status};
pub use room::Room;
pub use settings::{Algorithm, Constraint, Format, Latency, Method, Output, Settings, Suppression};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
