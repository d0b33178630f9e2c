//! Finds what the reference has not taught yet, though the diagonal covariance takes it for learned.
//!
//! The rectangular window leaks a high voice into the low bins, and a talker on the left fills both mid and side. The
//! variance shrinks there with nothing learned. So each bin also sums the 2 × 2 covariance R of the two channels under
//! a Hann window, and a frame x is judged by its leverage xᴴR⁻¹x, as in regression. No near sound can sway that.

use fearless_simd::Simd;

use super::FarSpectra;
use crate::{
    math::{Buffer, Spectrum, TINY, larger, ramp, simd::vectorised, smoothing, sum},
    timing::Timing,
};

/// Bins that are judged, up to about 6 kHz.
const BINS: usize = 256;

/// The bins above follow the mean of this many of the highest that are judged.
const TOP_BINS: usize = 64;

/// The time constant with which what was heard is forgotten, in seconds.
const MEMORY_S: f32 = 60.0;

/// A bin starts to count as unlearned at this leverage, the frame's power over all that was heard there before.
const NEW_LEVERAGE: f32 = 0.25;

/// This keeps the leverage finite in a bin that has never sounded.
const LARGEST_LEVERAGE: f32 = 1e6;

/// No bin is judged until the reference has sounded for this many seconds. A path that was restored has been taught
/// more than was heard.
const WARM_UP_S: f32 = 5.0;

/// The leverage must also be this many times what the diagonal covariance takes it to be. A bin is wholly unlearned
/// when both are at twice their threshold.
const UNDERSTATED: f32 = 10.0;

/// The Hann window keeps this share of a signal's power.
const HANN_POWER: f32 = 0.375;

/// The two channels count as unrelated by at least this share of their power, which keeps R invertible.
const LEAST_INDEPENDENCE: f32 = 1e-3;

pub(super) struct Novelty {
    kept: f32,
    block_s: f32,
    heard_s: f32,
    tapered: [Spectrum; 2],
    /// R: the powers of mid and side, and their cross-spectrum.
    taught: [Buffer; 4],
    /// The sums of the powers of mid and side as the filter sees them.
    credited: [Buffer; 2],
    unknown: Buffer,
}

impl Novelty {
    pub fn new(timing: Timing) -> Self {
        let bins = BINS.min(timing.block);
        Self {
            kept: 1.0 - smoothing(timing.block_s(), MEMORY_S),
            block_s: timing.block_s(),
            heard_s: 0.0,
            tapered: [bins; 2].map(Spectrum::new),
            taught: [bins; 4].map(Buffer::new),
            credited: [bins; 2].map(Buffer::new),
            unknown: Buffer::new(bins),
        }
    }

    pub fn forget(&mut self) {
        self.taught.iter_mut().chain(&mut self.credited).for_each(|sums| sums.fill(0.0));
        self.heard_s = 0.0;
    }

    pub fn copy_from(&mut self, other: &Self) {
        let sums = self.taught.iter_mut().chain(&mut self.credited).zip(other.taught.iter().chain(&other.credited));
        sums.for_each(|(own, other)| own.copy_from_slice(other));
        self.heard_s = other.heard_s;
    }

    /// Takes the frame from `age` shifts ago.
    pub fn observe(&mut self, far: &FarSpectra, age: usize) {
        let frame = |channel: usize| (channel < far.channels()).then(|| far.get(channel, age)).flatten();
        for (channel, tapered) in self.tapered.iter_mut().enumerate() {
            match frame(channel) {
                Some(frame) => tapered.hann_from(frame),
                None => tapered.clear(),
            }
        }
        let [mid, side] = &self.tapered;
        let inputs = [&*mid.re, &mid.im, &side.re, &side.im, &self.credited[0], &self.credited[1]];
        let [mids, sides, real, imaginary] = &mut self.taught;
        vectorised!(judge(&mut self.unknown, mids, sides, real, imaginary, inputs, self.kept));
        for (channel, credited) in self.credited.iter_mut().enumerate() {
            credited.iter_mut().for_each(|sum| *sum = self.kept * *sum + TINY);
            frame(channel).inspect(|frame| frame.add_power_to(credited, HANN_POWER));
        }
        if self.heard_s < WARM_UP_S {
            self.heard_s += self.block_s;
            self.unknown.fill(0.0);
        }
    }

