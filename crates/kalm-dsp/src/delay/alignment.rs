//! The one owner of the delay and of the filter's window on the reference.
//!
//! Positions are in samples. `delay` is the time from the reference to the window's first tap, look-ahead included.

use super::{DelayEstimate, DelaySearch, DriftTracker, Lag, Reference, placement::Placement};
use crate::{Settings, input::Underrun, timing::Timing, transforms::Transforms};

/// A peak more than this far ahead of its reference is late. Less is within the search's resolution.
const LATE_S: f32 = 0.0005;

/// The window stays put for a later peak, as long as that costs no more than this share of the tail.
const SPARE_TAIL: f64 = 0.2;

/// A backup that fits this close by has only drifted. Further off, the delay has jumped and spoiled the slope.
const DRIFTED_S: f32 = 0.0005;

/// The window has moved. Every path is to be moved this many taps earlier, to give the same estimate as before.
#[must_use]
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Shift(pub isize);

/// What the delay search found, and how that lies against the window.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Arrival {
    pub estimate: DelayEstimate,
    /// It comes before its reference, even with the look-ahead.
    pub is_late: bool,
    /// A window can be put, or with a manual delay lies, where it cancels some of it.
    pub is_in_reach: bool,
    pub is_in_window: bool,
    /// The strongest arrival has left the place where the window has it.
    pub has_jumped: bool,
    /// The window cuts off the first arrival, and could start earlier.
    pub is_onset_cut: bool,
}

pub(crate) struct Alignment {
    timing: Timing,
    reference: Reference,
    placement: Placement,
    drift: DriftTracker,
    /// What the drift tracker has asked for beyond a delay that is too short for fractions.
    unapplied: f64,
    lookahead: f64,
    manual_delay: Option<f64>,
    partitions: usize,
    /// Blocks of the reference that are kept beyond the window.
    spare_blocks: usize,
}

impl Alignment {
    pub fn new(timing: Timing, channels: usize, spare_blocks: usize) -> Self {
        let capacity = Self::partitions_for(timing, *Settings::TAIL_MS.end());
        Self {
            timing,
            reference: Reference::new(timing, channels, capacity + spare_blocks),
            placement: Placement::new(timing),
            drift: DriftTracker::new(timing),
            unapplied: 0.0,
            lookahead: 0.0,
            manual_delay: None,
            partitions: capacity,
            spare_blocks,
        }
    }

    /// The tail is counted from the strongest arrival.
    pub fn partitions_for(timing: Timing, tail_ms: f32) -> usize {
        (timing.samples(tail_ms / 1000.0) + Placement::lead(timing)).div_ceil(timing.block)
    }

    /// Moves nothing yet.
    pub fn configure(&mut self, settings: &Settings) {
        self.lookahead = self.timing.lookahead(settings) as f64;
        self.manual_delay = settings.delay_ms.map(|delay_ms| self.timing.samples(delay_ms / 1000.0) as f64);
        self.partitions = Self::partitions_for(self.timing, settings.tail_ms);
    }

    pub fn reference(&self) -> &Reference {
        &self.reference
    }

    /// For the audio. Only this module can move the reference's delay.
    pub fn reference_mut(&mut self) -> &mut Reference {
        &mut self.reference
    }

    pub fn partitions(&self) -> usize {
        self.partitions
    }

    pub fn delay(&self) -> f64 {
        self.reference.delay()
    }

    /// Where in the window the strongest arrival is.
    pub fn peak_tap(&self) -> f64 {
        self.placement.peak_tap()
    }

    pub fn peak_partition(&self) -> usize {
        self.peak_tap().max(0.0) as usize / self.timing.block
    }

    /// The strongest arrival, in samples after the reference.
    pub fn peak(&self) -> f64 {
        self.delay() + self.peak_tap() - self.lookahead
    }

    /// Samples that the delay grows by in each sample.
    pub fn slope(&self) -> f64 {
        self.drift.slope()
    }

