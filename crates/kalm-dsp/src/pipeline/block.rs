//! The work between two blocks, in its order.

use super::Pipeline;
use crate::{
    channel::Outlook,
    control::{EchoSigns, Match, Observation},
    delay::{DriftTracker, Lag},
    input::{mix_left_and_right, mix_mid_and_side, without_dust},
    math::energy,
    metrics::Situation,
};

impl Pipeline {
    pub(super) fn run_block(&mut self) {
        self.alignment.reference_mut().finish_block(&mut self.fft.long);
        let (delay, working) = (self.alignment.delay(), self.working());

        self.spoilage.finish_block(self.timing.block, self.blocks_in_flight());
        let backup_match = self.adapt();
        self.follow_mic_channels();
        self.follow_far_channels();
        let far_power = self.search_delay();
        if !self.settings.freeze {
            self.steer(backup_match);
        }
        self.follow_underrun();
        self.follow_drift();
        if self.is_manual_delay_due {
            self.obey_manual_delay();
        }
        self.keep_time(far_power);
        self.report(far_power);

        let has_moved = backup_match.is_some() || (self.alignment.delay() - delay).abs() >= 1.0;
        self.begin_block(!has_moved && self.working() == working);
    }

    /// Works out all that can be known of the coming block's echo. A `routine` block follows an ordinary one.
    pub(super) fn begin_block(&mut self, is_routine: bool) {
        let (is_found, working) = (self.state.is_found(), self.working());
        for (index, channel) in self.channels[..working].iter_mut().enumerate() {
            let outlook = Outlook {
                is_trusted: is_found && !self.mic_as_reference.is_likely(),
                is_steady: is_routine && self.state.is_calm(index),
                is_in_doubt: self.state.is_in_doubt(index),
                age_s: self.state.active_s(),
                unexplained_far: self.activity.recent_power().filter(|_| !is_found),
            };
            if !channel.begin_block(&self.alignment, outlook, &mut self.fft) {
                self.state.abandon(index);
            }
        }
        self.begin_hop(0);
    }

    /// Returns the first channel whose backup would do better than its live path.
    fn adapt(&mut self) -> Option<(usize, Match)> {
        let working = self.working();
        let (alignment, fft) = (&self.alignment, &mut self.fft.long);
        let is_far_silent = alignment.reference().long_spectra().is_silent(alignment.partitions());
        let is_idle = self.spoilage.is_spoiled() || self.mic_as_reference.is_likely() || is_far_silent;
        let mut backup_match = None;
        for (index, channel) in self.channels[..working].iter_mut().enumerate() {
            channel.finish_block();
            if is_idle || channel.is_muted() {
                channel.skip_block();
                channel.remember_block();
            } else if self.settings.freeze {
                channel.skip_block();
                channel.measure(alignment, fft);
            } else {
                channel.measure(alignment, fft);
                let signs = channel.observe(alignment);
                channel.adapt(alignment, self.state.plan(index, signs), fft);
                let duty = self.state.finish_adapting(index, signs, channel.performance().erle);
                backup_match = backup_match.or(channel.tend_backup(alignment, duty, fft).map(|found| (index, found)));
            }
        }
        backup_match
    }

    /// Gives the right channel work of its own when it parts from the left one.
    fn follow_mic_channels(&mut self) {
        let (lookahead, [first, second]) = (self.lookahead(), &mut self.signals);
        let [left, right] = &mut self.channels[..] else { return };
        left.mic().read(lookahead, first);
        right.mic().read(lookahead, second);
        if self.dual_mono.observe(first, second) {
            right.split_from(left);
            self.state.split_channels();
        }
    }

    fn follow_far_channels(&mut self) {
        let (reference, [mid, side]) = (self.alignment.reference(), &mut self.signals);
        if reference.channels() == 1 {
            return;
        }
        reference.read_undelayed(0, mid);
        reference.read_undelayed(1, side);
        let leak = reference.side_leak();
        if let Some(wanted) = self.one_sided.observe(mid, side, leak, self.state.is_found()) {
            self.channels.iter_mut().for_each(|channel| channel.lend_side_to_mid(wanted - leak));
            self.alignment.set_side_leak(wanted, &mut self.fft);
        }
    }

