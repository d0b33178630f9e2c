//! The detectors that watch one channel's echo path, and their findings.

use super::{
    Fit,
    erle::ErleEstimator,
    fit::{FIT_BINS, FitMeter},
    presence::{Presence, PresenceDetector},
    shadow::{KnownEcho, ShadowFilter},
    unplayed::UnplayedDetector,
};
use crate::{
    Cause,
    filter::{BlockInput, EchoFilter, Excitation, Predictability, Snapshot},
    math::{Spectrum, energy},
    rule::Rule,
    timing::Timing,
};

/// The path has changed when the shadow filter finds this share of the error to be echo.
const CHANGED_SHARE: f32 = 0.5;

/// The error is unlikely to be echo when that would take a path with this many times the backup's power.
const IMPLAUSIBLE_COUPLING: f32 = 30.0;

/// The reference is faint when it has less than this share of the power that it had when the backup was saved.
const FAINT_LEVEL: f32 = 0.03;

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

/// What one block says of the path.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PathSigns {
    /// See [`Performance::erle`].
    pub erle: f32,
    /// The share of the error that the shadow filter shows to be echo.
    pub echo_share: f32,
    /// The gravest sign that the path has changed.
    pub change: Option<Cause>,
    /// In this block alone, much of the estimate is plainly missing from the microphone.
    pub is_mismatched: bool,
    /// The reference is too faint for anything to be concluded.
    pub is_poorly_excited: bool,
}

/// The echo's power for a reference of unit power, and the reference's power, when the path last worked.
#[derive(Clone, Copy, Default)]
struct Record {
    coupling: f32,
    far_level: f32,
}

impl Record {
    /// Whether the reference is too faint to say anything: a voice over it would pass for a far louder path.
    fn is_poorly_excited(&self, now: Excitation) -> bool {
        now.needed_coupling > IMPLAUSIBLE_COUPLING * self.coupling && now.recent_far < FAINT_LEVEL * self.far_level
    }
}

pub(crate) struct PathMonitor {
    fit_meter: FitMeter,
    gain_meter: FitMeter,
    tapered: [Spectrum; 2],
    erle: ErleEstimator,
    shadow: ShadowFilter,
    presence: PresenceDetector,
    unplayed: UnplayedDetector,
    record: Record,
    /// Of the latest block.
    fit: Fit,
    predictability: Predictability,
    signs: PathSigns,
}

impl PathMonitor {
    pub fn new(timing: Timing, far_channels: usize) -> Self {
        Self {
            fit_meter: FitMeter::new(timing),
            gain_meter: FitMeter::new(timing),
            tapered: [FIT_BINS; 2].map(Spectrum::new),
            erle: ErleEstimator::new(timing),
            shadow: ShadowFilter::new(timing, far_channels),
            presence: PresenceDetector::default(),
            unplayed: UnplayedDetector::new(timing),
            record: Record::default(),
            fit: Fit::default(),
            predictability: Predictability::default(),
            signs: PathSigns::default(),
        }
    }

    pub fn performance(&self) -> Performance {
        self.erle.performance()
    }

    pub fn presence(&self) -> Presence {
        self.presence.verdict
    }

    pub fn unplayed(&self) -> &UnplayedDetector {
        &self.unplayed
    }

    pub fn fit(&self) -> Fit {
        self.fit
    }

    pub fn predictability(&self) -> Predictability {
        self.predictability
    }

    pub fn signs(&self) -> PathSigns {
        self.signs
    }

    /// Whether the latest block says anything about the estimate.
    pub fn is_informative(&self) -> bool {
        self.fit.gain_information != 0.0 && !self.signs.is_poorly_excited
    }

    /// The share of the estimate's power that is really in the microphone. A lag is measured on that share alone.
    pub fn right_share(&self) -> f32 {
        let Performance { gain_ratio, is_confirmed, .. } = self.performance();
        if self.signs.is_poorly_excited && !is_confirmed { 0.0 } else { gain_ratio.clamp(0.0, 1.0).powi(2) }
    }

    /// Takes a block that is not learned from, and so has no signs.
    pub fn skip(&mut self) {
        (self.fit, self.predictability, self.signs) = Default::default();
    }

