//! What happens to the inputs before the filter sees them.

mod activity;
mod channel_mix;
mod clipping;
mod duplicate;
mod hum;
mod infrasound;
mod mic_block;
mod sanitise;
mod underrun;

pub(crate) use activity::FarActivity;
pub(crate) use channel_mix::{OneSidedReference, mix_left_and_right, mix_mid_and_side, to_mid_and_side};
pub(crate) use clipping::ClipDetector;
pub(crate) use duplicate::{DualMono, MicAsReference};
pub(crate) use infrasound::InfrasoundFilter;
pub(crate) use mic_block::MicBlock;
pub(crate) use sanitise::{BadSamples, FAR_CEILING, MIC_CEILING, flush_to_zero, sanitise};
pub(crate) use underrun::{Underrun, UnderrunDetector};
