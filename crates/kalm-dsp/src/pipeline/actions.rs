//! Carries out the state's decisions.

use super::Pipeline;
use crate::control::{Action, Backup};

/// A backup that fits this close by has only drifted. Further off, the delay has jumped and spoiled the slope.
const DRIFTED_S: f32 = 0.0005;

impl Pipeline {
    pub(super) fn act(&mut self, action: Option<Action>) {
        let (Some(action), model, fft) = (action, &mut self.model, &mut self.fft.long) else { return };
        self.backups.iter_mut().for_each(Backup::interrupt);
        match action {
            Action::Start { estimate, keeps } => {
                let shift = model.alignment.place(estimate);
                model.shift(shift, fft);
                if !keeps[model.lead()] {
                    model.alignment.forget_drift();
                }
                for (learner, keeps) in model.parts().1.iter_mut().zip(keeps) {
                    if !keeps {
                        learner.forget();
                    }
                }
                model.start(Some(estimate), self.search.echo_level(estimate));
            }
            Action::SetPeak(estimate) => model.alignment.set_peak(estimate),
            Action::EmptyPaths => {
                model.forget();
                self.obey_manual_delay();
            }
            Action::StartTrial(estimate) => self.trial.start(model, estimate),
            Action::TakeTrial(channels) => {
                let delay = model.alignment.delay();
                model.alignment.follow(&self.trial.model.alignment);
                model.shift(model.alignment.moved_from(delay), fft);
                for index in model.working().filter(|index| channels[*index]) {
                    model.parts().1[index].copy_from(&self.trial.model.learners()[index]);
                    // It was compared during the trial, and would now only beat a path that is still young.
                    self.backups[index].snapshot.clear();
                }
            }
            Action::RestoreBackup { channel, found } => {
                let Backup { snapshot: backup, slope, .. } = &self.backups[channel];
                let delay = model.alignment.delay();
                if found.is_on_trial {
                    model.alignment.follow(&self.trial.model.alignment);
                }
                if found.is_on_trial || found.lag.abs() > self.timing.samples(DRIFTED_S) as f64 {
                    model.alignment.resume_drift(*slope);
                }
                model.parts().1[channel].restore(backup, found.gain);
                let shift = model.alignment.follow_backup(backup.peak_tap(), found.lag);
                model.shift_one(channel, shift, fft);
                // Any other channel keeps its estimate, and restores its own backup in its own time.
                if model.working().len() == 2 {
                    model.shift_one(1 - channel, model.alignment.moved_from(delay), fft);
                }
                self.search.clear();
                self.search.forget();
            }
            Action::AddArrival { estimate, share } => {
                let shift = model.alignment.include(estimate);
                let partition = model.alignment.onset_partition(estimate);
                model.shift(shift, fft);
                model.parts().1.iter_mut().for_each(|learner| learner.add_arrival(partition, share));
                // They know nothing of it, and would beat a path that has only begun to learn it.
                self.backups.iter_mut().for_each(|backup| backup.snapshot.clear());
                self.search.forget();
            }
            Action::RemoveZeros(underrun) => {
                self.line.remove(underrun.age, underrun.length);
                self.crosstalk.line.remove(underrun.age, underrun.length);
                let shift = model.alignment.slide(-(underrun.length as f64));
                model.shift(shift, fft);
                self.search.clear();
                self.search.forget();
            }
        }
    }
}
