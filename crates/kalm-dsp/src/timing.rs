//! The two block lengths, from the sample rate.

use std::ops::Range;

use crate::{
    Latency, Settings,
    math::{Bands, simd::LANES},
};

/// The output trails by two hops in the low-latency mode, and by no more than this many seconds.
const MAX_LATENCY_S: f64 = 0.011;

/// The filter adapts once in this many hops: long blocks resolve harmonics, and cost less a second.
pub(crate) const HOPS_PER_BLOCK: usize = 4;

/// Bins of the suppressor in the narrowest band, about 190 Hz.
const BAND_UNIT: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Timing {
    pub sample_rate: f64,
    /// Samples between two runs of the short-block convolution and of the suppressor, about 5 ms.
    pub hop: usize,
    /// Samples between two adaptations, and in one partition, about 21 ms.
    pub block: usize,
}

impl Timing {
    pub fn new(sample_rate: f64) -> Self {
        let transforms_quickly = |vectors: &usize| {
            let without = |number: usize, factor: usize| {
                (0..usize::BITS).fold(number, |n, _| if n % factor == 0 { n / factor } else { n })
            };
            [2, 3, 5, 7].into_iter().fold(*vectors, without) == 1
        };
        let most_vectors = (MAX_LATENCY_S / 2.0 * sample_rate) as usize / LANES;
        let hop = LANES * (1..=most_vectors).rev().find(transforms_quickly).unwrap_or(1);
        Self { sample_rate, hop, block: hop * HOPS_PER_BLOCK }
    }

    pub fn samples(&self, seconds: f32) -> usize {
        (f64::from(seconds) * self.sample_rate).round() as usize
    }

    pub fn seconds(&self, samples: f64) -> f32 {
        (samples / self.sample_rate) as f32
    }

    pub fn hop_s(&self) -> f32 {
        self.seconds(self.hop as f64)
    }

    pub fn block_s(&self) -> f32 {
        self.seconds(self.block as f64)
    }

    /// Blocks that cover `seconds`.
    pub fn blocks(&self, seconds: f32) -> usize {
        self.samples(seconds).div_ceil(self.block)
    }

    /// The hop that this part of a block completes, if it does.
    pub fn hop_ended_by(&self, range: &Range<usize>) -> Option<Range<usize>> {
        range.end.is_multiple_of(self.hop).then(|| range.end - self.hop..range.end)
    }

    /// Partitions that hold the default tail, with the one before the strongest arrival.
    pub fn default_partitions(&self) -> usize {
        self.blocks(Settings::DEFAULT_TAIL_MS / 1000.0) + 1
    }

    pub fn lookahead(&self, settings: &Settings) -> usize {
        self.samples(settings.lookahead_ms / 1000.0)
    }

    /// One hop to collect the input, and one for the suppressor's frames to overlap.
    pub fn buffering(&self, latency: Latency) -> usize {
        match latency {
            Latency::Low => 2 * self.hop,
            Latency::Zero => 0,
        }
    }

    /// Bins of the filter, whose transform spans two blocks.
    pub fn filter_bins(&self) -> usize {
        self.block + 1
    }

    /// Bins of the suppressor, whose transform spans one block.
    pub fn suppressor_bins(&self) -> usize {
        self.block / 2 + 1
    }

    pub fn filter_bands(&self) -> Bands {
        Bands::new(self.filter_bins(), 2 * BAND_UNIT)
    }

    /// The same frequencies as [`Timing::filter_bands`].
    pub fn suppressor_bands(&self) -> Bands {
        Bands::new(self.suppressor_bins(), BAND_UNIT)
    }
}
