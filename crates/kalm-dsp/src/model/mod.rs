//! All that is known of the echo: a window on the reference, and in it a path to each channel of the microphone.

mod backup_matcher;
mod challengers;
mod echo_gain;
mod gain_tracker;
mod learner;
mod survey;
mod trial;

use std::ops::Range;

pub(crate) use challengers::Challengers;
pub(crate) use echo_gain::EchoGain;
pub(crate) use gain_tracker::GainTracker;
pub(crate) use learner::{HeardBlock, Learner};
pub(crate) use survey::Survey;
use trial::Trial;

use crate::{
    Format, Settings,
    control::Presence,
    delay::{Alignment, DelayEstimate, DriftTracker, EchoLevel, Lag, Shift},
    math::{Buffer, Fft},
    rule::Rule,
    timing::Timing,
};

pub(crate) struct EchoModel {
    pub alignment: Alignment,
    learners: Vec<Learner>,
    /// Learners that do the work. One serves both channels while they are equal.
    working: usize,
    scratch: Buffer,
}

impl EchoModel {
    pub fn new(format: Format, timing: Timing, longest_tail_ms: f32) -> Self {
        let capacity = Alignment::partitions_for(timing, longest_tail_ms);
        Self {
            alignment: Alignment::new(timing, format.far_channels, capacity),
            learners: (0..format.mic_channels).map(|_| Learner::new(timing, format.far_channels, capacity)).collect(),
            working: 1,
            scratch: Buffer::new(2 * timing.block),
        }
    }

    pub fn configure(&mut self, settings: &Settings) {
        self.alignment.configure(settings);
        self.learners.iter_mut().for_each(|learner| learner.filter.kernel_mut().set_method(settings.method));
        self.set_tail(settings.tail_ms);
    }

    /// May be called only between blocks.
    pub fn set_tail(&mut self, tail_ms: f32) {
        self.alignment.set_tail(tail_ms);
        let partitions = self.alignment.partitions();
        self.learners.iter_mut().for_each(|learner| learner.filter.kernel_mut().resize(partitions));
    }

    pub fn working(&self) -> Range<usize> {
        0..self.working
    }

    /// Sets how many learners are in use. A second one starts as a copy of the first.
    pub fn set_working(&mut self, channels: usize) {
        if let [left, right] = &mut self.learners[..]
            && channels > self.working
        {
            right.copy_from(left);
        }
        self.working = channels;
    }

    /// The learners in use, which is one while both channels of the microphone are equal.
    pub fn learners(&self) -> &[Learner] {
        &self.learners[..self.working]
    }

    pub fn parts(&mut self) -> (&Alignment, &mut [Learner]) {
        (&self.alignment, &mut self.learners[..self.working])
    }

    /// The channel that cancels best, by which both are judged. The other may be silent.
    pub fn lead(&self) -> usize {
        let erle = |learner: &Learner| learner.monitor().performance().erle;
        usize::from(matches!(self.learners(), [left, right] if erle(right) > erle(left)))
    }

    pub fn leader(&self) -> &Learner {
        &self.learners[self.lead()]
    }

    /// Whether a channel has no echo, where the other has one. With one channel, the control has that verdict.
    pub fn is_dry(&self, channel: usize) -> bool {
        let presence = |learner: &Learner| learner.monitor().presence();
        presence(&self.learners[channel]) == Presence::Dry
            && self.learners().iter().any(|other| presence(other) == Presence::Echo)
            && Rule::DryChannel.acts()
    }

    /// Learns in a window that has just been put around the echo of `estimate`.
    pub fn start(&mut self, estimate: Option<DelayEstimate>, level: EchoLevel) {
        let onset = estimate.map(|estimate| self.alignment.onset_partition(estimate));
        self.learners[..self.working].iter_mut().for_each(|learner| learner.start(onset, level));
    }

    /// See [`Learner::take_step`].
    pub fn take_step(&mut self, fft: &mut Fft) {
        self.learners[..self.working].iter_mut().for_each(|learner| learner.take_step(&self.alignment, fft));
    }

    /// Moves every path against a window that has moved.
    pub fn shift(&mut self, shift: Shift, fft: &mut Fft) {
        self.working().for_each(|channel| self.shift_one(channel, shift, fft));
    }

    pub fn shift_one(&mut self, channel: usize, Shift(taps): Shift, fft: &mut Fft) {
        self.learners[channel].filter.shift(taps, &mut self.scratch, fft);
    }

    /// To be called after every block. The lag is measured only for an echo that `is_found`.
    pub fn follow_drift(&mut self, is_found: bool, fft: &mut Fft) {
        let fits = self.learners().iter().map(|learner| learner.monitor().fit());
        let (weighted, information) =
            fits.fold((0.0, 0.0), |sums, fit| (sums.0 + fit.weighted_lag, sums.1 + fit.lag_information));
        let right = self.leader().monitor().right_share();
        let shares = &mut [0.0; DriftTracker::MEMORY][..self.alignment.partitions().min(DriftTracker::MEMORY)];
        self.leader().filter.partition_shares(shares);
        self.alignment.follow_drift(Lag::new(right * weighted, right * information, shares).filter(|_| is_found));
        if is_found {
            let shift = self.alignment.keep_slack();
            self.shift(shift, fft);
        }
    }

    /// Puts the window around an echo that has just been found. A channel that `keeps` its path has begun to cancel.
    pub fn place(&mut self, estimate: DelayEstimate, keeps: [bool; 2], fft: &mut Fft) {
        let shift = self.alignment.place(estimate);
        self.shift(shift, fft);
        if !keeps[self.lead()] {
            self.alignment.forget_drift();
        }
        self.working().filter(|channel| !keeps[*channel]).for_each(|channel| self.learners[channel].forget());
    }

    /// Takes another arrival into the window, which has up to this `share` of the known echo's power.
    pub fn add_arrival(&mut self, estimate: DelayEstimate, share: f32, fft: &mut Fft) {
        let shift = self.alignment.include(estimate);
        let partition = self.alignment.onset_partition(estimate);
        self.shift(shift, fft);
        self.parts().1.iter_mut().for_each(|learner| learner.add_arrival(partition, share));
    }

    /// See [`Path::lend_second_to_first`](crate::filter::Path::lend_second_to_first).
    pub fn lend_second_to_first(&mut self, share: f32) {
        self.parts().1.iter_mut().for_each(|learner| learner.filter.lend_second_to_first(share));
        self.alignment.mark_stale();
    }

    /// Empties the paths, and forgets the drift.
    pub fn forget(&mut self) {
        self.learners.iter_mut().for_each(Learner::forget);
        self.alignment.forget_drift();
    }

    /// Drops the microphone's audio in flight.
    pub fn drop_audio(&mut self) {
        self.learners.iter_mut().for_each(Learner::drop_audio);
    }
}
