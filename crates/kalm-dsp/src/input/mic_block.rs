//! The current block of one microphone channel, after the look-ahead.

use std::ops::Range;

use super::{flush_to_zero, hum::HumCanceller};
use crate::{
    math::{Buffer, Ring, distance, is_silent},
    timing::Timing,
};

pub(crate) struct MicBlock {
    hop: usize,
    hum: HumCanceller,
    raw: Buffer,
    without_hum: Buffer,
}

impl MicBlock {
    pub fn new(timing: Timing) -> Self {
        let [raw, without_hum] = [timing.block; 2].map(Buffer::new);
        Self { hop: timing.hop, hum: HumCanceller::new(timing), raw, without_hum }
    }

    pub fn clear(&mut self) {
        self.hum.clear();
        self.raw.fill(0.0);
        self.without_hum.fill(0.0);
    }

    pub fn raw(&self) -> &[f32] {
        &self.raw
    }

    pub fn without_hum(&self) -> &[f32] {
        &self.without_hum
    }

    pub fn is_silent(&self) -> bool {
        is_silent(&self.raw)
    }

    /// Whether any hop of the block is digital silence. A microphone that was muted has the same room afterwards.
    pub fn is_muted(&self) -> bool {
        self.raw.chunks(self.hop).any(is_silent)
    }

    /// Reads `range` of the block, which ends `lookahead` before the newest sample of `ring`.
    pub fn read(&mut self, range: Range<usize>, ring: &Ring, lookahead: usize) {
        let (raw, mic) = (&mut self.raw[range.clone()], &mut self.without_hum[range.clone()]);
        ring.read(lookahead, raw);
        flush_to_zero(raw);
        mic.copy_from_slice(raw);
        if let Some(hum) = self.hum.hum() {
            // Digital silence has no hum.
            mic.iter_mut().zip(&hum[range]).for_each(|(mic, hum)| *mic -= f32::from(*mic != 0.0) * hum);
        }
    }

    /// Draws the next block's hum from what the filter has left of this one.
    pub fn finish(&mut self, error: &[f32]) {
        let echo_power = distance(&self.without_hum, error) / error.len() as f32;
        self.hum.finish_block((!self.is_muted()).then_some(error), echo_power);
    }
}
