//! The detectors that watch one channel's echo path, and their findings.

use super::{
    Fit, Match,
    backup::Backup,
    backup_matcher::BackupMatcher,
    erle::ErleEstimator,
    fit::{FIT_BINS, FitMeter},
    shadow::ShadowFilter,
};
use crate::{
    filter::{BlockInput, EchoFilter, Predictability, Snapshot},
    math::{Fft, Ring, Spectrum, energy},
    timing::Timing,
};

/// How the filter has done over the last half second.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Performance {
    /// Microphone over error, in energy. It is near 1 in double talk too.
    pub erle: f32,
    /// How much of the estimate is really in the microphone: 1 for a right path, 0 for a wrong one, voice or no voice.
    pub gain_ratio: f32,
    /// That ratio is clear of chance.
    pub is_confirmed: bool,
}

/// Signs that the path has changed.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PathSigns {
    /// See [`Performance::erle`].
    pub erle: f32,
    /// The share of the error that the shadow filter shows to be echo.
    pub echo_share: f32,
    /// The error is louder than the microphone, and the estimate is not in it.
    pub has_diverged: bool,
    /// In this block alone, much of the estimate is plainly missing from the microphone.
    pub is_mismatched: bool,
    /// The echo's gain has just changed by far more than it usually does.
    pub has_gain_leapt: bool,
    /// The reference is too faint for anything to be concluded.
    pub is_poorly_excited: bool,
    /// Both channels of the reference sound.
    pub is_stereo: bool,
}

pub(crate) struct PathMonitor {
    fit_meter: FitMeter,
    gain_meter: FitMeter,
    tapered: [Spectrum; 2],
    erle: ErleEstimator,
    shadow: ShadowFilter,
    backup: Backup,
    matcher: BackupMatcher,
    /// Of the latest block.
    fit: Fit,
    predictability: Predictability,
    is_mismatched: bool,
    is_poorly_excited: bool,
}

impl PathMonitor {
    pub fn new(timing: Timing, far_channels: usize) -> Self {
        Self {
            fit_meter: FitMeter::new(timing),
            gain_meter: FitMeter::new(timing),
            tapered: [FIT_BINS; 2].map(Spectrum::new),
            erle: ErleEstimator::new(timing),
            shadow: ShadowFilter::new(timing, far_channels),
            backup: Backup::new(timing, far_channels),
            matcher: BackupMatcher::new(timing),
            fit: Fit::default(),
            predictability: Predictability::default(),
            is_mismatched: false,
            is_poorly_excited: false,
        }
    }

    pub fn performance(&self) -> Performance {
        self.erle.performance()
    }

    pub fn fit(&self) -> Fit {
        self.fit
    }

    pub fn predictability(&self) -> Predictability {
        self.predictability
    }

    pub fn is_poorly_excited(&self) -> bool {
        self.is_poorly_excited
    }

    /// Whether the latest block says anything about the estimate.
    pub fn is_informative(&self) -> bool {
        self.fit.gain_information != 0.0 && !self.is_poorly_excited
    }

    pub fn backup(&self) -> &Snapshot {
        self.backup.snapshot()
    }

    pub fn backup_mut(&mut self) -> &mut Snapshot {
        self.backup.snapshot_mut()
    }

    /// A block that says nothing.
    pub fn skip(&mut self) {
        self.matcher.restart();
        (self.fit, self.predictability, self.is_poorly_excited) = Default::default();
    }

    /// Takes the block that `filter` has just transformed. Returns the fit under a Hann window, in which loud bins do
    /// not leak into the others and make the gain seem surer than it is.
    pub fn measure_fit(&mut self, filter: &EchoFilter) -> Fit {
        self.fit = self.fit_meter.measure(filter.error(), filter.echo(), filter.non_stationarity(), true);
        // Before the gain is put right, since a slip first looks like a lower gain.
        self.is_mismatched = self.fit.is_mismatched();
        let [error, echo] = &mut self.tapered;
        error.taper_from(filter.error());
        echo.taper_from(filter.echo());
        self.gain_meter.measure(error, echo, filter.non_stationarity(), true)
    }

    /// Takes that block again, at another gain.
    pub fn remeasure_fit(&mut self, filter: &EchoFilter) {
        self.fit = self.fit_meter.measure(filter.error(), filter.echo(), filter.non_stationarity(), false);
    }

    /// Takes the block that `filter` has just observed. Returns how well the shadow filter predicts its error.
    pub fn observe(&mut self, input: &BlockInput, filter: &EchoFilter) -> Predictability {
        self.erle.observe(energy(input.mic), energy(input.error), self.fit);
        self.shadow.observe(input.far, input.peak_partition, filter.error());
        self.is_poorly_excited = self.backup.is_poorly_excited(filter.excitation());
        self.predictability =
            if self.is_poorly_excited { Predictability::default() } else { self.shadow.predictability() };
        self.predictability
    }

    pub fn signs(&self, input: &BlockInput, echo_share: f32, has_gain_leapt: bool) -> PathSigns {
        PathSigns {
            erle: self.performance().erle,
            echo_share,
            has_diverged: self.erle.has_diverged(),
            has_gain_leapt,
            is_mismatched: self.is_mismatched,
            is_poorly_excited: self.is_poorly_excited,
            is_stereo: input.far.is_stereo(),
        }
    }

    /// How well the path did before it diverged says nothing.
    pub fn drop_record(&mut self) {
        self.erle.drop_record();
    }

    pub fn save_backup(&mut self, filter: &EchoFilter, peak_tap: f64) {
        self.backup.save(filter, peak_tap);
    }

    /// Returns a match once the backup does clearly better than the live path.
    pub fn compare_backup(
        &mut self,
        input: &BlockInput,
        filter: &EchoFilter,
        mic: &Ring,
        fft: &mut Fft,
    ) -> Option<Match> {
        if self.backup().is_empty() {
            self.matcher.restart();
            return None;
        }
        self.matcher.observe(self.backup.snapshot(), input, mic, [filter.error(), filter.echo()], fft)
    }

    pub fn stop_comparing(&mut self) {
        self.matcher.restart();
    }

    /// Gives `filter` the backup.
    pub fn restore_backup(&mut self, filter: &mut EchoFilter) {
        filter.restore(self.backup.snapshot());
        self.reset_for_new_path();
    }

    /// What was seen in another window says nothing.
    pub fn reset_for_new_window(&mut self) {
        self.shadow.clear();
        self.matcher.restart();
    }

    /// Nor does what was seen of another path.
    pub fn reset_for_new_path(&mut self) {
        self.shadow.clear();
        self.erle.clear();
    }

    pub fn reset(&mut self) {
        self.reset_for_new_path();
        self.fit_meter.clear();
        self.gain_meter.clear();
        self.backup.clear();
        self.skip();
    }
}
