//! The reference, delayed to meet its echo, as signals and as spectra.

use std::ops::Range;

use super::{
    DelayLine,
    interpolator::{Interpolator, REACH},
};
use crate::{
    filter::{FarSpectra, Geometry},
    math::{Buffer, FIR_SLACK, Fft, energy, is_silent},
    timing::{HOPS_PER_BLOCK, Timing},
    transforms::Transforms,
};

/// The interpolator's fraction is held for this many samples. At 1000 ppm the error is then 40 dB down at 4 kHz.
const STEADY_SAMPLES: usize = 64;

pub(crate) struct Reference {
    timing: Timing,
    interpolator: Interpolator,
    /// Samples from the reference to the filter's first tap, at the start of the current block.
    delay: f64,
    /// Samples that the delay grows by in each sample.
    slope: f64,
    /// For each channel, the previous block and then the current one.
    aligned: Vec<Buffer>,
    long_spectra: FarSpectra,
    short_spectra: FarSpectra,
    stretch: Buffer,
}

impl Reference {
    /// Below this delay there are no future samples to interpolate from, and the delay is rounded.
    pub const SHORTEST_FRACTIONAL_DELAY: f64 = REACH as f64;

    pub fn new(timing: Timing, channels: usize, blocks: usize) -> Self {
        Self {
            timing,
            interpolator: Interpolator::new(),
            delay: 0.0,
            slope: 0.0,
            aligned: vec![Buffer::new(2 * timing.block + FIR_SLACK); channels],
            long_spectra: FarSpectra::new(Geometry::half_overlap(timing.block), channels, blocks),
            short_spectra: FarSpectra::new(Geometry::half_overlap(timing.hop), channels, HOPS_PER_BLOCK),
            stretch: Buffer::new(STEADY_SAMPLES + 2 * REACH + FIR_SLACK),
        }
    }

    pub fn clear(&mut self) {
        self.aligned.iter_mut().for_each(|aligned| aligned.fill(0.0));
        self.long_spectra.clear();
        self.short_spectra.clear();
    }

    /// The spectra of the latest blocks.
    pub fn long_spectra(&self) -> &FarSpectra {
        &self.long_spectra
    }

    /// The spectra of the latest hops.
    pub fn short_spectra(&self) -> &FarSpectra {
        &self.short_spectra
    }

    pub fn delay(&self) -> f64 {
        self.delay
    }

    /// The mean power of the first channel, over a block that is aligned but not finished.
    pub fn block_power(&self) -> f32 {
        energy(&self.aligned[0][self.timing.block..2 * self.timing.block]) / self.timing.block as f32
    }

    /// Between blocks only. After more than a nudge, the history is to be [rebuilt](Self::rebuild).
    pub(super) fn set_delay(&mut self, delay: f64, slope: f64) {
        let longest = (self.timing.samples(DelayLine::MEMORY_S) - 4 * self.timing.block) as f64;
        self.delay = delay.clamp(0.0, longest);
        self.slope = slope;
    }

    /// Aligns `range` of the current block, which ends at the newest sample.
    pub fn align(&mut self, line: &DelayLine, range: Range<usize>) {
        self.align_past(line, range.clone(), range.end, self.delay);
    }

    /// Aligns `range` likewise, and transforms the hop if that ends it.
    pub fn advance(&mut self, line: &DelayLine, range: Range<usize>, short_fft: &mut Fft) {
        self.align(line, range.clone());
        if range.end.is_multiple_of(self.timing.hop) {
            self.finish_hop(range.end, short_fft);
        }
    }

    /// Takes the delay of `other`. After more than a nudge, the past is aligned again from `line`.
    pub fn follow(&mut self, other: &Self, line: Option<&DelayLine>, fft: &mut Transforms) {
        (self.delay, self.slope) = (other.delay, other.slope);
        line.inspect(|line| self.rebuild(line, self.long_spectra.capacity(), &mut fft.long, &mut fft.short));
    }

    /// One channel from `history` samples before `start` in the current block, or `None` if it is silent up to `end`.
    pub fn sounding(&self, channel: usize, history: usize, range: &Range<usize>) -> Option<&[f32]> {
        let signal = &self.aligned[channel][self.timing.block + range.start - history..];
        (!is_silent(&signal[..history + range.len()])).then_some(signal)
    }

    /// Transforms the two hops that end at `end` in the current block.
    fn finish_hop(&mut self, end: usize, short_fft: &mut Fft) {
        let Timing { hop, block, .. } = self.timing;
        self.short_spectra.advance();
        for (channel, aligned) in self.aligned.iter().enumerate() {
            self.short_spectra.set(channel, 0, &aligned[block + end - 2 * hop..block + end], short_fft);
        }
    }

    pub fn finish_block(&mut self, long_fft: &mut Fft) {
        self.push_long_spectra(long_fft);
        self.set_delay(self.delay + self.slope * self.timing.block as f64, self.slope);
    }

    /// Aligns the latest `blocks` again, as if the present delay had always held.
    pub(super) fn rebuild(&mut self, line: &DelayLine, blocks: usize, long_fft: &mut Fft, short_fft: &mut Fft) {
        let Timing { hop, block, .. } = self.timing;
        self.long_spectra.clear();
        self.aligned.iter_mut().for_each(|aligned| aligned.fill(0.0));
        for age in (1..=blocks).rev() {
            self.align_past(line, 0..block, age * block, (self.delay - self.slope * (age * block) as f64).max(0.0));
            if age == 1 {
                (1..=HOPS_PER_BLOCK).for_each(|hops| self.finish_hop(hops * hop, short_fft));
            }
            self.push_long_spectra(long_fft);
        }
    }

    fn push_long_spectra(&mut self, long_fft: &mut Fft) {
        let block = self.timing.block;
        self.long_spectra.advance();
        for (channel, aligned) in self.aligned.iter_mut().enumerate() {
            self.long_spectra.set(channel, 0, &aligned[..2 * block], long_fft);
            aligned.copy_within(block..2 * block, 0);
        }
    }

    /// Aligns `range` of a block that began `elapsed` samples ago with a delay of `first_delay`.
    fn align_past(&mut self, line: &DelayLine, range: Range<usize>, elapsed: usize, first_delay: f64) {
        let block = self.timing.block;
        let mut start = range.start;
        while start < range.end {
            let steady_start = start - start % STEADY_SAMPLES;
            let end = (steady_start + STEADY_SAMPLES).min(range.end);
            let delay = (first_delay + self.slope * (steady_start + STEADY_SAMPLES / 2) as f64).max(0.0);
            let age = elapsed - end;
            for (ring, aligned) in line.channels().iter().zip(&mut self.aligned) {
                let output = &mut aligned[block + start..block + end];
                let whole = delay as usize;
                if delay < Self::SHORTEST_FRACTIONAL_DELAY || delay == whole as f64 {
                    ring.read(age + (delay + 0.5) as usize, output);
                } else {
                    ring.read(age + whole + 1 - REACH, &mut self.stretch[..output.len() + 2 * REACH - 1]);
                    if is_silent(&self.stretch[..output.len() + 2 * REACH - 1]) {
                        output.fill(0.0);
                    } else {
                        self.interpolator.read(&self.stretch, delay - whole as f64, output);
                    }
                }
            }
            start = end;
        }
        if let [mid, side] = &mut self.aligned[..]
            && line.side_leak != 0.0
        {
            let range = block + range.start..block + range.end;
            side[range.clone()].iter_mut().zip(&mid[range]).for_each(|(side, mid)| *side -= line.side_leak * mid);
        }
    }
}
