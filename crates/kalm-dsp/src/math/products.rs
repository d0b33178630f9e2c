//! The energies of two signals and their inner product, in one pass.

use fearless_simd::{f32x16, prelude::*};

use super::{
    TINY, follow,
    simd::{LANES, vectorised},
};

/// Of as many whole vectors as the signals hold, which is all of a hop.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Products {
    pub first: f32,
    pub common: f32,
    pub second: f32,
}

impl Products {
    pub fn of(first: &[f32], second: &[f32]) -> Self {
        vectorised!(of_samples(first, second))
    }

    /// Of their steps from sample to sample, in which speech and music are nearer to white.
    pub fn of_steps(first: &[f32], second: &[f32]) -> Self {
        vectorised!(of_steps(first, second))
    }

    /// One step of a running average.
    pub fn follow(&mut self, latest: Self, weight: f32) {
        follow(&mut self.first, latest.first, weight);
        follow(&mut self.common, latest.common, weight);
        follow(&mut self.second, latest.second, weight);
    }

    pub fn correlation(self) -> f32 {
        self.common / (self.first.sqrt() * self.second.sqrt() + TINY)
    }
}

#[inline(always)]
fn of_samples<S: Simd>(simd: S, first: &[f32], second: &[f32]) -> Products {
    let mut sums = [f32x16::splat(simd, 0.0); 3];
    for (a, b) in first.as_chunks().0.iter().zip(second.as_chunks().0) {
        sums = added(sums, f32x16::load_array_ref(simd, a), f32x16::load_array_ref(simd, b));
    }
    reduced(sums)
}

#[inline(always)]
fn of_steps<S: Simd>(simd: S, first: &[f32], second: &[f32]) -> Products {
    let mut sums = [f32x16::splat(simd, 0.0); 3];
    for (a, b) in first.windows(LANES + 1).zip(second.windows(LANES + 1)).step_by(LANES) {
        let a = f32x16::from_slice(simd, &a[1..]) - f32x16::from_slice(simd, &a[..LANES]);
        let b = f32x16::from_slice(simd, &b[1..]) - f32x16::from_slice(simd, &b[..LANES]);
        sums = added(sums, a, b);
    }
    reduced(sums)
}

#[inline(always)]
fn added<S: Simd>(sums: [f32x16<S>; 3], a: f32x16<S>, b: f32x16<S>) -> [f32x16<S>; 3] {
    [a.mul_add(a, sums[0]), a.mul_add(b, sums[1]), b.mul_add(b, sums[2])]
}

#[inline(always)]
fn reduced<S: Simd>([first, common, second]: [f32x16<S>; 3]) -> Products {
    Products { first: first.reduce_sum(), common: common.reduce_sum(), second: second.reduce_sum() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_offset_counts_in_the_samples_and_not_in_their_steps() {
        let (level, zigzag) = ([2.0; 32], [[1.0, 3.0]; 16].concat());
        assert_eq!(Products::of(&level, &zigzag), Products { first: 128.0, common: 128.0, second: 160.0 });
        assert_eq!(Products::of_steps(&level, &zigzag), Products { first: 0.0, common: 0.0, second: 64.0 });
    }
}