    /// Takes the block that `filter` has just transformed. Returns the fit under a Hann window, in which loud bins do
    /// not leak into the others and make the gain seem surer than it is.
    pub fn measure_fit(&mut self, filter: &EchoFilter) -> Fit {
        self.fit = self.fit_meter.measure(filter.error(), filter.echo(), filter.non_stationarity(), true);
        // Before the gain is put right, since a slip first looks like a lower gain.
        self.signs.is_mismatched = self.fit.is_mismatched();
        let [error, echo] = &mut self.tapered;
        error.taper_from(filter.error());
        echo.taper_from(filter.echo());
        let tapered = self.gain_meter.measure(error, echo, filter.non_stationarity(), true);
        self.presence.observe(tapered);
        tapered
    }

    /// Takes that block again, at another gain.
    pub fn remeasure_fit(&mut self, filter: &EchoFilter) {
        self.fit = self.fit_meter.measure(filter.error(), filter.echo(), filter.non_stationarity(), false);
    }

    /// Takes the block that `filter` has just observed, and tells it how well the shadow filter predicts its error.
    /// An echo that has been found has a `gain`, and a path that has lately cancelled well `is_proven`.
    pub fn observe(
        &mut self,
        input: &BlockInput,
        filter: &mut EchoFilter,
        gain: Option<f32>,
        has_gain_leapt: bool,
        is_proven: bool,
    ) -> PathSigns {
        self.erle.observe(energy(input.mic), energy(input.error), self.fit);
        if self.presence() == Presence::Echo {
            self.unplayed.observe(filter.error(), filter.echo(), is_proven);
        }
        let known = gain.map(|gain| KnownEcho { estimate: filter.echo(), residual: &filter.kernel().residual, gain });
        self.shadow.observe(input.far, input.peak_partition, filter.error(), known);
        let is_poorly_excited = self.record.is_poorly_excited(filter.excitation()) && Rule::PoorExcitation.acts();
        self.predictability = if is_poorly_excited { Predictability::default() } else { self.shadow.predictability() };
        let echo_share = filter.follow_shadow(&self.predictability);
        let changes = [
            (self.erle.has_diverged(), Cause::Divergence),
            (has_gain_leapt, Cause::GainLeap),
            (echo_share > CHANGED_SHARE, Cause::PathChange),
        ];
        self.signs = PathSigns {
            erle: self.performance().erle,
            echo_share,
            change: changes.into_iter().find_map(|(is_seen, cause)| is_seen.then_some(cause)),
            is_poorly_excited,
            ..self.signs
        };
        self.signs
    }

    /// See [`ErleEstimator::drop_record`].
    pub fn drop_record(&mut self) {
        self.erle.drop_record();
    }

    /// Records that the path in `backup` works at the level that the reference of `filter` has now.
    pub fn vouch_for(&mut self, backup: &Snapshot, filter: &EchoFilter) {
        self.record = Record { coupling: backup.coupling(), far_level: filter.excitation().usual_far };
    }

    /// Takes the findings of `other`. The shadow filter is quick enough to start again.
    pub fn copy_from(&mut self, other: &Self) {
        self.forget();
        (self.erle, self.record) = (other.erle, other.record);
    }

    /// Forgets what was seen through a window that has since moved.
    pub fn forget_window(&mut self) {
        self.shadow.forget();
    }

    /// Forgets what was seen of a path that has since been replaced.
    pub fn forget_path(&mut self) {
        self.shadow.forget();
        self.erle.forget();
    }

    pub fn forget(&mut self) {
        self.forget_path();
        self.fit_meter.forget();
        self.gain_meter.forget();
        (self.record, self.presence) = Default::default();
        self.unplayed.forget();
        self.skip();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_voice_over_a_faint_reference_is_poor_excitation_and_a_quiet_programme_is_not() {
        let record = Record { coupling: 1.0, far_level: 1.0 };
        let now = |needed_coupling, recent_far| Excitation { needed_coupling, recent_far, usual_far: 1.0 };
        assert!(record.is_poorly_excited(now(1e4, 1e-4)));
        assert!(!record.is_poorly_excited(now(0.01, 1e-4)) && !record.is_poorly_excited(now(1e4, 1.0)));
    }
}
