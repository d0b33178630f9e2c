//! Plans real FFTs for the crates above this one.
//!
//! A planner compiles every FFT algorithm anew in each crate that names it, and the resampler has one here already.
//! The command tests this: a unit test would compile them all once more.

use std::sync::Arc;

use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

/// The forward and the inverse transform of `size` samples. Neither is normalised.
#[inline(never)]
pub fn plan(size: usize) -> (Arc<dyn RealToComplex<f32>>, Arc<dyn ComplexToReal<f32>>) {
    let mut planner = RealFftPlanner::new();
    (planner.plan_fft_forward(size), planner.plan_fft_inverse(size))
}
