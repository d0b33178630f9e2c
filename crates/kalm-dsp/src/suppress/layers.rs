//! The network's two kinds of layer. Each sums three of the processor's own vectors at a time, which stay in registers.

use fearless_simd::prelude::*;

use super::{
    bands::{BANDS, Row},
    weights::{Dense, TILE},
};

/// Vectors that are summed at once.
const VECTORS: usize = 3;

/// Adds a layer that is the same for every band to `outputs`, `GROUP` of its `UNITS` at a time. They end no lower than
/// `floor`.
#[inline(always)]
pub(super) fn add_shared<S: Simd, const UNITS: usize, const GROUP: usize>(
    simd: S,
    outputs: &mut [Row; UNITS],
    inputs: &[Row],
    weights: &[[f32; UNITS]],
    floor: f32,
) {
    let lanes = S::f32s::LEN;
    for tile in 0..BANDS / (VECTORS * lanes) {
        let place = |vector: usize| (tile * VECTORS + vector) * lanes..(tile * VECTORS + vector + 1) * lanes;
        for (group, outputs) in outputs.as_chunks_mut::<GROUP>().0.iter_mut().enumerate() {
            let mut sums = [[S::f32s::splat(simd, 0.0); VECTORS]; GROUP];
            for (sums, output) in sums.iter_mut().zip(&*outputs) {
                for (vector, sum) in sums.iter_mut().enumerate() {
                    *sum = S::f32s::from_slice(simd, &output[place(vector)]);
                }
            }
            for (input, weights) in inputs.iter().zip(weights) {
                for (sums, &weight) in sums.iter_mut().zip(&weights.as_chunks::<GROUP>().0[group]) {
                    for (vector, sum) in sums.iter_mut().enumerate() {
                        *sum = S::f32s::from_slice(simd, &input[place(vector)])
                            .mul_add(S::f32s::splat(simd, weight), *sum);
                    }
                }
            }
            for (sums, output) in sums.iter().zip(outputs) {
                for (vector, sum) in sums.iter().enumerate() {
                    sum.max(S::f32s::splat(simd, floor)).store_slice(&mut output[place(vector)]);
                }
            }
        }
    }
}

#[inline(always)]
pub(super) fn apply_dense<S: Simd>(simd: S, outputs: &mut [f32], inputs: &[f32], layer: &Dense) {
    let (lanes, pairs) = (S::f32s::LEN, inputs.as_chunks::<2>().0);
    let tiles = layer.weights.chunks_exact(pairs.len()).zip(layer.biases.as_chunks::<TILE>().0);
    for (outputs, (weights, biases)) in outputs.as_chunks_mut::<TILE>().0.iter_mut().zip(tiles) {
        for part in 0..TILE / (VECTORS * lanes) {
            let place = |vector: usize| (part * VECTORS + vector) * lanes..(part * VECTORS + vector + 1) * lanes;
            let mut sums = [[S::f32s::splat(simd, 0.0); 2]; VECTORS];
            for (&[first, second], weights) in pairs.iter().zip(weights) {
                for (vector, [low, high]) in sums.iter_mut().enumerate() {
                    let pair = S::u32s::from_slice(simd, &weights.0[place(vector)]);
                    *low = (pair << 16).bitcast::<S::f32s>().mul_add(S::f32s::splat(simd, first), *low);
                    *high = (pair & 0xFFFF_0000).bitcast::<S::f32s>().mul_add(S::f32s::splat(simd, second), *high);
                }
            }
            for (vector, [low, high]) in sums.into_iter().enumerate() {
                (S::f32s::from_slice(simd, &biases[place(vector)]) + low + high)
                    .store_slice(&mut outputs[place(vector)]);
            }
        }
    }
}
