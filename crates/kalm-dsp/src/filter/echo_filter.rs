//! The partitioned filter as the canceller runs it: with measured covariances, and with data reuse while it learns.

use super::{
    FarSpectra, FilterPlan, Geometry, KalmanTuning, NlmsTuning, PartitionedFilter, Path, Predictability, Snapshot,
    covariance::{CovarianceControl, EchoShares, Excitation},
    partitioned::PartialUpdate,
    process_noise::ProcessNoiseEstimator,
};
use crate::{
    Method,
    math::{Buffer, Fft, Ring, Spectrum, TINY, is_silent, smoothing, sum},
    timing::Timing,
};

/// ARAP's first filter has memory for the longest path's partitions divided by this.
const CASCADED_PART: usize = 8;

/// Each block is learned from a second time this many seconds later, when the filter has moved on enough to gain from
/// it.
pub(crate) const REUSE_S: f32 = 0.3;

/// Bins up to about 6 kHz, which adapt in every block.
const BUSY_BINS: usize = 256;

/// The near end's power is the mean of this block's error and of its average, which has this time constant in seconds.
const ERROR_AVERAGE_S: f32 = 0.05;

/// Speech and music are far from white, so a block tells only this share of what eq. 21 of the inter-band paper credits
/// it with.
const SHRINK: f32 = 0.65;

/// One block of one microphone channel, without its hum, and as it would be at unit gain.
pub(crate) struct BlockInput<'a> {
    pub far: &'a FarSpectra,
    /// Where in the window the strongest arrival is.
    pub peak_partition: usize,
    pub mic: &'a [f32],
    pub echo: &'a [f32],
    /// Zero where the microphone clipped.
    pub error: &'a [f32],
    pub is_clipped: bool,
}

/// How to adapt on one block.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Adaptation {
    /// The share of the error that is taken for echo, and that the covariance is raised to account for.
    pub echo_share: f32,
    /// The part of that which rests on more than the shadow filter, and is accounted for at once.
    pub proven_share: f32,
    /// That part raises the variance no further than this, as an echo's power for a reference of unit power.
    pub largest_coupling: f32,
    /// The estimate has just diverged, and earlier blocks would teach the old path again.
    pub is_alarm: bool,
    /// Blocks between two steps of a partition's treble.
    pub treble_interval: usize,
    pub reuses_data: bool,
    /// The gain is being fitted to every hop, which hides part of the path's error.
    pub is_gain_moving: bool,
}

pub(crate) struct EchoFilter {
    timing: Timing,
    filter: PartitionedFilter,
    covariance: CovarianceControl,
    process_noise: ProcessNoiseEstimator,
    echo_shares: EchoShares,
    /// Bit n is set when the block n ago is fit to be reused.
    reusable: u64,
    /// The path is all zeros.
    is_blank: bool,
    /// The newest block was predicted whole, and not by a head that leaves out the first partition.
    has_whole_residual: bool,
    error: Spectrum,
    echo: Spectrum,
    /// The low bins of the two errors before it, newest first.
    earlier_errors: [Spectrum; 2],
    block: Buffer,
}

impl EchoFilter {
    pub fn new(timing: Timing, channels: usize, partitions: usize, method: Method) -> Self {
        let plan = FilterPlan {
            geometry: Geometry::half_overlap(timing.block),
            channels,
            capacity: partitions,
            strong_partitions: timing.default_partitions(),
            cascaded_partitions: partitions / CASCADED_PART,
            window: None,
            kalman: KalmanTuning {
                // A path that decays would not survive a silence. The process noise is measured apart from this.
                transition: 1.0,
                error_smoothing: smoothing(timing.block_s(), ERROR_AVERAGE_S),
                instant_share: 0.5,
                model_weight: 1.0,
                model_is_floor: false,
                shrink: SHRINK,
            },
            nlms: NlmsTuning::controlled(timing.block_s()),
        };
        Self {
            timing,
            filter: PartitionedFilter::new(plan, method),
            covariance: CovarianceControl::new(timing, partitions),
            process_noise: ProcessNoiseEstimator::new(timing),
            echo_shares: EchoShares::default(),
            reusable: 0,
            is_blank: true,
            has_whole_residual: false,
            error: Spectrum::new(timing.filter_bins()),
            echo: Spectrum::new(timing.filter_bins()),
            earlier_errors: [BUSY_BINS.min(timing.filter_bins()); 2].map(Spectrum::new),
            block: Buffer::new(timing.block),
        }
    }

