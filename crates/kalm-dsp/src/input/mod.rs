//! What happens to the inputs before the filter sees them.

mod activity;
mod channel_mix;
mod clipping;
mod duplicate;
mod hum;
mod sanitise;
mod underrun;

pub(crate) use activity::FarActivity;
pub(crate) use channel_mix::{OneSidedReference, mix_left_and_right, mix_mid_and_side};
pub(crate) use clipping::ClipDetector;
pub(crate) use duplicate::{DualMono, MicAsReference};
pub(crate) use hum::HumCanceller;
pub(crate) use sanitise::{FAR_CEILING, MIC_CEILING, Spoilage, sanitise, without_dust};
pub(crate) use underrun::{Underrun, UnderrunDetector};