    /// The slope to count on after a break.
    pub fn lasting_slope(&self) -> f64 {
        self.drift.lasting_slope()
    }

    pub fn examine(&self, estimate: DelayEstimate, search: &DelaySearch) -> Arrival {
        let ((peak, onset), delay) = (self.positions(estimate), self.delay());
        let (is_manual, is_late) = (self.manual_delay.is_some(), peak < -(self.timing.samples(LATE_S) as f64));
        let is_in_window = (delay..delay + self.length()).contains(&peak);
        // Of an echo that is only a little early, the reverberation can still be cancelled.
        let is_in_reach = if is_manual { is_in_window } else { peak > -(self.timing.block as f64) };
        let may_move = !is_manual && !is_late;
        Arrival {
            estimate,
            is_late,
            is_in_reach,
            is_in_window,
            has_jumped: may_move && self.placement.has_jumped(delay, estimate, search, self.lookahead),
            is_onset_cut: may_move && self.placement.cuts_off(delay, onset),
        }
    }

    /// Puts the window around a new echo, unless the delay is manual.
    pub fn place(&mut self, estimate: DelayEstimate, fft: &mut Transforms) -> Shift {
        if self.manual_delay.is_some() {
            return Shift(0);
        }
        let (peak, onset) = self.positions(estimate);
        let wanted = self.placement.place(peak, onset);
        self.move_to(wanted, fft)
    }

    pub fn follow_jump(&mut self, estimate: DelayEstimate, fft: &mut Transforms) -> Shift {
        let (peak, onset) = self.positions(estimate);
        let wanted = self.placement.after_jump(self.delay(), peak, onset, SPARE_TAIL * self.length());
        self.move_to(wanted, fft)
    }

    pub fn include_onset(&mut self, estimate: DelayEstimate, fft: &mut Transforms) -> Shift {
        let wanted = self.placement.start_including(self.delay(), self.positions(estimate).1);
        self.move_to(wanted, fft)
    }

    /// Puts the window at the manual delay, if there is one.
    pub fn place_manually(&mut self, fft: &mut Transforms) -> Option<Shift> {
        let peak = self.manual_delay? + self.lookahead;
        let wanted = self.placement.place(peak, peak);
        Some(self.move_to(wanted, fft))
    }

    /// For a path whose strongest arrival is at `peak_tap`, and that fits `lag` samples later than the window lies.
    /// The shift is for that path alone: the others must have moved by the lag already.
    pub fn follow_backup(&mut self, peak_tap: f64, lag: f64, fft: &mut Transforms) -> Shift {
        if lag.abs() > self.timing.samples(DRIFTED_S) as f64 {
            self.drift.resume(self.drift.lasting_slope());
        }
        self.placement.set_peak_tap(peak_tap);
        if lag.abs() > 0.5 { self.slide(lag, fft) } else { Shift(0) }
    }

    /// For a saved room, whose first tap comes `delay` after the reference.
    pub fn resume(&mut self, delay: f64, peak_tap: f64, slope: f64, fft: &mut Transforms) -> Shift {
        self.reference.set_side_leak(0.0);
        self.drift.resume(slope);
        self.placement.set_peak_tap(peak_tap);
        self.start_at(delay + self.lookahead, fft)
    }

    /// The whole echo now comes `samples` later, and the window goes with it.
    pub fn slide(&mut self, samples: f64, fft: &mut Transforms) -> Shift {
        self.start_at(self.delay() + samples, fft)
    }

    /// Whether the echo still comes after a reference that is this much later.
    pub fn can_absorb(&self, underrun: Underrun) -> bool {
        self.delay() + self.peak_tap() > underrun.length as f64
    }

    /// Takes the zeros out of the reference, and as much off the delay.
    pub fn absorb(&mut self, underrun: Underrun, fft: &mut Transforms) -> Shift {
        self.reference.remove(underrun.age, underrun.length);
        self.slide(-(underrun.length as f64), fft)
    }