    /// Correlates both inputs as they came. Returns the reference's power.
    fn search_delay(&mut self) -> f32 {
        let effort = self.state.search_effort(self.lead());
        let (reference, [mic, far]) = (self.alignment.reference(), &mut self.signals);
        let other = &mut self.response[..self.timing.block];
        reference.read_undelayed(0, far);
        let mut far_energy = energy(far);
        if reference.channels() == 2 {
            reference.read_undelayed(1, other);
            far_energy += energy(other);
            mix_mid_and_side(far, other);
        }
        self.channels[0].mic().read(0, mic);
        if let [_, right] = &self.channels[..] {
            right.mic().read(0, other);
            mix_left_and_right(mic, other);
        }
        without_dust(mic);

        self.mic_as_reference.observe(mic, far);
        if self.mic_as_reference.is_likely() {
            mic.fill(0.0);
        }
        self.search.observe(mic, far, effort, &mut self.fft.long);
        far_energy / self.timing.block as f32
    }

    /// Hands the findings to the state, and applies its events.
    fn steer(&mut self, backup_match: Option<(usize, Match)>) {
        let lead = self.lead();
        if self.channels[lead].is_alarmed() {
            self.search.doubt_evidence();
        }
        let findings = self.search.findings(self.state.searched_s());
        let estimate = findings.echo;
        let event = self.state.locate(Observation {
            performances: [0, self.channels.len() - 1].map(|index| self.channels[index].performance()),
            lead,
            arrival: estimate.map(|estimate| self.alignment.examine(estimate, &self.search)),
            backup_match,
            has_own_voice: findings.has_own_voice,
            is_sounding: self.activity.silent_s() == 0.0 && !self.channels[lead].is_muted(),
        });
        self.apply(event);

        let lead = &self.channels[self.lead()];
        let event = self.state.confirm_or_lose(EchoSigns {
            performance: lead.performance(),
            is_informative: lead.is_informative(),
            has_peak: estimate.is_some(),
            is_far_active: self.activity.is_active(),
        });
        self.apply(event);
    }

    fn follow_underrun(&mut self) {
        let underrun = self.underruns.observe(
            self.alignment.reference().mid_line(),
            &mut self.signals[0],
            self.activity.active_power(),
        );
        self.apply(self.state.follow_underrun(underrun.filter(|underrun| self.alignment.can_absorb(*underrun))));
    }

    fn follow_drift(&mut self) {
        let fits = self.channels[..self.working()].iter().map(|channel| channel.fit());
        let (weighted, information) =
            fits.fold((0.0, 0.0), |sums, fit| (sums.0 + fit.weighted_lag, sums.1 + fit.lag_information));
        let shares = &mut [0.0; DriftTracker::MEMORY][..self.alignment.partitions().min(DriftTracker::MEMORY)];
        self.channels[self.lead()].filter().partition_shares(shares);
        self.alignment.follow_drift(Lag::new(weighted, information, shares).filter(|_| self.state.is_found()));
        if self.state.is_found() {
            let shift = self.alignment.keep_slack(&mut self.fft);
            self.shift_paths(shift);
        }
    }

    fn keep_time(&mut self, far_power: f32) {
        self.activity.observe(far_power);
        let is_heard = self.channels[..self.working()].iter().any(|channel| !channel.subtractor().is_silent());
        self.state.finish_block(self.activity.is_active() && is_heard);
    }

    fn report(&mut self, far_power: f32) {
        let situation = Situation {
            channels: &self.channels[..self.working()],
            state: &self.state,
            alignment: &self.alignment,
            activity: &self.activity,
            far_power,
            has_bad_samples: self.spoilage.has_bad_samples(),
            is_mic: self.mic_as_reference.is_likely(),
        };
        self.metrics.hear_block(&situation, &mut self.fft.long);
    }
}
