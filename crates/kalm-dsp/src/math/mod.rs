//! Small primitives. Sizing allocates; nothing else does.

pub(crate) mod approximate;
mod bands;
mod bfloat;
mod buffer;
mod fft;
mod fir;
mod products;
mod ring;
pub(crate) mod simd;
mod spectrum;

pub(crate) use bands::{Bands, MAX_BANDS, PerBand};
pub(crate) use bfloat::Bfloats;
pub(crate) use buffer::Buffer;
pub(crate) use fft::Fft;
pub(crate) use fir::{FIR_SLACK, add_fir};
pub(crate) use products::Products;
pub(crate) use ring::{Ring, wrapped};
pub(crate) use spectrum::Spectrum;

/// A power far below any signal and far above the denormals. It is added to divisors and to decaying averages.
pub(crate) const TINY: f32 = 1e-18;

pub(crate) fn power_from_db(db: f32) -> f32 {
    10f32.powf(db / 10.0)
}

pub(crate) fn db_from_power(power: f32) -> f32 {
    10.0 * (power + TINY).log10()
}

/// The weight of each new value in an average with the given time constant, updated every `step_s`.
pub(crate) fn smoothing(step_s: f32, time_constant_s: f32) -> f32 {
    // 1 − e^(−x), near enough for averages and far cheaper.
    let x = step_s / time_constant_s;
    1.0 - 1.0 / (1.0 + x * (1.0 + x * (0.5 + x / 6.0)))
}

/// Moves a running average towards `value`. It settles just above zero, clear of the denormals.
#[inline(always)]
pub(crate) fn follow(average: &mut f32, value: f32, weight: f32) {
    *average += weight * (value + TINY - *average);
}

/// 0 up to `start`, then rising to 1 over `span`.
pub(crate) fn ramp(value: f32, start: f32, span: f32) -> f32 {
    smaller(larger((value - start) / span, 0.0), 1.0)
}

/// Drops the oldest samples of `history` to make room for `newest` at its end.
pub(crate) fn slide(history: &mut [f32], newest: &[f32]) {
    history.copy_within(newest.len().., 0);
    let start = history.len() - newest.len();
    history[start..].copy_from_slice(newest);
}

/// Copies as much of `source` as fits, and fills the rest of `target` with zeros.
pub(crate) fn copy_padded(target: &mut [f32], source: &[f32]) {
    let (copied, rest) = target.split_at_mut(source.len().min(target.len()));
    copied.copy_from_slice(&source[..copied.len()]);
    rest.fill(0.0);
}

/// The periodic Hann window.
pub(crate) fn hann(length: usize) -> Buffer {
    Buffer::from_fn(length, |sample| 0.5 - 0.5 * (std::f32::consts::TAU * sample as f32 / length as f32).cos())
}

pub(crate) fn subtract_into(difference: &mut [f32], a: &[f32], b: &[f32]) {
    difference.iter_mut().zip(a).zip(b).for_each(|((difference, a), b)| *difference = a - b);
}

/// `input` times a gain that goes from one value to the other in `length` samples, of which `done` have passed.
pub(crate) fn fade(output: &mut [f32], input: &[f32], [from, to]: [f32; 2], done: usize, length: f32) {
    if from == to {
        return output.iter_mut().zip(input).for_each(|(output, input)| *output = to * input);
    }
    let step = 1.0 / length;
    for ((output, input), sample) in output.iter_mut().zip(input).zip(done as i32 + 1..) {
        *output = (from + (to - from) * smaller(sample as f32 * step, 1.0)) * input;
    }
}

pub(crate) fn dot(a: &[f32], b: &[f32]) -> f32 {
    simd::vectorised!(simd::dot(a, b))
}

/// Compares bit for bit, which is many times quicker than comparing floats.
pub(crate) fn is_same(a: &[f32], b: &[f32]) -> bool {
    bytemuck::cast_slice::<f32, u32>(a) == bytemuck::cast_slice::<f32, u32>(b)
}

/// Whether every sample is zero. It takes no time on a signal that sounds.
pub(crate) fn is_silent(signal: &[f32]) -> bool {
    signal.last().is_none_or(|&last| last == 0.0) && energy(signal) == 0.0
}

pub(crate) fn energy(signal: &[f32]) -> f32 {
    dot(signal, signal)
}

/// The energy of the difference.
pub(crate) fn distance(a: &[f32], b: &[f32]) -> f32 {
    simd::vectorised!(simd::distance(a, b))
}

pub(crate) fn sum(values: &[f32]) -> f32 {
    simd::vectorised!(simd::sum(values))
}

/// The largest magnitude.
pub(crate) fn peak(signal: &[f32]) -> f32 {
    let [above, below] = extremes(signal);
    above.max(below)
}

/// How far the signal goes above zero, and below it.
pub(crate) fn extremes(signal: &[f32]) -> [f32; 2] {
    simd::vectorised!(simd::extremes(signal))
}

/// The larger of two numbers, in the form that compiles to one vector instruction.
#[inline(always)]
pub(crate) fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// The smaller of two numbers, likewise.
#[inline(always)]
pub(crate) fn smaller(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}
