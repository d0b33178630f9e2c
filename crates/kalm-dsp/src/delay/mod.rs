//! Brings the reference into step with its echo: the bulk delay, and the drift between two clocks.

mod alignment;
mod analytic;
mod direction;
mod drift;
mod interpolator;
mod line;
mod peak_shape;
mod placement;
mod reference;
mod search;
mod whitener;

pub(crate) use alignment::{Alignment, Arrival, Position, Shift};
pub(crate) use drift::{DriftTracker, Lag};
pub(crate) use line::DelayLine;
pub(crate) use reference::Reference;
pub(crate) use search::{DelayEstimate, DelaySearch, EchoLevel, Effort, Findings, Knowledge};
