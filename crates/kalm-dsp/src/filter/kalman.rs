//! The Kalman gain with inter-band correlations (Valero, Mabande and Habets, 2015). Equation numbers in this file
//! are that paper's.

use fearless_simd::Simd;

use super::{BandMatrix, Geometry};
use crate::{
    math::{Buffer, Spectrum, TINY, follow, larger, simd::vectorised, smaller},
    rule::Rule,
};

/// How Ψ_EE is put together from the model's residual and the measured error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct KalmanTuning {
    /// A of eq. 8.
    pub transition: f32,
    /// The weight of each block in the average of |E|²: 1 − β of eq. 26.
    pub error_smoothing: f32,
    /// The share of this block's |E|² beside that average, so that a voice's first block cannot do harm.
    pub instant_share: f32,
    /// Times the model's own residual, the diagonal of eq. 13.
    pub model_weight: f32,
    /// Whether the model's residual is only a floor under the measured error, rather than added to it.
    pub model_is_floor: bool,
    /// Scales the shrinking of eq. 21, which the diagonal covariance overstates on correlated signals.
    pub shrink: f32,
}

/// A block that is seen again brings the same noise again, so its error counts this many times over.
const REVISIT_CAUTION: f32 = 2.2;

/// A bin's error is independent from block to block while at least this share of it, or of the reference, is new.
const FRESH_SHARE: f32 = 0.4;

/// When both are steady, a player may be holding the reference's note. One error is then taken to be seen in up to this
/// many blocks.
const MOST_REPEATS: f32 = 10.0;

pub(super) struct KalmanGain {
    /// G, the window that keeps the linear part of the error.
    pub error_window: BandMatrix,
    /// The share of the transform that the window keeps, V/M.
    open_share: f32,
    /// Eq. 26.
    error_average: Buffer,
    /// Ψ_EE⁻¹ of the latest step.
    pub precision: Buffer,
    /// GᴴΨ_EE⁻¹E.
    pub innovation: Spectrum,
    /// U of eq. 22.
    pub information: Buffer,
}

impl KalmanGain {
    pub fn new(geometry: Geometry) -> Self {
        let bins = geometry.bins();
        let diagonals = BandMatrix::rectangle(geometry.transform, geometry.partition()..geometry.transform, bins);
        Self {
            error_window: BandMatrix::new(diagonals, bins),
            open_share: geometry.open_share(),
            error_average: Buffer::new(bins),
            precision: Buffer::new(bins),
            innovation: Spectrum::new(bins),
            information: Buffer::new(bins),
        }
    }

    pub fn clear(&mut self) {
        self.error_average.fill(0.0);
    }

    /// Prepares the factors that all partitions share. `residual` is Σ Ψ_WW·|X|².
    /// The two non-stationarities are of the reference and of the error.
    /// A block that is seen again (`is_new` false) leaves the averages alone and carries no information.
    pub fn prepare(
        &mut self,
        error: &Spectrum,
        residual: &[f32],
        [non_stationarity, error_non_stationarity]: [&[f32]; 2],
        reach: usize,
        tuning: &KalmanTuning,
        is_new: bool,
    ) {
        let window = &mut self.error_window;
        self.precision.copy_from_slice(residual);
        let spread = reach.max(1);
        window.spread(&mut self.precision, spread, tuning.model_weight * self.open_share / window.row_power(spread));
        let tuning = if is_new {
            *tuning
        } else {
            KalmanTuning { error_smoothing: 0.0, instant_share: REVISIT_CAUTION, ..*tuning }
        };
        vectorised!(invert_error_power(
            &mut self.precision,
            &mut self.error_average,
            [&error.re, &error.im, non_stationarity, error_non_stationarity],
            if Rule::HeldNotes.acts() { MOST_REPEATS } else { 1.0 },
            &tuning
        ));

        // Eq. 20. G is Hermitian.
        self.innovation.copy_from(error);
        self.innovation.weigh(&self.precision);
        window.apply(&mut self.innovation, reach);

        // Eq. 22.
        self.information.copy_from_slice(&self.precision);
        window.spread(&mut self.information, reach, if is_new { tuning.shrink } else { 0.0 });
        vectorised!(discount_repeats(&mut self.information, non_stationarity, &self.error_average, &self.precision));
    }
}

/// Turns the model's residual, in `precision`, into Ψ_EE⁻¹. An error beyond the model's counts once for all the
/// blocks that repeat it.
#[inline(always)]
fn invert_error_power<S: Simd>(
    _: S,
    precision: &mut [f32],
    average: &mut [f32],
    [error_re, error_im, far_fresh, error_fresh]: [&[f32]; 4],
    most_repeats: f32,
    tuning: &KalmanTuning,
) {
    let inputs = error_re.iter().zip(error_im).zip(far_fresh.iter().zip(error_fresh));
    for ((precision, average), ((re, im), (far_fresh, error_fresh))) in precision.iter_mut().zip(average).zip(inputs) {
        let power = re * re + im * im;
        follow(average, power, tuning.error_smoothing);
        let measured = larger(1.0 - tuning.instant_share, 0.0) * *average + tuning.instant_share * power;
        let total = if tuning.model_is_floor { larger(measured, *precision) } else { measured + *precision };
        let repeats = smaller(larger(FRESH_SHARE / larger(*far_fresh, *error_fresh), 1.0), most_repeats);
        *precision = 1.0 / (total + (repeats - 1.0) * larger(measured - *precision, 0.0) + TINY);
    }
}

/// Lowers the information in bins where the reference repeats itself. A repeat still averages noise out, so it keeps
/// the share of the error that is noise and not the model's residual.
#[inline(always)]
fn discount_repeats<S: Simd>(
    _: S,
    information: &mut [f32],
    non_stationarity: &[f32],
    error: &[f32],
    precision: &[f32],
) {
    for (((information, non_stationarity), error), precision) in
        information.iter_mut().zip(non_stationarity).zip(error).zip(precision)
    {
        *information *= non_stationarity + (1.0 - non_stationarity) * smaller(error * precision, 1.0);
    }
}
