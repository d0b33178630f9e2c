//! The two products that training needs. Its matrices are 4 to 216 wide, where a library's packing takes longer than
//! the arithmetic.

use fearless_simd::prelude::*;
use kalm_dsp::training::{BANDS, Row};

/// Sums are kept for this many of the processor's own vectors a row, so that they stay in its registers.
const VECTORS: usize = 3;

/// A matrix that is read a value at a time, and so can be transposed for nothing.
#[derive(Clone, Copy)]
pub struct Strided<'a> {
    values: &'a [f32],
    row_step: usize,
    column_step: usize,
}

impl<'a> Strided<'a> {
    /// Rows start every `width` values.
    pub fn new(values: &'a [f32], width: usize) -> Self {
        Self { values, row_step: width, column_step: 1 }
    }

    pub fn transposed(self) -> Self {
        Self { row_step: self.column_step, column_step: self.row_step, ..self }
    }
}

/// `sum` += `left`·`right`. Both `sum` and `right` are `width` wide, a multiple of [`BANDS`]. Rows go `GROUP` at a time.
#[inline(always)]
pub fn add_product<S: Simd, const GROUP: usize>(simd: S, sum: &mut [f32], left: Strided, right: &[f32], width: usize) {
    let (sum, right, tiles) = (sum.as_chunks_mut::<BANDS>().0, right.as_chunks::<BANDS>().0, width / BANDS);
    let depth = right.len() / tiles;
    for (group, sum) in sum.chunks_exact_mut(GROUP * tiles).enumerate() {
        let mut rows = [left.values; GROUP];
        for (index, row) in rows.iter_mut().enumerate() {
            *row = &left.values[(group * GROUP + index) * left.row_step..][..(depth - 1) * left.column_step + 1];
        }
        for tile in 0..tiles {
            for part in 0..BANDS / (VECTORS * S::f32s::LEN) {
                let mut sums = [[S::f32s::splat(simd, 0.0); VECTORS]; GROUP];
                for (step, right) in right.chunks_exact(tiles).enumerate() {
                    for (sums, row) in sums.iter_mut().zip(rows) {
                        let factor = S::f32s::splat(simd, row[step * left.column_step]);
                        for (vector, sum) in sums.iter_mut().enumerate() {
                            *sum = load(simd, &right[tile], part * VECTORS + vector).mul_add(factor, *sum);
                        }
                    }
                }
                for (row, sums) in sums.iter().enumerate() {
                    for (vector, added) in (part * VECTORS..).zip(sums) {
                        let total = &mut sum[row * tiles + tile];
                        (load(simd, total, vector) + *added).store_slice(&mut total[place::<S>(vector)]);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn place<S: Simd>(vector: usize) -> std::ops::Range<usize> {
    vector * S::f32s::LEN..(vector + 1) * S::f32s::LEN
}

#[inline(always)]
fn load<S: Simd>(simd: S, row: &Row, vector: usize) -> S::f32s {
    S::f32s::from_slice(simd, &row[place::<S>(vector)])
}

/// `sum[i][j]` += the sum over hops and bands of `inputs[i]`·`outputs[j]`: the gradient of a layer that the bands share.
#[inline(always)]
pub fn add_correlation<
    'a,
    S: Simd,
    const INPUTS: usize,
    const OUTPUTS: usize,
    const INPUT_GROUP: usize,
    const GROUP: usize,
>(
    simd: S,
    sum: &mut [f32],
    hops: impl Iterator<Item = (&'a [Row; INPUTS], &'a [Row; OUTPUTS])> + Clone,
) {
    const { assert!(INPUTS.is_multiple_of(INPUT_GROUP) && OUTPUTS.is_multiple_of(GROUP)) };
    for first_input in 0..INPUTS / INPUT_GROUP {
        for first_output in 0..OUTPUTS / GROUP {
            let mut sums = [[S::f32s::splat(simd, 0.0); GROUP]; INPUT_GROUP];
            for (inputs, outputs) in hops.clone() {
                let (inputs, outputs) =
                    (&inputs.as_chunks::<INPUT_GROUP>().0[first_input], &outputs.as_chunks::<GROUP>().0[first_output]);
                for vector in 0..BANDS / S::f32s::LEN {
                    for (sums, input) in sums.iter_mut().zip(inputs) {
                        let input = load(simd, input, vector);
                        for (sum, output) in sums.iter_mut().zip(outputs) {
                            *sum = load(simd, output, vector).mul_add(input, *sum);
                        }
                    }
                }
            }
            for (input, sums) in sums.iter().enumerate() {
                for (output, lanes) in sums.iter().enumerate() {
                    sum[(INPUT_GROUP * first_input + input) * OUTPUTS + GROUP * first_output + output] +=
                        lanes.reduce_sum();
                }
            }
        }
    }
}

#[inline(always)]
pub fn total<S: Simd>(simd: S, row: &Row) -> f32 {
    let mut sum = S::f32s::splat(simd, 0.0);
    for vector in 0..BANDS / S::f32s::LEN {
        sum += load(simd, row, vector);
    }
    sum.reduce_sum()
}

#[inline(always)]
pub fn add_to(sum: &mut [f32], values: &[f32]) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
}

#[inline(always)]
pub fn rectify(values: &mut [f32]) {
    values.iter_mut().for_each(|value| *value = if *value > 0.0 { *value } else { 0.0 });
}

/// Takes a gradient back through [`rectify`], which gave `outputs`.
#[inline(always)]
pub fn unrectify(gradient: &mut [f32], outputs: &[f32]) {
    gradient.iter_mut().zip(outputs).for_each(|(slope, output)| *slope *= f32::from(*output > 0.0));
}
