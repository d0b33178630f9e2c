//! The network's bands. A bin is about 47 Hz at every sample rate, so bands are counted in bins.

use fearless_simd::{f32x16, prelude::*};

use crate::math::simd::LANES;

/// Bands in all. Above the single bins they are sixths of an octave.
pub const BANDS: usize = 48;

/// The lowest bands are single bins, up to about 1 kHz, and resolve a voice's harmonics.
const SINGLE_BINS: usize = 20;

/// One value for each band.
pub type Row = [f32; BANDS];

/// Band `b` is the bins from `EDGES[b]` up to `EDGES[b + 1]`. The last ends near 21 kHz.
pub const EDGES: [usize; BANDS + 1] = [
    0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 22, 24, 26, 29, 32, 35, 39, 43, 48, 53,
    59, 66, 74, 83, 93, 104, 116, 130, 146, 162, 182, 206, 234, 266, 302, 342, 390, 448,
];

/// The bins that are looked at.
pub(super) const BINS: usize = EDGES[BANDS];

/// A value for each of those, zero above half the sample rate, and room for a whole vector past the last.
pub(super) type PerBin = [f32; BINS + LANES];

/// Read from `LANES − n` on, this keeps the first n lanes.
const MASKS: [f32; 2 * LANES] = {
    let mut masks = [0.0; 2 * LANES];
    let mut lane = 0;
    while lane < LANES {
        masks[lane] = 1.0;
        lane += 1;
    }
    masks
};

#[inline(always)]
pub(super) fn means<S: Simd>(simd: S, values: &PerBin) -> Row {
    let mut means = [0.0; BANDS];
    means[..SINGLE_BINS].copy_from_slice(&values[..SINGLE_BINS]);
    for band in SINGLE_BINS..BANDS {
        let (mut start, end) = (EDGES[band], EDGES[band + 1]);
        let mut sum = f32x16::splat(simd, 0.0);
        while start + LANES < end {
            sum += f32x16::from_slice(simd, &values[start..start + LANES]);
            start += LANES;
        }
        let mask = f32x16::from_slice(simd, &MASKS[LANES - (end - start)..][..LANES]);
        sum = f32x16::from_slice(simd, &values[start..start + LANES]).mul_add(mask, sum);
        means[band] = sum.reduce_sum() * (1.0 / (end - EDGES[band]) as f32);
    }
    means
}

/// The same, of as many `values` as there are.
#[inline(always)]
pub(crate) fn means_of<S: Simd>(simd: S, values: &[f32]) -> Row {
    let (mut bins, count) = ([0.0; _], values.len().min(BINS));
    bins[..count].copy_from_slice(&values[..count]);
    means(simd, &bins)
}

/// Gives each bin the value of its band, and those above the last band that one's.
#[inline(always)]
pub(super) fn spread<S: Simd>(_: S, row: &Row, values: &mut [f32]) {
    let mut bins: PerBin = [0.0; _];
    bins[..SINGLE_BINS].copy_from_slice(&row[..SINGLE_BINS]);
    for band in SINGLE_BINS..BANDS {
        // Whole vectors, whose excess the next band overwrites.
        for start in (EDGES[band]..EDGES[band + 1]).step_by(LANES) {
            bins[start..start + LANES].fill(row[band]);
        }
    }
    let (seen, above) = values.split_at_mut(values.len().min(BINS));
    seen.copy_from_slice(&bins[..seen.len()]);
    above.fill(row[BANDS - 1]);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::simd::vectorised;

    #[test]
    fn means_undo_spreading_and_bands_above_half_the_rate_are_empty() {
        let row: Row = std::array::from_fn(|band| 1.0 + band as f32);
        let mut bins = [0.0; 513];
        vectorised!(spread(&row, &mut bins));
        let (all, low) = (vectorised!(means_of(&bins)), vectorised!(means_of(&bins[..EDGES[40]])));
        assert!(all.iter().zip(row).all(|(mean, value)| (mean - value).abs() < 1e-4) && bins[512] == 48.0);
        assert!(low[..40] == all[..40] && low[40..] == [0.0; 8]);
    }
}
