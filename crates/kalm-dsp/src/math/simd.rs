//! Run-time choice of the instruction set.
//!
//! A kernel is an `#[inline(always)]` function whose first argument is the SIMD token. [`vectorised!`] compiles it
//! once for each instruction set, so plain loops in it vectorise to the width that the processor has.

use fearless_simd::{Level, f32x16, prelude::*};

/// Calls `kernel(token, arguments…)` with the best instruction set of this processor.
macro_rules! vectorised {
    ($($kernel:ident)::+($($argument:expr),* $(,)?)) => {
        fearless_simd::dispatch!($crate::math::simd::level(), token => $($kernel)::+(token, $($argument),*))
    };
}
pub(crate) use vectorised;

/// Floats in the widest vector.
pub(crate) const LANES: usize = 16;

#[cfg(test)]
thread_local! {
    /// Lets a test run the lesser instruction sets too.
    pub(crate) static FORCED_LEVEL: std::cell::Cell<Option<Level>> = const { std::cell::Cell::new(None) };
}

#[inline]
pub(crate) fn level() -> Level {
    #[cfg(test)]
    if let Some(level) = FORCED_LEVEL.get() {
        return level;
    }
    #[cfg(feature = "lab")]
    return crate::lab::level();
    #[cfg(not(feature = "lab"))]
    Level::new()
}

/// The instruction sets that this processor has, by name, from the widest down to the scalar fallback.
#[cfg(any(test, feature = "lab"))]
pub(crate) fn levels() -> Vec<(&'static str, Level)> {
    let best = Level::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let vectors = [
        ("avx512", best.as_avx512().map(Level::Avx512)),
        ("avx2", best.as_avx2().map(Level::Avx2)),
        ("sse4.2", best.as_sse4_2().map(Level::Sse4_2)),
        ("sse2", best.as_sse2().map(Level::Sse2)),
    ];
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    let vectors = [("native", Some(best))];
    let present = vectors.into_iter().filter_map(|(name, level)| Some((name, level?)));
    present.chain([("scalar", Level::fallback())]).collect()
}

#[inline(always)]
pub(super) fn dot<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    let ((a_vectors, a_rest), (b_vectors, b_rest)) = (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    // Two sums in turn hide the latency of the multiply-add.
    let [mut sum, mut other] = [f32x16::splat(simd, 0.0); 2];
    for (a, b) in a_vectors.iter().zip(b_vectors) {
        (sum, other) = (other, f32x16::load_array_ref(simd, a).mul_add(f32x16::load_array_ref(simd, b), sum));
    }
    (sum + other).reduce_sum() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f32>()
}

#[inline(always)]
pub(super) fn extremes<S: Simd>(simd: S, signal: &[f32]) -> [f32; 2] {
    let (vectors, rest) = signal.as_chunks::<LANES>();
    let [mut above, mut below] = [f32x16::splat(simd, 0.0); 2];
    for vector in vectors {
        let samples = f32x16::load_array_ref(simd, vector);
        (above, below) = (above.max(samples), below.max(-samples));
    }
    let whole = [above.reduce_max(), below.reduce_max()];
    rest.iter().fold(whole, |[above, below], sample| [above.max(*sample), below.max(-sample)])
}

#[inline(always)]
pub(crate) fn sum<S: Simd>(simd: S, values: &[f32]) -> f32 {
    let (vectors, rest) = values.as_chunks::<LANES>();
    let mut sum = f32x16::splat(simd, 0.0);
    for vector in vectors {
        sum += f32x16::load_array_ref(simd, vector);
    }
    sum.reduce_sum() + rest.iter().sum::<f32>()
}

#[inline(always)]
pub(super) fn distance<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    let ((a_vectors, a_rest), (b_vectors, b_rest)) = (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    let mut sum = f32x16::splat(simd, 0.0);
    for (a, b) in a_vectors.iter().zip(b_vectors) {
        let difference = f32x16::load_array_ref(simd, a) - f32x16::load_array_ref(simd, b);
        sum = difference.mul_add(difference, sum);
    }
    sum.reduce_sum() + a_rest.iter().zip(b_rest).map(|(a, b)| (a - b) * (a - b)).sum::<f32>()
}