    pub fn kernel(&self) -> &PartitionedFilter {
        &self.filter
    }

    pub fn kernel_mut(&mut self) -> &mut PartitionedFilter {
        &mut self.filter
    }

    pub fn path(&self) -> &Path {
        &self.filter.path
    }

    pub fn is_blank(&self) -> bool {
        self.is_blank
    }

    /// The spectrum of the error of the block that was [transformed](Self::transform) last.
    pub fn error(&self) -> &Spectrum {
        &self.error
    }

    /// The spectrum of that block's estimate.
    pub fn echo(&self) -> &Spectrum {
        &self.echo
    }

    pub fn non_stationarity(&self) -> &[f32] {
        self.filter.non_stationarity.shares()
    }

    pub fn excitation(&self) -> Excitation {
        self.covariance.excitation()
    }

    /// How many times more error the covariance predicts than there is.
    pub fn overstatement(&self) -> f32 {
        self.covariance.overstatement()
    }

    /// Writes each partition's share of the newest echo estimate.
    pub fn partition_shares(&self, shares: &mut [f32]) {
        self.covariance.partition_shares(shares);
    }

    /// Empties the path.
    pub fn forget(&mut self) {
        self.filter.forget();
        self.covariance.forget();
        self.process_noise.forget();
        self.is_blank = true;
    }

    /// Starts in a window that has just been put around an echo. Earlier blocks hold that echo too, and can be reused.
    pub fn start(&mut self, onset: Option<usize>) {
        self.covariance.forget();
        onset.inspect(|onset| self.covariance.expect_arrival(*onset));
        self.reusable = u64::MAX;
    }

    /// Drops the blocks that were to be reused.
    pub fn drop_audio(&mut self) {
        self.reusable = 0;
    }

    /// Goes on from where `other` is, which may have a shorter tail.
    pub fn copy_from(&mut self, other: &Self) {
        self.filter.forget();
        self.filter.path.copy_from(other.path());
        self.filter.path_was_edited();
        self.covariance.copy_from(&other.covariance);
        (self.process_noise, self.reusable, self.is_blank) = (other.process_noise, other.reusable, other.is_blank);
    }

    /// Expects another arrival in `partition`, with this share of the known echo's power.
    pub fn add_arrival(&mut self, partition: usize, share: f32) {
        self.covariance.add_arrival(&mut self.filter.path, partition, share);
    }

    /// The share of the path's energy that lies from `partition` on.
    pub fn share_from(&self, partition: usize) -> f32 {
        let powers = self.partition_powers();
        sum(&powers[partition..]) / (sum(powers) + TINY)
    }

    /// Each partition's power, as of some blocks ago.
    pub fn partition_powers(&self) -> &[f32] {
        &self.covariance.partition_powers()[..self.path().len()]
    }

