//! What happens to the inputs before the filter sees them.

mod activity;
mod channel_mix;
mod clipping;
mod duplicate;
mod sanitise;

pub(crate) use activity::FarActivity;
pub(crate) use channel_mix::{OneSidedReference, mix_left_and_right, mix_mid_and_side};
pub(crate) use clipping::ClipDetector;
pub(crate) use duplicate::{DualMono, MicAsReference};
pub(crate) use sanitise::{FAR_LIMIT, MIC_LIMIT, sanitise, without_dust};