    /// The share of the path that the latest frame finds unlearned, in each bin that is judged.
    pub fn unknown(&self) -> &[f32] {
        &self.unknown
    }

    /// Likewise for all bins above.
    pub fn unknown_above(&self) -> f32 {
        sum(&self.unknown[self.unknown.len() - TOP_BINS..]) / TOP_BINS as f32
    }
}

#[inline(always)]
#[expect(clippy::too_many_arguments, reason = "the loop vectorises only if each output is an argument of its own")]
fn judge<S: Simd>(
    _: S,
    unknown: &mut [f32],
    mids: &mut [f32],
    sides: &mut [f32],
    real: &mut [f32],
    imaginary: &mut [f32],
    [m_re, m_im, s_re, s_im, credited_mids, credited_sides]: [&[f32]; 6],
    kept: f32,
) {
    let bins = unknown.len();
    let (mids, sides, real, imaginary) =
        (&mut mids[..bins], &mut sides[..bins], &mut real[..bins], &mut imaginary[..bins]);
    let (m_re, m_im, s_re, s_im) = (&m_re[..bins], &m_im[..bins], &s_re[..bins], &s_im[..bins]);
    let (credited_mids, credited_sides) = (&credited_mids[..bins], &credited_sides[..bins]);
    for k in 0..bins {
        let (mid, side) = (m_re[k] * m_re[k] + m_im[k] * m_im[k], s_re[k] * s_re[k] + s_im[k] * s_im[k]);
        let cross = [m_re[k] * s_re[k] + m_im[k] * s_im[k], m_re[k] * s_im[k] - m_im[k] * s_re[k]];
        // The mid's leverage, and that of what the mid does not predict of the side.
        let inverse = 1.0 / (mids[k] + mid / LARGEST_LEVERAGE + TINY);
        let slope = [real[k] * inverse, imaginary[k] * inverse];
        let left =
            [s_re[k] - slope[0] * m_re[k] + slope[1] * m_im[k], s_im[k] - slope[0] * m_im[k] - slope[1] * m_re[k]];
        let lefts = larger(sides[k] - slope[0] * real[k] - slope[1] * imaginary[k], LEAST_INDEPENDENCE * sides[k]);
        let least_sides = side / LARGEST_LEVERAGE + TINY;
        let unpredicted = f32::from(side > 0.0) * (left[0] * left[0] + left[1] * left[1]);
        let leverage = mid * inverse + unpredicted / (lefts + least_sides);
        let assumed =
            mid / (credited_mids[k] + mid / LARGEST_LEVERAGE + TINY) + side / (credited_sides[k] + least_sides);
        let understated = leverage / (assumed + TINY);
        unknown[k] = ramp(leverage, NEW_LEVERAGE, NEW_LEVERAGE) * ramp(understated, UNDERSTATED, UNDERSTATED);

        (mids[k], sides[k]) = (kept * mids[k] + mid + TINY, kept * sides[k] + side + TINY);
        (real[k], imaginary[k]) = (kept * real[k] + cross[0] + TINY, kept * imaginary[k] + cross[1] + TINY);
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::{scaled, white_noise};

    use super::*;
    use crate::{filter::Geometry, math::Fft};

    #[test]
    fn a_source_that_changes_sides_is_new_and_one_that_only_grows_louder_is_not() {
        let (timing, noise) = (Timing::new(16_000.0), white_noise(1, 16_000.0, 12.0));
        let unknown_after = |last_gains: [f32; 2]| {
            let (mut novelty, mut fft) = (Novelty::new(timing), Fft::new(2 * timing.block));
            let mut far = FarSpectra::new(Geometry::half_overlap(timing.block), 2, 1);
            for (index, frame) in noise.chunks(2 * timing.block).enumerate() {
                let gains = if index == 299 { last_gains } else { [1.0, 0.7] };
                (0..2).for_each(|channel| far.set(channel, 0, &scaled(frame, gains[channel]), &mut fft));
                novelty.observe(&far, 0);
            }
            novelty.unknown_above()
        };
        assert!(unknown_after([1.0, -0.7]) > 0.9 && unknown_after([10.0, 7.0]) < 0.05);
    }
}
