//! The one partitioned filter, in which each paper's method is a choice.

mod variants;

use num_complex::Complex32;

use super::{
    Constrainer, FarSpectra, Geometry, KalmanTuning, NlmsGain, NlmsTuning, NonStationarity, Path,
    first_stage::FirstStage, kalman::KalmanGain, leakage::Leakage, partition::KalmanFactors,
};
use crate::{
    Algorithm, Constraint, Method,
    math::{Buffer, Fft, Spectrum},
};

/// A faint bin's residual is raised to this many times |G| of a loud bin's. A diagonal Ψ_EE takes the leakage of one
/// loud bin into each faint one for fresh evidence, so without this the gain would grow with every cross-band and
/// diverge.
const DISTANT_RESIDUAL: f32 = 4.0;

/// Bins past the busy ones that a revisit predicts too, so that the echo which it leaves does not leak into them.
const REVISIT_MARGIN: usize = 64;

pub(crate) struct FilterPlan {
    pub geometry: Geometry,
    pub channels: usize,
    /// The most partitions that will be used.
    pub capacity: usize,
    /// The partitions that hold nearly all of the echo. Only they have all bins, and the extra memory of EAC.
    pub strong_partitions: usize,
    /// The partitions that ARAP's first filter has memory for.
    pub cascaded_partitions: usize,
    /// The diagonals of EAC's approximate window, if not the paper's.
    pub window: Option<Vec<Complex32>>,
    pub kalman: KalmanTuning,
    pub nlms: NlmsTuning,
}

/// For the default method: the bins from `busy_bins` up adapt only once in `interval` blocks, and are not revisited.
#[derive(Clone, Copy)]
pub(crate) struct PartialUpdate {
    pub busy_bins: usize,
    pub interval: usize,
}

pub(crate) struct PartitionedFilter {
    pub path: Path,
    pub kalman_tuning: KalmanTuning,
    /// The share of |Ĥ|² that joins the variance each block, in each bin: 1 − A² in the papers.
    pub process_noise: Buffer,
    pub partial_update: Option<PartialUpdate>,
    /// Scales the shrinking of the variance. It is 1 everywhere unless it is made to observe.
    pub non_stationarity: NonStationarity,
    /// The same of the error. Where both are low, a near sound may be holding the reference's note.
    pub error_non_stationarity: NonStationarity,
    nlms_tuning: NlmsTuning,
    method: Method,
    kalman: KalmanGain,
    nlms: NlmsGain,
    first_stage: FirstStage,
    constrainer: Constrainer,
    /// Blocks adapted on, which sets whose turn it is to be corrected.
    blocks: usize,
    /// The weights were changed from outside, since that was last asked.
    is_edited: bool,
    /// Σ Ψ_WW·|X_b|². It must be that of the newest block when [`Self::adapt`] is called.
    pub residual: Buffer,
    raised_residual: Buffer,
    error: Spectrum,
    step: Spectrum,
    /// Σ|X_b|².
    far_power: Buffer,
    leakage: Leakage,
    /// μ of each bin, for the rules other than Kalman's.
    step_sizes: Buffer,
    scratch: Buffer,
}

impl PartitionedFilter {
    pub fn new(plan: FilterPlan, method: Method) -> Self {
        let FilterPlan { geometry, channels, .. } = plan;
        let bins = geometry.bins();
        Self {
            path: Path::new(geometry, channels, plan.capacity, plan.strong_partitions),
            kalman_tuning: plan.kalman,
            process_noise: Buffer::new(bins),
            partial_update: None,
            non_stationarity: NonStationarity::new(bins),
            error_non_stationarity: NonStationarity::new(bins),
            nlms_tuning: plan.nlms,
            method,
            kalman: KalmanGain::new(geometry),
            nlms: NlmsGain::new(bins),
            first_stage: FirstStage::new(geometry, channels, plan.cascaded_partitions),
            constrainer: Constrainer::new(geometry, plan.window),
            blocks: 0,
            is_edited: false,
            residual: Buffer::new(bins),
            raised_residual: Buffer::new(bins),
            error: Spectrum::new(bins),
            step: Spectrum::new(bins),
            far_power: Buffer::new(bins),
            leakage: Leakage::new(geometry),
            step_sizes: Buffer::new(bins),
            scratch: Buffer::new(bins),
        }
    }

