//! The paths that can take the place of the one in use: each channel's backup, and the trial.
//!
//! The backup is that of a two-path canceller (Ochiai, Araseki and Ogihara): the path from when it last worked.

use super::{EchoModel, Trial, backup_matcher::BackupMatcher};
use crate::{
    Format,
    control::{BackupDuty, Challenger, Match},
    filter::Snapshot,
    math::Fft,
    timing::Timing,
};

/// A path is worth a backup from this ERLE on, as a ratio of energies.
const BACKUP_ERLE: f32 = 1.25;

struct Backup {
    snapshot: Snapshot,
    /// The drift when it was saved, in samples a sample.
    slope: f64,
    matcher: BackupMatcher,
}

pub(crate) struct Challengers {
    pub trial: Trial,
    /// One for each channel of the microphone.
    backups: Vec<Backup>,
}

impl Challengers {
    pub fn new(format: Format, timing: Timing) -> Self {
        let snapshot = || Snapshot::new(timing, format.far_channels);
        let backup = |_| Backup { snapshot: snapshot(), slope: 0.0, matcher: BackupMatcher::new(timing) };
        Self { trial: Trial::new(format, timing), backups: (0..format.mic_channels).map(backup).collect() }
    }

    pub fn has_backup(&self, channel: usize) -> bool {
        !self.backups[channel].snapshot.is_empty()
    }

    pub fn set_backup(&mut self, channel: usize, path: &Snapshot, slope: f64) {
        self.backups[channel].snapshot.copy_from(path);
        self.backups[channel].slope = slope;
    }

    pub fn erase_backups(&mut self, channels: impl IntoIterator<Item = usize>) {
        channels.into_iter().for_each(|channel| self.backups[channel].snapshot.erase());
    }

    /// The next comparison of a backup does not follow on from the last.
    pub fn interrupt(&mut self) {
        self.backups.iter_mut().for_each(|backup| backup.matcher.interrupt());
    }

    /// See [`Path::lend_second_to_first`](crate::filter::Path::lend_second_to_first).
    pub fn lend_second_to_first(&mut self, share: f32) {
        self.backups.iter_mut().for_each(|backup| backup.snapshot.lend_second_to_first(share));
        self.trial.model.lend_second_to_first(share);
    }

    /// The true slope of the delay is known to have grown by `step`.
    pub fn add_slope(&mut self, step: f64) {
        self.trial.model.alignment.add_slope(step);
        self.backups.iter_mut().for_each(|backup| backup.slope += step);
    }

    /// Saves or compares each channel's backup. Returns the first that cancels better than its `live` path.
    pub fn tend_backups(
        &mut self,
        live: &mut EchoModel,
        duties: [BackupDuty; 2],
        is_on_trial: bool,
        fft: &mut Fft,
    ) -> Option<(usize, Match)> {
        // After a long jump of the delay, only the trial's window is near enough to the echo.
        let is_on_trial = is_on_trial && !live.alignment.is_at(self.trial.model.alignment.peak());
        let ((alignment, learners), mut winner) = (live.parts(), None);
        let window = if is_on_trial { &self.trial.model.alignment } else { alignment };
        for (channel, ((learner, backup), duty)) in learners.iter_mut().zip(&mut self.backups).zip(duties).enumerate() {
            if duty == BackupDuty::Compare && !backup.snapshot.is_empty() {
                let far = (window.reference().long_spectra(), window.peak_tap());
                let found = backup.matcher.observe(&backup.snapshot, far, learner.history(), &learner.filter, fft);
                winner = winner.or(found.map(|found| (channel, Match { is_on_trial, ..found })));
                continue;
            }
            backup.matcher.interrupt();
            let signs = learner.monitor().signs();
            if duty == BackupDuty::Save && signs.erle > BACKUP_ERLE && !signs.is_poorly_excited {
                learner.save(&mut backup.snapshot, alignment.peak_tap());
                backup.slope = alignment.lasting_slope();
            }
        }
        winner
    }

    /// Puts the `winner` in the place of the `live` path. Any other channel keeps its estimate as the window moves.
    pub fn adopt(&mut self, live: &mut EchoModel, winner: Challenger, fft: &mut Fft) {
        let delay = live.alignment.delay();
        match winner {
            Challenger::Trial(channels) => {
                live.alignment.follow(&self.trial.model.alignment);
                live.shift(live.alignment.moved_from(delay), fft);
                for channel in live.working().filter(|channel| channels[*channel]) {
                    live.parts().1[channel].copy_from(&self.trial.model.learners()[channel]);
                    // The backup was compared during the trial, and could now only beat a path that is still young.
                    self.erase_backups([channel]);
                }
            }
            Challenger::Backup { channel, found } => {
                self.trial.forget_verdict();
                let Backup { snapshot, slope, .. } = &self.backups[channel];
                if found.is_on_trial {
                    live.alignment.follow(&self.trial.model.alignment);
                    // The jump has spoiled the slope.
                    live.alignment.resume_drift(*slope);
                }
                live.parts().1[channel].restore(snapshot, found.gain);
                let shift = live.alignment.follow_backup(snapshot.peak_tap(), found.lag);
                for each in live.working() {
                    live.shift_one(each, if each == channel { shift } else { live.alignment.moved_from(delay) }, fft);
                }
            }
        }
    }
}
