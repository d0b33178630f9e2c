//! All that is known of the echo: a window on the reference, and in it a path to each channel of the microphone.

mod echo_gain;
mod gain_tracker;
mod learner;
mod survey;
mod trial;

use std::ops::Range;

pub(crate) use echo_gain::EchoGain;
pub(crate) use gain_tracker::{GainTracker, is_leap};
pub(crate) use learner::{HeardBlock, Learner};
pub(crate) use survey::Survey;
pub(crate) use trial::Trial;

use crate::{
    Format, Settings,
    control::Presence,
    delay::{Alignment, DelayEstimate, DriftTracker, EchoLevel, Lag, Shift},
    math::{Buffer, Fft},
    timing::Timing,
};

/// A partition takes over as the strongest with this many times the power of the one that was.
const PEAK_MARGIN: f32 = 4.0;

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

    /// Between blocks only.
    pub fn set_tail(&mut self, tail_ms: f32) {
        self.alignment.set_tail(tail_ms);
        let partitions = self.alignment.partitions();
        self.learners.iter_mut().for_each(|learner| learner.filter.kernel_mut().resize(partitions));
    }

    pub fn working(&self) -> Range<usize> {
        0..self.working
    }

    /// A second channel goes on from where the first is.
    pub fn set_working(&mut self, channels: usize) {
        if let [left, right] = &mut self.learners[..]
            && channels > self.working
        {
            right.copy_from(left);
        }
        self.working = channels;
    }

    /// Those that do the work.
    pub fn learners(&self) -> &[Learner] {
        &self.learners[..self.working]
    }

    pub fn parts(&mut self) -> (&Alignment, &mut [Learner]) {
        (&self.alignment, &mut self.learners[..self.working])
    }

    /// The channel that cancels best, which speaks for all. The other may be silent.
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

    /// Every block. The lag is measured only for an echo that `is_found`.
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

    /// Takes the strongest arrival from the learned path, once another partition has far more than the one that had it.
    pub fn follow_peak(&mut self, fft: &mut Fft) {
        let (filter, held) = (&self.leader().filter, self.alignment.peak_partition());
        let powers = filter.partition_powers();
        let strongest = (0..powers.len()).max_by(|a, b| powers[*a].total_cmp(&powers[*b])).unwrap_or(held);
        if powers[strongest] > PEAK_MARGIN * powers.get(held).unwrap_or(&0.0) {
            let peak_tap = filter.path().strongest_tap(strongest, fft);
            self.alignment.set_peak_tap(peak_tap as f64);
        }
    }

    /// Empties the paths, and forgets the drift.
    pub fn forget(&mut self) {
        self.learners.iter_mut().for_each(Learner::forget);
        self.alignment.forget_drift();
    }

    /// Drops the microphone's audio in flight.
    pub fn clear(&mut self) {
        self.learners.iter_mut().for_each(Learner::clear);
    }
}
