//! The first filter of the ARAP cascade, derived from the properties that Šarić et al. state.
//!
//! Steps that stand for many repeats converge quickly, but fit each block's noise too. So a plain NLMS filter runs
//! on its own error. The second filter is the difference between the path and this one, and it leaks away whenever
//! the first does better alone.

use super::{FarSpectra, Geometry, Path};
use crate::{
    Constraint,
    math::{Fft, Spectrum, TINY, follow},
};

/// The share of the second filter that leaks away in a block: faster than its steps gather noise.
const LEAK: f32 = 0.1;
/// The weight of each block in the comparison of the two errors, which then spans a few syllables.
const COMPARISON_SMOOTHING: f32 = 0.05;

pub(super) struct FirstStage {
    /// Indexed by channel, then by partition. Past its end, the path's own partitions serve both filters.
    weights: Vec<Vec<Spectrum>>,
    error: Spectrum,
    turn: usize,
    /// The average share of the two errors' energy that is this filter's.
    error_share: f32,
}

impl FirstStage {
    pub fn new(geometry: Geometry, channels: usize, capacity: usize) -> Self {
        let spectrum = Spectrum::new(geometry.bins());
        Self { weights: vec![vec![spectrum.clone(); capacity]; channels], error: spectrum, turn: 0, error_share: 0.5 }
    }

    pub fn rewind(&mut self) {
        self.turn = 0;
    }

    pub fn copy_from(&mut self, path: &Path) {
        self.error_share = 0.5;
        for (channel, weights) in self.weights.iter_mut().enumerate() {
            weights.iter_mut().zip(path.channel(channel)).for_each(|(own, other)| own.copy_from(&other.weights));
        }
    }

    /// Takes one NLMS step of size `step`. `path_error` is the energy of the path's a-priori error spectrum.
    pub fn adapt(
        &mut self,
        path: &mut Path,
        far: &FarSpectra,
        (mic, path_error): (&[f32], f32),
        step: &[f32],
        constraint: Constraint,
        fft: &mut Fft,
    ) {
        let geometry = path.geometry;
        self.error.clear();
        for (channel, weights) in self.weights.iter().enumerate() {
            for (index, partition) in path.channel(channel).iter().enumerate() {
                if let Some(far) = far.get(channel, index * geometry.stride()) {
                    self.error.add_product(far, weights.get(index).unwrap_or(&partition.weights));
                }
            }
        }
        fft.inverse(&self.error);
        fft.replace_with_difference(mic, &mut self.error);
        let own_error = self.error.energy() + TINY;
        follow(&mut self.error_share, own_error / (own_error + path_error + TINY), COMPARISON_SMOOTHING);
        self.error.weigh(step);

        self.turn = (self.turn + 1) % path.len();
        for (channel, weights) in self.weights.iter_mut().enumerate() {
            for (index, (weights, partition)) in weights.iter_mut().zip(path.channel_mut(channel)).enumerate() {
                let Some(far) = far.get(channel, index * geometry.stride()) else { continue };
                weights.add_correlation(1.0, far, &self.error);
                if constraint == Constraint::Full || (constraint.uses_interval() && index == self.turn) {
                    fft.truncate(weights, geometry.partition());
                }
                if self.error_share < 0.5 {
                    partition.scale(1.0 - LEAK);
                    partition.weights.add_scaled(weights, LEAK);
                }
            }
        }
    }
}
