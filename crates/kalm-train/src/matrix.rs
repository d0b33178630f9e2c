//! The two products that training needs. Its matrices are 16 to 288 wide, where a library's packing takes longer than
//! the arithmetic.

use fearless_simd::{f32x16, prelude::*};
use kalm_dsp::training::{BANDS, Row};

const LANES: usize = 16;
const VECTORS: usize = BANDS / LANES;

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
            let mut sums = [[f32x16::splat(simd, 0.0); VECTORS]; GROUP];
            for (step, right) in right.chunks_exact(tiles).enumerate() {
                let right = right[tile].as_chunks().0;
                for (sums, row) in sums.iter_mut().zip(rows) {
                    let factor = f32x16::splat(simd, row[step * left.column_step]);
                    for (sum, right) in sums.iter_mut().zip(right) {
                        *sum = f32x16::load_array_ref(simd, right).mul_add(factor, *sum);
                    }
                }
            }
            for (row, sums) in sums.iter().enumerate() {
                for (total, sum) in sum[row * tiles + tile].as_chunks_mut().0.iter_mut().zip(sums) {
                    *total = *(f32x16::load_array_ref(simd, total) + *sum);
                }
            }
        }
    }
}

/// `sum[i][j]` += the sum over hops and bands of `inputs[i]`·`outputs[j]`: the gradient of a layer that the bands share.
#[inline(always)]
pub fn add_correlation<'a, S: Simd, const INPUTS: usize, const OUTPUTS: usize, const GROUP: usize>(
    simd: S,
    sum: &mut [f32],
    hops: impl Iterator<Item = (&'a [Row; INPUTS], &'a [Row; OUTPUTS])> + Clone,
) {
    for first_input in 0..INPUTS / 4 {
        for first_output in 0..OUTPUTS / GROUP {
            let mut sums = [[f32x16::splat(simd, 0.0); GROUP]; 4];
            for (inputs, outputs) in hops.clone() {
                let (inputs, outputs) =
                    (&inputs.as_chunks::<4>().0[first_input], &outputs.as_chunks::<GROUP>().0[first_output]);
                for vector in 0..VECTORS {
                    for (sums, input) in sums.iter_mut().zip(inputs) {
                        let input = f32x16::load_array_ref(simd, &input.as_chunks().0[vector]);
                        for (sum, output) in sums.iter_mut().zip(outputs) {
                            *sum = f32x16::load_array_ref(simd, &output.as_chunks().0[vector]).mul_add(input, *sum);
                        }
                    }
                }
            }
            for (input, sums) in sums.iter().enumerate() {
                for (output, lanes) in sums.iter().enumerate() {
                    sum[(4 * first_input + input) * OUTPUTS + GROUP * first_output + output] += lanes.reduce_sum();
                }
            }
        }
    }
}

#[inline(always)]
pub fn total<S: Simd>(simd: S, row: &Row) -> f32 {
    let mut sum = f32x16::splat(simd, 0.0);
    for vector in row.as_chunks().0 {
        sum += f32x16::load_array_ref(simd, vector);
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