    /// Predicts the echo of the newest block whole, for a filter whose output is not waited for.
    pub fn predict_newest<'a>(&mut self, far: &FarSpectra, fft: &'a mut Fft) -> &'a [f32] {
        self.has_whole_residual = true;
        self.filter.predict(far, 0, fft)
    }

    /// Takes the path in `snapshot`, and keeps any that lies past it.
    pub fn restore(&mut self, snapshot: &Snapshot) {
        snapshot.restore(&mut self.filter.path, !self.is_blank);
        self.covariance.shift(&self.filter.path, 0);
        self.filter.path_was_edited();
        (self.is_blank, self.reusable) = (false, 0);
    }

    /// See [`Path::shift`].
    pub fn shift(&mut self, taps: isize, scratch: &mut [f32], fft: &mut Fft) {
        self.filter.shift(taps, scratch, fft);
        if taps != 0 {
            self.covariance.shift(&self.filter.path, taps);
        }
    }

    /// See [`Path::lend_second_to_first`].
    pub fn lend_second_to_first(&mut self, share: f32) {
        self.filter.path.lend_second_to_first(share);
        self.filter.path_was_edited();
    }

    /// Takes a block that is not learned from.
    pub fn skip(&mut self) {
        self.reusable <<= 1;
    }

    pub fn transform(&mut self, error: &[f32], echo: &[f32], fft: &mut Fft) {
        fft.forward(error, self.timing.block, &mut self.error);
        fft.forward(echo, self.timing.block, &mut self.echo);
    }

    /// The block's estimate turns out to be `factor` times too small, so its microphone is divided by that.
    pub fn rescale_block(&mut self, factor: f32) {
        self.error.add_scaled(&self.echo, 1.0 - factor);
        self.error.scale(1.0 / factor);
    }

    pub fn scale_path(&mut self, gain: f32) {
        self.filter.scale(gain);
    }

    /// As if a path that has learned little had been seeded with `factor` times the variance.
    pub fn narrow(&mut self, factor: f32) {
        self.filter.scale(factor);
        for (_, partition) in self.filter.path.partitions_mut() {
            partition.variance.iter_mut().for_each(|variance| *variance /= factor);
        }
    }

    /// Takes the powers of the block that was just transformed.
    pub fn observe(&mut self, input: &BlockInput) {
        self.reusable = self.reusable << 1 | u64::from(!input.is_clipped);
        self.is_blank = false;
        let (filter, far, peak) = (&mut self.filter, input.far, input.peak_partition);
        if !std::mem::take(&mut self.has_whole_residual) {
            filter.path.add_first_residual(far, &mut filter.residual);
        }
        filter.non_stationarity.observe(far, peak);
        let [last, first] = &mut self.earlier_errors;
        filter.error_non_stationarity.judge([[&self.error, last, first]].into_iter(), 1.0, 0.0);
        std::mem::swap(last, first);
        last.copy_from(&self.error);
        self.covariance.observe(filter, far, peak, &self.error);
    }

    /// Sets the process noise. Returns the share of the error that is echo.
    pub fn follow_shadow(&mut self, predictability: &Predictability) -> f32 {
        let (overall, bands) = self.process_noise.update(predictability, &mut self.filter.process_noise);
        self.echo_shares = EchoShares { overall, bands, ..EchoShares::default() };
        overall
    }

    /// Learns from the block that was just observed.
    pub fn adapt(&mut self, input: &BlockInput, plan: Adaptation, fft: &mut Fft) {
        let filter = &mut self.filter;
        if plan.is_alarm {
            self.reusable &= 1;
        }
        if self.covariance.account_for(
            &mut filter.path,
            &EchoShares {
                proven: plan.proven_share,
                largest_coupling: plan.largest_coupling,
                is_error_understated: plan.is_gain_moving,
                ..self.echo_shares
            },
        ) {
            filter.path.residual(input.far, 0, &mut filter.residual);
        }

        let saves_much = self.timing.filter_bins() > 2 * BUSY_BINS;
        filter.partial_update =
            saves_much.then_some(PartialUpdate { busy_bins: BUSY_BINS, interval: plan.treble_interval });
        // The microphone, but with the estimate where that passes a clipped sample.
        self.block.iter_mut().zip(input.error).zip(input.echo).for_each(|((mic, error), echo)| *mic = error + echo);
        filter.adapt(input.far, &self.block, &self.error, fft);
    }

    /// Learns again from an earlier block. `history` ends with the newest one's microphone signal.
    pub fn reuse(&mut self, far: &FarSpectra, history: &Ring, fft: &mut Fft) {
        let age = self.timing.blocks(REUSE_S);
        if self.reusable >> age & 1 == 1 {
            history.read(age * self.timing.block, &mut self.block);
            // A new start takes all earlier blocks for fit, but a muted microphone heard no echo.
            if !self.block.chunks(self.timing.hop).any(is_silent) {
                self.filter.revisit(far, age, &self.block, fft);
            }
        }
    }
}
