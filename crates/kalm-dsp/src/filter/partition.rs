//! One stretch of the echo path, and the per-bin loops over it.

use fearless_simd::Simd;

use crate::math::{Buffer, Spectrum, TINY, larger, simd::vectorised};

/// A step keeps at least this share of the variance. In eq. 21 of the inter-band paper, nothing keeps that share
/// positive.
const LEAST_VARIANCE_KEPT: f32 = 0.1;

/// Bins that a partition past the strong ones has, up to about 10.5 kHz. Air has absorbed a room's treble by then,
/// and a long tail takes half the memory and time for it.
const LATE_BINS: usize = 449;

/// The bins of the partition at `index`, in a path of this many `bins` that has this many `strong` partitions.
pub(super) fn partition_bins(bins: usize, index: usize, strong: usize) -> usize {
    if index < strong { bins } else { bins.min(LATE_BINS) }
}

pub(crate) struct Partition {
    /// Ĥ_b.
    pub weights: Spectrum,
    /// The diagonal of Ψ_WW: how far each weight is believed to be from the truth.
    pub variance: Buffer,
    /// Λ_b of the EAC paper: what the approximate window has held back since the last correction.
    /// The faint end of a long tail does without, to save memory, and is treated as in the AC method.
    pub withheld: Option<Spectrum>,
}

/// The block-independent factors of one Kalman step.
pub(super) struct KalmanFactors<'a> {
    /// The sum in eq. 20 of the inter-band paper: GᴴΨ_EE⁻¹E.
    pub innovation: &'a Spectrum,
    /// U of eq. 22 there.
    pub information: &'a [f32],
    /// The share of |Ĥ|² that joins the variance in each bin (eq. 15 there).
    pub process_noise: &'a [f32],
}

impl Partition {
    pub fn new(bins: usize, withholds: bool) -> Self {
        Self {
            weights: Spectrum::new(bins),
            variance: Buffer::new(bins),
            withheld: withholds.then(|| Spectrum::new(bins)),
        }
    }

    pub fn erase(&mut self) {
        self.weights.clear();
        self.variance.fill(0.0);
        self.withheld.iter_mut().for_each(Spectrum::clear);
    }

    /// Gives the weights what was withheld. They are to be constrained next (EAC paper, eq. 18).
    pub fn release_withheld(&mut self) {
        if let Some(withheld) = &mut self.withheld {
            self.weights.add_scaled(withheld, 1.0);
            withheld.clear();
        }
    }

    /// Scales the weights, and not their variance.
    pub fn scale(&mut self, gain: f32) {
        [&mut self.weights].into_iter().chain(&mut self.withheld).for_each(|weights| weights.scale(gain));
    }

    /// Adds X·Ĥ to `echo`, and Ψ_WW·|X|² to `residual`, in one pass over memory.
    pub fn add_prediction(&self, far: &Spectrum, echo: &mut Spectrum, residual: &mut [f32]) {
        let inputs = [&*far.re, &far.im, &self.weights.re, &self.weights.im, &self.variance];
        vectorised!(add_prediction(&mut echo.re, &mut echo.im, residual, inputs));
    }

    /// Adds Ψ_WW·|X|², the power of the echo that this partition is expected to miss.
    pub fn add_residual(&self, far: &Spectrum, residual: &mut [f32]) {
        vectorised!(add_residual(residual, &self.variance, &far.re, &far.im));
    }

    /// Adds |Ĥ·X|².
    pub fn add_echo_power(&self, far: &Spectrum, power: &mut [f32]) {
        vectorised!(add_echo_power(power, [&far.re, &far.im, &self.weights.re, &self.weights.im]));
    }

    /// Writes the unconstrained step of the first `bins` to `step`, and updates their variance (inter-band paper, eqs.
    /// 20, 21 and 14b).
    pub(super) fn kalman_step(&mut self, far: &Spectrum, factors: &KalmanFactors, bins: usize, step: &mut Spectrum) {
        let (weights, innovation) = (&self.weights, factors.innovation);
        let inputs = [
            &far.re,
            &far.im,
            &weights.re,
            &weights.im,
            &innovation.re,
            &innovation.im,
            factors.information,
            factors.process_noise,
        ];
        let bins = bins.min(self.variance.len());
        vectorised!(kalman_step(&mut step.re, &mut step.im, &mut self.variance[..bins], inputs));
    }
}

#[inline(always)]
fn add_residual<S: Simd>(_: S, residual: &mut [f32], variance: &[f32], far_re: &[f32], far_im: &[f32]) {
    for (((residual, variance), re), im) in residual.iter_mut().zip(variance).zip(far_re).zip(far_im) {
        *residual += variance * (re * re + im * im);
    }
}

#[inline(always)]
fn add_echo_power<S: Simd>(_: S, power: &mut [f32], [x_re, x_im, h_re, h_im]: [&[f32]; 4]) {
    for ((power, (x_re, x_im)), (h_re, h_im)) in power.iter_mut().zip(x_re.iter().zip(x_im)).zip(h_re.iter().zip(h_im))
    {
        *power += (x_re * x_re + x_im * x_im) * (h_re * h_re + h_im * h_im);
    }
}

#[inline(always)]
fn add_prediction<S: Simd>(
    _: S,
    re: &mut [f32],
    im: &mut [f32],
    residual: &mut [f32],
    [x_re, x_im, h_re, h_im, variance]: [&[f32]; 5],
) {
    let bins = residual.len().min(variance.len());
    let residual = &mut residual[..bins];
    let (re, im, variance) = (&mut re[..bins], &mut im[..bins], &variance[..bins]);
    let (x_re, x_im, h_re, h_im) = (&x_re[..bins], &x_im[..bins], &h_re[..bins], &h_im[..bins]);
    for k in 0..bins {
        re[k] += x_re[k] * h_re[k] - x_im[k] * h_im[k];
        im[k] += x_re[k] * h_im[k] + x_im[k] * h_re[k];
        residual[k] += variance[k] * (x_re[k] * x_re[k] + x_im[k] * x_im[k]);
    }
}

#[inline(always)]
fn kalman_step<S: Simd>(
    _: S,
    step_re: &mut [f32],
    step_im: &mut [f32],
    variance: &mut [f32],
    [x_re, x_im, h_re, h_im, e_re, e_im, information, process_noise]: [&[f32]; 8],
) {
    let bins = variance.len();
    let (step_re, step_im, information) = (&mut step_re[..bins], &mut step_im[..bins], &information[..bins]);
    let (x_re, x_im, h_re, h_im) = (&x_re[..bins], &x_im[..bins], &h_re[..bins], &h_im[..bins]);
    let (e_re, e_im, process_noise) = (&e_re[..bins], &e_im[..bins], &process_noise[..bins]);
    for k in 0..bins {
        let p = variance[k];
        step_re[k] = p * (x_re[k] * e_re[k] + x_im[k] * e_im[k]);
        step_im[k] = p * (x_re[k] * e_im[k] - x_im[k] * e_re[k]);
        let kept = larger(1.0 - p * (x_re[k] * x_re[k] + x_im[k] * x_im[k]) * information[k], LEAST_VARIANCE_KEPT);
        variance[k] = larger(p * kept + process_noise[k] * (h_re[k] * h_re[k] + h_im[k] * h_im[k]), TINY);
    }
}
