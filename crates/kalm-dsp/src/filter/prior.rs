//! Where along the tail an unknown part of the path is likely to lie.

use super::Path;
use crate::{
    math::{TINY, power_from_db},
    timing::Timing,
};

/// A typical room, with a reverberation time of about 0.5 s.
const DECAY_DB_PER_S: f32 = 120.0;

/// No partition is ruled out, however late.
const LEAST_SHARE: f32 = 1e-6;

/// A partition before the strongest arrival, against the one that holds it.
const EARLY_SHARE: f32 = 0.27;

/// The decay that has been learned, against the typical one.
const LEARNED_WEIGHT: f32 = 0.36;

pub(super) struct Prior {
    decay: f32,
    /// Each partition's share. Those in use sum to 1.
    pub shares: Vec<f32>,
    /// Each partition's mean power over the bins, one of them refreshed each block.
    pub powers: Vec<f32>,
    turn: usize,
    /// Their sum: the echo's power for a reference of unit power.
    coupling: f32,
}

impl Prior {
    pub fn new(timing: Timing, partitions: usize) -> Self {
        let decay = power_from_db(-DECAY_DB_PER_S * timing.block_s());
        Self { decay, shares: vec![0.0; partitions], powers: vec![0.0; partitions], turn: 0, coupling: 0.0 }
    }

    pub fn clear(&mut self) {
        self.powers.fill(0.0);
    }

    pub fn update(&mut self, path: &Path, peak_partition: usize) {
        let (len, bins) = (path.len(), path.geometry.bins() as f32);
        self.turn = (self.turn + 1) % len;
        let energies = (0..path.channels()).map(|channel| path.channel(channel)[self.turn].weights.energy());
        self.powers[self.turn] = energies.sum::<f32>() / bins;
        self.coupling = self.powers[..len].iter().sum();

        let (shares, mut typical) = (&mut self.shares[..len], 1.0 - self.decay);
        for (index, (share, power)) in shares.iter_mut().zip(&self.powers).enumerate() {
            *share = LEARNED_WEIGHT * power / (self.coupling + TINY);
            if index < peak_partition {
                *share += EARLY_SHARE * typical;
            } else {
                *share += typical;
                typical = (typical * self.decay).max(LEAST_SHARE);
            }
        }
        let total = shares.iter().sum::<f32>();
        shares.iter_mut().for_each(|share| *share /= total);
    }
}