    /// Every block, with the lag of the echo behind its estimate if that could be measured.
    pub fn follow_drift(&mut self, lag: Option<Lag>) {
        if self.delay() >= Reference::SHORTEST_FRACTIONAL_DELAY {
            let nudge = self.drift.update(lag);
            return self.reference.set_delay(self.delay() + nudge, self.drift.slope());
        }
        // So short a delay moves in whole samples. The tracker must count the rest as applied, or it winds up.
        let nudge = self.drift.update(lag.map(|lag| lag.less(self.unapplied as f32)));
        let wanted = self.delay() + self.unapplied + nudge + self.drift.slope() * self.timing.block as f64;
        self.reference.set_delay(wanted.round(), 0.0);
        self.unapplied = (wanted - self.delay()).max(-1.0);
    }

    /// Gives up early taps when drift has brought the window up against the present.
    pub fn keep_slack(&mut self, fft: &mut Transforms) -> Shift {
        self.placement.start_with_slack(self.delay()).map_or(Shift(0), |wanted| self.move_to(wanted, fft))
    }

    /// For paths that are empty. A whole delay needs no interpolation, which loses the top of the band.
    pub fn forget_drift(&mut self) {
        self.reference.set_delay(self.delay().round(), 0.0);
        (self.drift, self.unapplied) = (DriftTracker::new(self.timing), 0.0);
    }

    pub fn forget_peak(&mut self) {
        self.placement.set_peak_tap(0.0);
    }

    pub fn set_side_leak(&mut self, side_leak: f32, fft: &mut Transforms) {
        self.reference.set_side_leak(side_leak);
        self.rebuild(fft);
    }

    fn positions(&self, estimate: DelayEstimate) -> (f64, f64) {
        (estimate.peak + self.lookahead, estimate.onset + self.lookahead)
    }

    fn length(&self) -> f64 {
        (self.partitions * self.timing.block) as f64
    }

    /// For paths whose first tap belongs at `delay`. What lies in the future is cut off.
    fn start_at(&mut self, delay: f64, fft: &mut Transforms) -> Shift {
        let short_by = (-delay).max(0.0).ceil();
        self.reference.set_delay(delay + short_by, self.drift.slope());
        self.rebuild(fft);
        self.placement.set_peak_tap(self.peak_tap() - short_by);
        Shift(short_by as isize)
    }

    /// Moves the window by whole samples, over an echo that stays where it is.
    fn move_to(&mut self, wanted: f64, fft: &mut Transforms) -> Shift {
        let delay = self.delay();
        let taps = (wanted - delay).round().max(-delay.floor());
        if taps != 0.0 {
            self.reference.set_delay(delay + taps, self.drift.slope());
            self.rebuild(fft);
        }
        Shift(taps as isize)
    }

    fn rebuild(&mut self, fft: &mut Transforms) {
        self.reference.rebuild(self.partitions + self.spare_blocks, &mut fft.long, &mut fft.short);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn placed_at(peak: f64) -> (Alignment, Transforms, Shift) {
        let timing = Timing::new(48_000.0);
        let (mut alignment, mut fft) = (Alignment::new(timing, 1, 1), Transforms::new(timing));
        alignment.configure(&Settings::default());
        let shift = alignment.place(DelayEstimate { peak, onset: peak, score: 100.0 }, &mut fft);
        (alignment, fft, shift)
    }

    #[test]
    fn the_window_starts_a_partition_before_the_peak_and_the_paths_move_against_it() {
        let (alignment, _, shift) = placed_at(9_600.0);
        assert_eq!((alignment.peak(), alignment.peak_partition()), (9_600.0, 1));
        assert_eq!(shift, Shift(alignment.delay() as isize));
    }

    #[test]
    fn a_window_that_would_start_in_the_future_gives_up_its_first_taps() {
        let (mut alignment, mut fft, _) = placed_at(1_500.0);
        let delay = alignment.delay();
        assert_eq!(alignment.slide(-1_000.0, &mut fft), Shift(1_000 - delay as isize));
        assert_eq!((alignment.delay(), alignment.peak()), (0.0, 500.0));
    }
}