    /// The weights stay as they are, so the output does not jump.
    pub fn set_method(&mut self, method: Method) {
        if method != self.method {
            self.method = method;
            self.path.partitions_mut().flat_map(|(_, partition)| &mut partition.withheld).for_each(Spectrum::clear);
            self.path_was_edited();
        }
    }

    /// To be called after the weights were changed from outside.
    pub fn path_was_edited(&mut self) {
        self.is_edited = true;
        if self.method.algorithm == Algorithm::Arap {
            self.first_stage.copy_from(&self.path);
        }
    }

    pub fn take_edited(&mut self) -> bool {
        std::mem::take(&mut self.is_edited)
    }

    /// Partitions that join start empty, and as uncertain as the last one was.
    pub fn resize(&mut self, partitions: usize) {
        if partitions != self.path.len() {
            self.path.resize(partitions);
            self.path_was_edited();
        }
    }

    pub fn scale(&mut self, gain: f32) {
        self.path.scale(gain);
        self.path_was_edited();
    }

    /// See [`Path::shift`].
    pub fn shift(&mut self, taps: isize, scratch: &mut [f32], fft: &mut Fft) {
        if taps != 0 {
            self.path.shift(taps, scratch, fft);
            self.path_was_edited();
        }
    }

    /// Returns the echo of the block `age` shifts ago, and sets [`Self::residual`] for it. See [`Path::with_far`].
    pub fn predict<'a>(&mut self, far: &FarSpectra, age: isize, fft: &'a mut Fft) -> &'a [f32] {
        self.path.predict(far, age, &mut self.error, &mut self.residual, fft)
    }

    /// See [`Path::predict_spliced`].
    pub fn predict_spliced<'a>(&mut self, far: [&FarSpectra; 2], fft: &'a mut Fft) -> &'a [f32] {
        self.path.predict_spliced(far, &mut self.error, fft)
    }

    /// Erases the path, and the averages of the step rules.
    pub fn forget(&mut self) {
        self.path.erase();
        self.residual.fill(0.0);
        self.kalman.clear();
        self.nlms.clear();
        self.blocks = 0;
        self.path_was_edited();
    }

    /// As [`Self::forget`], and the partitions take their turns from the first again.
    pub fn reset(&mut self) {
        self.forget();
        self.first_stage.rewind();
    }

    /// Learns from the newest block: its microphone signal, and the spectrum of its error after zeros.
    pub fn adapt(&mut self, far: &FarSpectra, mic: &[f32], error: &Spectrum, fft: &mut Fft) {
        self.error.copy_from(error);
        match self.method.algorithm {
            Algorithm::Kalman => self.take_kalman_step(far, 0, true, fft),
            Algorithm::Mfkf1 | Algorithm::Mfkf2 => self.take_modified_step(far, 0, true, fft),
            Algorithm::Nlms | Algorithm::Rap | Algorithm::Arap => self.take_nlms_steps(far, mic, fft),
        }
        self.finish_block(far, fft);
    }

    /// Learns again from the block `age` shifts ago. The diagonal covariance takes only part of what a block
    /// tells, so a second look helps the weights, but the variance must not count it twice.
    pub fn revisit(&mut self, far: &FarSpectra, age: usize, mic: &[f32], fft: &mut Fft) {
        let take_step = match self.method.algorithm {
            Algorithm::Kalman => Self::take_kalman_step,
            Algorithm::Mfkf1 | Algorithm::Mfkf2 => Self::take_modified_step,
            Algorithm::Nlms | Algorithm::Rap | Algorithm::Arap => return,
        };
        let is_partial = self.method.algorithm == Algorithm::Kalman
            && self.constraint() == Constraint::EnhancedAlternated
            && self.path.all_withhold();
        match self.partial_update.filter(|_| is_partial) {
            Some(PartialUpdate { busy_bins, .. }) => {
                let bins = busy_bins + REVISIT_MARGIN;
                self.path.predict(far, age as isize, &mut self.error, &mut self.residual[..bins], fft);
                fft.replace_with_difference(mic, &mut self.error);
            }
            None => self.measure_error(far, age, mic, fft),
        }
        take_step(self, far, age, false, fft);
    }

    /// The residual of the block that was just predicted. The newest reference stands in for the first partition's.
    pub fn coming_residual(&self, far: &FarSpectra, residual: &mut [f32]) {
        residual.copy_from_slice(&self.residual);
        self.path.add_first_residual(far, residual);
    }

    /// For the algorithms that iterate: writes (1 − a)^R, the share of each bin's a-priori error that the
    /// a-posteriori error keeps. Returns whether it did.
    pub fn posterior_shares(&self, shares: &mut [f32]) -> bool {
        let iterates = self.method.algorithm.uses_iterations();
        if iterates {
            self.nlms.repeat_factors(self.method.iterations, shares);
            shares
                .iter_mut()
                .zip(self.nlms.progress.iter())
                .for_each(|(share, a)| *share = (1.0 - a * *share).max(0.0));
        }
        iterates
    }

    fn constraint(&self) -> Constraint {
        if self.method.algorithm.uses_constraint() { self.method.constraint } else { Constraint::Full }
    }

    fn measure_error(&mut self, far: &FarSpectra, age: usize, mic: &[f32], fft: &mut Fft) {
        self.predict(far, age as isize, fft);
        fft.replace_with_difference(mic, &mut self.error);
    }

    fn prepare_kalman_gain(&mut self, is_new: bool) {
        let reach = if self.method.algorithm.uses_cross_bands() { self.method.cross_bands } else { 0 };
        let mut residual = &self.residual;
        if reach > 1 {
            self.raised_residual.copy_from_slice(residual);
            self.kalman.error_window.raise_to_distant(&mut self.raised_residual, reach, DISTANT_RESIDUAL);
            residual = &self.raised_residual;
        }
        let fresh = [&self.non_stationarity, &self.error_non_stationarity].map(NonStationarity::shares);
        self.kalman.prepare(&self.error, residual, fresh, reach, &self.kalman_tuning, is_new);
    }

    /// Eqs. 20 and 21 of the inter-band paper.
    fn take_kalman_step(&mut self, far: &FarSpectra, age: usize, is_new: bool, fft: &mut Fft) {
        self.prepare_kalman_gain(is_new);
        let (constraint, geometry) = (self.constraint(), self.path.geometry);
        let factors = KalmanFactors {
            innovation: &self.kalman.innovation,
            information: &self.kalman.information,
            // A block that is seen again has no information, so this is all zeros too.
            process_noise: if is_new { &self.process_noise } else { &self.kalman.information },
        };
        for channel in 0..far.channels() {
            for (index, partition) in self.path.channel_mut(channel).iter_mut().enumerate() {
                let Some(far) = far.get(channel, age + index * geometry.stride()) else { continue };
                let is_partial = constraint == Constraint::EnhancedAlternated && partition.withheld.is_some();
                if let Some(PartialUpdate { busy_bins: bins, interval }) = self.partial_update
                    && is_partial
                    && !(is_new && (index + self.blocks).is_multiple_of(interval))
                {
                    partition.kalman_step(far, &factors, bins, &mut self.step);
                    self.constrainer.add_low_step(partition, &mut self.step, bins);
                    continue;
                }
                partition.kalman_step(far, &factors, geometry.bins(), &mut self.step);
                self.constrainer.add_step(constraint, partition, &mut self.step, fft);
            }
        }
    }

    /// The correction of one partition, and the transition (inter-band paper, eq. 9a).
    fn finish_block(&mut self, far: &FarSpectra, fft: &mut Fft) {
        let (constraint, interval) = (self.constraint(), self.method.constraint_interval);
        if self.blocks.is_multiple_of(interval) {
            let turn = self.blocks / interval % self.path.len();
            let frames = self.path.len() * self.path.geometry.stride();
            for channel in (0..far.channels()).filter(|&channel| !far.is_channel_silent(channel, frames)) {
                self.constrainer.correct(constraint, self.path.channel_mut(channel), turn, fft);
            }
        }
        self.blocks = self.blocks.wrapping_add(1);

        if self.kalman_tuning.transition != 1.0 {
            self.path.scale(self.kalman_tuning.transition);
        }
    }
}
