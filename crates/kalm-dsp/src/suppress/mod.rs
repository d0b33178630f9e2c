//! Removes the echo that the filter leaves: features of each hop, a network that turns them into gains, comfort noise.

pub(crate) mod analysis;
pub(crate) mod bands;
mod causal;
mod comfort;
pub(crate) mod features;
pub(crate) mod network;
mod noise;
mod suppressor;
pub(crate) mod weights;

pub(crate) use features::{Expected, FilterReport};
pub(crate) use suppressor::Suppressor;
