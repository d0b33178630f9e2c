//! Carries out the state's decisions.

use super::Pipeline;
use crate::control::Action;

impl Pipeline {
    pub(super) fn act(&mut self, action: Option<Action>) {
        let (Some(action), model, fft) = (action, &mut self.model, &mut self.fft.long) else { return };
        self.challengers.interrupt();
        match action {
            Action::Start { estimate, keeps } => {
                model.place(estimate, keeps, fft);
                model.start(Some(estimate), self.search.echo_level(estimate));
            }
            Action::SetPeak(estimate) => model.alignment.set_peak(estimate),
            Action::EmptyPaths => {
                model.forget();
                self.obey_manual_delay();
            }
            Action::StartTrial(estimate) => self.challengers.trial.start(model, estimate),
            Action::Adopt(winner) => self.challengers.adopt(model, winner, fft),
            Action::AddArrival { estimate, share } => {
                model.add_arrival(estimate, share, fft);
                self.challengers.erase_backups(model.working());
            }
            Action::RemoveZeros(underrun) => {
                self.line.remove(underrun.age, underrun.length);
                self.crosstalk.line.remove(underrun.age, underrun.length);
                let shift = model.alignment.slide(-(underrun.length as f64));
                model.shift(shift, fft);
            }
        }
        if action.outdates_search() {
            self.search.clear();
            self.search.forget();
        }
    }
}
