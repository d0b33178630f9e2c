//! Removes the echo that the filter leaves: features of each hop, a network that turns them into gains, comfort noise.

pub(crate) mod analysis;
mod band_guard;
pub(crate) mod bands;
mod bound;
mod causal;
mod comfort;
mod context;
mod extractor;
pub(crate) mod features;
mod late;
mod layers;
pub(crate) mod network;
mod noise;
mod onset;
mod suppressor;
pub(crate) mod weights;

pub(crate) use context::{Expected, FilterReport};
pub(crate) use noise::FarEnd;
pub(crate) use suppressor::Suppressor;
