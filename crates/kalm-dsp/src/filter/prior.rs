//! Where along the tail an unknown part of the path is likely to lie.

use super::Path;
use crate::{
    math::{TINY, power_from_db},
    timing::Timing,
};

/// A typical room, with a reverberation time of about 0.6 s.
const DECAY_DB_PER_S: f32 = 100.0;

/// Every partition has at least this share, so that none is ruled out.
const LEAST_SHARE: f32 = 1e-6;

/// Partitions before an arrival that may hold a fainter, direct sound.
const EARLY_PARTITIONS: usize = 4;

/// Each of those has this share of the partition that holds the arrival.
const EARLY_SHARE: f32 = 0.15;

/// The weight of the decay that has been learned, where the typical decay has 1.
const LEARNED_WEIGHT: f32 = 0.36;

/// Arrivals that are kept beside the strongest: more loudspeakers, or a wall across a hall.
const OTHER_ARRIVALS: usize = 3;

pub(super) struct Prior {
    /// The typical share of the partition that an arrival is in, and of each that follows.
    typical: Vec<f32>,
    /// The partitions of the arrivals that were measured beside the strongest, newest first.
    arrivals: [Option<usize>; OTHER_ARRIVALS],
    /// Each partition's share. Those in use sum to 1.
    pub shares: Vec<f32>,
    /// Each partition's mean power over the bins, one of them refreshed each block.
    pub powers: Vec<f32>,
    turn: usize,
}

impl Prior {
    pub fn new(timing: Timing, partitions: usize) -> Self {
        let decay = power_from_db(-DECAY_DB_PER_S * timing.block_s());
        let typical = std::iter::successors(Some(1.0 - decay), |share| Some((share * decay).max(LEAST_SHARE)));
        Self {
            typical: typical.take(partitions).collect(),
            arrivals: [None; OTHER_ARRIVALS],
            shares: vec![0.0; partitions],
            powers: vec![0.0; partitions],
            turn: 0,
        }
    }

    pub fn forget(&mut self) {
        self.powers.fill(0.0);
        self.arrivals = [None; OTHER_ARRIVALS];
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.forget();
        self.powers.iter_mut().zip(&other.powers).for_each(|(own, other)| *own = *other);
        self.arrivals = other.arrivals;
    }

    pub fn add_arrival(&mut self, partition: usize) {
        if !self.arrivals.contains(&Some(partition)) {
            self.arrivals.rotate_right(1);
            self.arrivals[0] = Some(partition);
        }
    }

    /// Follows a path that has just been moved `taps` earlier.
    pub fn shift(&mut self, path: &Path, taps: isize) {
        let partitions = (taps as f32 / path.geometry.partition() as f32).round() as isize;
        self.arrivals = self.arrivals.map(|arrival| arrival?.checked_add_signed(-partitions));
        (0..path.len()).for_each(|index| self.measure(path, index));
    }

    /// The share of partition `index` in the typical response to an arrival in another.
    pub fn typical_share(&self, index: usize, arrival: usize) -> f32 {
        match index.checked_sub(arrival) {
            Some(after) => self.typical[after],
            None if arrival - index <= EARLY_PARTITIONS => EARLY_SHARE * self.typical[0],
            None => LEAST_SHARE,
        }
    }

    pub fn update(&mut self, path: &Path, peak_partition: usize) {
        let len = path.len();
        self.turn = (self.turn + 1) % len;
        self.measure(path, self.turn);
        let coupling = self.powers[..len].iter().sum::<f32>() + TINY;
        for index in 0..len {
            let arrivals = self.arrivals.into_iter().flatten().chain([peak_partition]);
            let typical = arrivals.map(|arrival| self.typical_share(index, arrival)).fold(0.0, f32::max);
            self.shares[index] = typical + LEARNED_WEIGHT * self.powers[index] / coupling;
        }
        let total = self.shares[..len].iter().sum::<f32>();
        self.shares[..len].iter_mut().for_each(|share| *share /= total);
    }

    fn measure(&mut self, path: &Path, index: usize) {
        let energies = (0..path.channels()).map(|channel| path.channel(channel)[index].weights.energy());
        self.powers[index] = energies.sum::<f32>() / path.geometry.bins() as f32;
    }
}
