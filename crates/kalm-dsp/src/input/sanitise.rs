//! Keeps numbers that are not audio out of the arithmetic.

use fearless_simd::{f32x16, prelude::*};

use crate::math::{
    larger,
    simd::{LANES, vectorised},
    smaller,
};

/// The microphone is limited to 24 dB over full scale, which bounds the output.
pub(crate) const MIC_CEILING: f32 = 16.0;

/// The reference's level says nothing about the loudspeakers'. It may even be on the scale of 16-bit integers.
pub(crate) const FAR_CEILING: f32 = 65_536.0;

/// A sample beyond this, 100 dB over full scale, is a fault upstream and not a hot signal.
const NOT_AUDIO: f32 = 1e5;

/// A stray bad sample is only a click to the filter. More than one in this many make a block unfit to learn from.
const TOLERATED_RARITY: usize = 64;

/// Samples below this, −160 dBFS, count as silence: products of their powers would be denormal.
const LEAST_SAMPLE: f32 = 1e-8;

/// Copies `input` to `output`, with silence where it ends early, is NaN or is not audio.
/// Returns how many samples had to be changed.
pub(crate) fn sanitise(input: &[f32], output: &mut [f32], ceiling: f32) -> usize {
    let (output, missing) = output.split_at_mut(input.len().min(output.len()));
    missing.fill(0.0);
    output.copy_from_slice(&input[..output.len()]);
    if vectorised!(is_plain(output, ceiling)) {
        return 0;
    }
    vectorised!(limit(input, output, ceiling))
}

/// Counts the samples that [`sanitise`] has changed, and keeps the filter from learning while many are in it.
#[derive(Default)]
pub(crate) struct BadSamples {
    counted: usize,
    latest: usize,
    affected_blocks: usize,
}

impl BadSamples {
    pub fn count(&mut self, samples: usize) {
        self.counted += samples;
    }

    /// Ends a block of this length, whose samples stay in the filter for `blocks_in_flight`.
    pub fn finish_block(&mut self, length: usize, blocks_in_flight: usize) {
        self.latest = std::mem::take(&mut self.counted);
        let are_many = self.latest * TOLERATED_RARITY > length;
        self.affected_blocks = if are_many { blocks_in_flight } else { self.affected_blocks.saturating_sub(1) };
    }

    pub fn are_in_latest_block(&self) -> bool {
        self.latest > 0
    }

    pub fn are_in_flight(&self) -> bool {
        self.affected_blocks > 0
    }
}

pub(crate) fn flush_to_zero(signal: &mut [f32]) {
    vectorised!(flush(signal));
}

/// Whether every sample is zero, or normal and under the ceiling. The bits of magnitudes sort as the numbers do.
#[inline(always)]
fn is_plain<S: Simd>(_: S, signal: &[f32], ceiling: f32) -> bool {
    let magnitudes = signal.iter().map(|sample| sample.abs().to_bits());
    let (least, most) =
        magnitudes.fold((u32::MAX, 0), |(least, most), bits| (least.min(bits.wrapping_sub(1)), most.max(bits)));
    least >= f32::MIN_POSITIVE.to_bits() && most <= ceiling.to_bits()
}

#[inline(always)]
fn limit<S: Simd>(_: S, input: &[f32], output: &mut [f32], ceiling: f32) -> usize {
    let mut changed = 0;
    for (output, &input) in output.iter_mut().zip(input) {
        let is_audio = (input.abs() <= NOT_AUDIO) & (input.abs() >= f32::MIN_POSITIVE);
        *output = if is_audio { smaller(larger(input, -ceiling), ceiling) } else { 0.0 };
        changed += usize::from(input.is_nan() | (input.abs() > ceiling));
    }
    changed
}

#[inline(always)]
fn flush<S: Simd>(simd: S, signal: &mut [f32]) {
    let (vectors, rest) = signal.as_chunks_mut::<LANES>();
    for vector in vectors {
        let samples = f32x16::load_array_ref(simd, vector);
        *vector =
            *(samples * samples.abs().simd_lt(LEAST_SAMPLE).select(f32x16::splat(simd, 0.0), f32x16::splat(simd, 1.0)));
    }
    rest.iter_mut().filter(|sample| sample.abs() < LEAST_SAMPLE).for_each(|sample| *sample = 0.0);
}
