//! The one owner of a filter's delay and of its window on the reference.
//!
//! Positions are in samples. `delay` is the time from the reference to the window's first tap, look-ahead included.

use super::{DelayEstimate, DelayLine, DriftTracker, Lag, Reference, placement::Placement};
use crate::{Settings, filter::REUSE_S, input::Underrun, timing::Timing, transforms::Transforms};

/// A peak that comes more than this many seconds before its reference is late. Less is within the search's resolution.
const LATE_S: f32 = 0.0005;

/// Blocks after the strongest arrival in which the prior expects reflections anyway.
const REFLECTION_BLOCKS: usize = 4;

/// An arrival needs this many seconds of the window after it, for its own reverberation.
const REVERBERATION_S: f32 = 0.25;

/// The window has moved. Every path is to be moved this many taps earlier, to give the same estimate as before.
#[must_use]
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Shift(pub isize);

/// Where an arrival lies against the window.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Position {
    /// Just before the window: a direct sound that a reflection outweighs.
    CutOff,
    /// The window cuts it off, and would have to give up its last partitions, from this one on, to take it in.
    Before {
        lost_from: usize,
    },
    /// With the strongest arrival and its reflections, or where the window may not move.
    Expected,
    /// On its own, within the window.
    Apart,
    Past,
}

/// What the delay search found, and how that lies against the window.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Arrival {
    pub estimate: DelayEstimate,
    /// It comes no later than its reference, within the search's resolution.
    pub is_early: bool,
    /// It comes before its reference, even with the look-ahead.
    pub is_late: bool,
    /// A window can be put, or with a manual delay lies, where it cancels some of it.
    pub is_in_reach: bool,
    pub position: Position,
    /// The tail that would span it and all that the window has now.
    pub needed_tail_ms: f32,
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
    capacity: usize,
    /// The window has moved since the reference's past was aligned.
    is_stale: bool,
}

impl Alignment {
    /// For a window of up to `capacity` partitions.
    pub fn new(timing: Timing, channels: usize, capacity: usize) -> Self {
        Self {
            timing,
            reference: Reference::new(timing, channels, capacity + Self::spare_blocks(timing)),
            placement: Placement::new(timing),
            drift: DriftTracker::new(timing),
            unapplied: 0.0,
            lookahead: 0.0,
            manual_delay: None,
            partitions: capacity,
            capacity,
            is_stale: false,
        }
    }

    /// The partitions that hold `tail_ms` after the strongest arrival, and the lead before it.
    pub fn partitions_for(timing: Timing, tail_ms: f32) -> usize {
        (timing.samples(tail_ms / 1000.0) + Placement::lead(timing)).div_ceil(timing.block)
    }

    /// Blocks of the reference that are kept beyond the window, for data reuse.
    fn spare_blocks(timing: Timing) -> usize {
        timing.blocks(REUSE_S) + 1
    }

    /// Takes the look-ahead and the manual delay. The window does not move until it is told to.
    pub fn configure(&mut self, settings: &Settings) {
        self.lookahead = self.timing.lookahead(settings) as f64;
        self.manual_delay = settings.delay_ms.map(|delay_ms| self.timing.samples(delay_ms / 1000.0) as f64);
    }

    pub fn set_tail(&mut self, tail_ms: f32) {
        self.partitions = Self::partitions_for(self.timing, tail_ms).min(self.capacity);
    }

    pub fn reference(&self) -> &Reference {
        &self.reference
    }

    /// For feeding it audio. Only this module can move the reference's delay.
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

    pub fn set_peak_tap(&mut self, peak_tap: f64) {
        self.placement.set_peak_tap(peak_tap);
    }

    pub fn set_peak(&mut self, estimate: DelayEstimate) {
        self.set_peak_tap(self.positions(estimate).0 - self.delay());
    }

    pub fn peak_partition(&self) -> usize {
        self.peak_tap().max(0.0) as usize / self.timing.block
    }

    /// The strongest arrival, in samples after the reference.
    pub fn peak(&self) -> f64 {
        self.delay() + self.peak_tap() - self.lookahead
    }

    /// Whether `peak`, in samples after the reference, is the strongest arrival or one of its early reflections.
    fn expects(&self, peak: f64) -> bool {
        (-1.0..REFLECTION_BLOCKS as f64).contains(&((peak - self.peak()) / self.timing.block as f64))
    }

    /// Whether `peak` is where the window has its strongest arrival.
    pub fn is_at(&self, peak: f64) -> bool {
        (peak - self.peak()).abs() <= self.timing.block as f64
    }

    /// Samples that the delay grows by in each sample.
    pub fn slope(&self) -> f64 {
        self.drift.slope()
    }

    /// The slope to count on after a break.
    pub fn lasting_slope(&self) -> f64 {
        self.drift.lasting_slope()
    }

    /// Whether nothing sounds in the window.
    pub fn is_silent(&self) -> bool {
        self.reference.long_spectra().is_silent(self.partitions)
    }

    pub fn examine(&self, estimate: DelayEstimate) -> Arrival {
        let ((peak, onset), delay, block) = (self.positions(estimate), self.delay(), self.timing.block as f64);
        let (is_manual, is_late) = (self.manual_delay.is_some(), peak < -(self.timing.samples(LATE_S) as f64));
        let end = delay + self.partitions as f64 * block;
        let is_in_reach = if is_manual { (delay..end).contains(&peak) } else { !is_late };
        let start = self.placement.start_including(delay, peak, onset).filter(|_| !is_manual && !is_late);
        let position = match start {
            Some(start) if delay - start < REFLECTION_BLOCKS as f64 * block => Position::CutOff,
            Some(start) => {
                Position::Before { lost_from: self.partitions.saturating_sub(((delay - start) / block) as usize) }
            }
            None if peak >= end => Position::Past,
            None if peak < delay || self.expects(estimate.peak) => Position::Expected,
            None => Position::Apart,
        };
        let span = peak.max(delay + self.peak_tap()) - start.unwrap_or(delay);
        let needed_tail_ms = 1000.0 * (self.timing.seconds(span) + REVERBERATION_S);
        let is_early = estimate.peak < self.timing.samples(LATE_S) as f64;
        Arrival { estimate, is_early, is_late, is_in_reach, position, needed_tail_ms }
    }

    /// Puts the window around a new echo, unless the delay is manual.
    pub fn place(&mut self, estimate: DelayEstimate) -> Shift {
        if self.manual_delay.is_some() {
            return Shift(0);
        }
        let (peak, onset) = self.positions(estimate);
        let wanted = self.placement.place(peak, onset);
        self.move_to(wanted)
    }

    /// Starts the window before an arrival that it has cut off.
    pub fn include(&mut self, estimate: DelayEstimate) -> Shift {
        let (peak, onset) = self.positions(estimate);
        self.placement.start_including(self.delay(), peak, onset).map_or(Shift(0), |start| self.move_over(start))
    }

    pub fn onset_partition(&self, estimate: DelayEstimate) -> usize {
        (self.positions(estimate).1 - self.delay()).max(0.0) as usize / self.timing.block
    }

    /// Puts the window at the manual delay, if there is one.
    pub fn place_manually(&mut self) -> Option<Shift> {
        let peak = self.manual_delay? + self.lookahead;
        let wanted = self.placement.place(peak, peak);
        Some(self.move_to(wanted))
    }

    /// Takes the window and the drift of `other`.
    pub fn follow(&mut self, other: &Self) {
        self.reference.set_delay(other.delay(), other.slope());
        (self.placement, self.drift, self.unapplied) = (other.placement, other.drift, other.unapplied);
        self.is_stale = true;
    }

    /// Moves the window to a backup whose strongest arrival is at `peak_tap`, and that fits `lag` samples later than
    /// the window lies. The shift is for that backup alone.
    pub fn follow_backup(&mut self, peak_tap: f64, lag: f64) -> Shift {
        self.placement.set_peak_tap(peak_tap);
        // The drift tracker takes up less than half a sample.
        if lag.abs() > 0.5 { self.slide(lag) } else { Shift(0) }
    }

    /// The shift for a path that was learned while the window was at `delay`.
    pub fn moved_from(&self, delay: f64) -> Shift {
        Shift((self.delay() - delay).round() as isize)
    }

    /// Goes on from a slope that is known to be right.
    pub fn resume_drift(&mut self, slope: f64) {
        self.drift.resume(slope);
    }

    /// The true slope is known to have grown by `step`.
    pub fn add_slope(&mut self, step: f64) {
        self.drift.add_slope(step);
    }

    /// Puts the window on a saved room, whose first tap comes `delay` after the reference.
    pub fn resume(&mut self, delay: f64, peak_tap: f64, slope: f64) -> Shift {
        self.drift.resume(slope);
        self.placement.set_peak_tap(peak_tap);
        self.start_at(delay + self.lookahead)
    }

    /// The whole echo now comes `samples` later, and the window goes with it.
    pub fn slide(&mut self, samples: f64) -> Shift {
        self.start_at(self.delay() + samples)
    }

    /// Whether the echo still comes after a reference that is this much later.
    pub fn can_absorb(&self, underrun: Underrun) -> bool {
        self.delay() + self.peak_tap() > underrun.length as f64
    }

    /// Takes the lag of the echo behind its estimate, if that could be measured. To be called after every block.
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
    pub fn keep_slack(&mut self) -> Shift {
        self.placement.start_with_slack(self.delay()).map_or(Shift(0), |start| self.move_over(start))
    }

    /// Keeps the window off the newest `samples` of the line from now on, since they are not final yet.
    pub fn start_after(&mut self, samples: usize) -> Shift {
        self.placement.start_after(samples, self.delay()).map_or(Shift(0), |start| self.move_over(start))
    }

    /// Forgets the slope and rounds the delay, which only empty paths allow. A whole delay needs no interpolation,
    /// and so keeps the top of the band.
    pub fn forget_drift(&mut self) {
        self.reference.set_delay(self.delay().round(), 0.0);
        (self.drift, self.unapplied) = (DriftTracker::new(self.timing), 0.0);
    }

    /// Has the reference's past aligned again, after the delay line has been edited.
    pub fn mark_stale(&mut self) {
        self.is_stale = true;
    }

    /// Aligns the reference's past again if the window has moved. Returns whether it had.
    pub fn refresh(&mut self, line: &DelayLine, fft: &mut Transforms) -> bool {
        if self.is_stale {
            let blocks = self.partitions + Self::spare_blocks(self.timing);
            self.reference.rebuild(line, blocks, &mut fft.long, &mut fft.short);
        }
        std::mem::take(&mut self.is_stale)
    }

    fn positions(&self, estimate: DelayEstimate) -> (f64, f64) {
        (estimate.peak + self.lookahead, estimate.onset + self.lookahead)
    }

    /// Moves the window to `delay`, where the first tap of the paths belongs. Taps that lie in the future are cut off.
    fn start_at(&mut self, delay: f64) -> Shift {
        let short_by = (-delay).max(0.0).ceil();
        self.reference.set_delay(delay + short_by, self.drift.slope());
        self.placement.set_peak_tap(self.peak_tap() - short_by);
        self.is_stale = true;
        Shift(short_by as isize)
    }

    /// Moves the window over a strongest arrival that stays where it is.
    fn move_over(&mut self, wanted: f64) -> Shift {
        let shift = self.move_to(wanted);
        self.placement.set_peak_tap(self.peak_tap() - shift.0 as f64);
        shift
    }

    /// Moves the window by whole samples.
    fn move_to(&mut self, wanted: f64) -> Shift {
        let delay = self.delay();
        let taps = (wanted - delay).round().max(-delay.floor());
        if taps != 0.0 {
            self.reference.set_delay(delay + taps, self.drift.slope());
            self.is_stale = true;
        }
        Shift(taps as isize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(peak: f64) -> DelayEstimate {
        DelayEstimate { peak, onset: peak, score: 100.0 }
    }

    fn placed_at(peak: f64) -> (Alignment, Shift) {
        let mut alignment = Alignment::new(Timing::new(48_000.0), 1, 100);
        alignment.set_tail(Settings::DEFAULT_TAIL_MS);
        let shift = alignment.place(at(peak));
        (alignment, shift)
    }

    #[test]
    fn the_window_starts_a_partition_before_the_peak_and_the_paths_move_against_it() {
        let (alignment, shift) = placed_at(9_600.0);
        assert_eq!((alignment.peak(), alignment.peak_partition()), (9_600.0, 1));
        assert_eq!(shift, Shift(alignment.delay() as isize));
    }

    #[test]
    fn a_window_that_would_start_in_the_future_gives_up_its_first_taps() {
        let (mut alignment, _) = placed_at(1_500.0);
        let delay = alignment.delay();
        assert_eq!(alignment.slide(-1_000.0), Shift(1_000 - delay as isize));
        assert_eq!((alignment.delay(), alignment.peak()), (0.0, 500.0));
    }

    #[test]
    fn a_window_gives_up_the_taps_that_would_read_unfinished_samples_and_keeps_its_peak() {
        let (mut alignment, _) = placed_at(900.0);
        assert!(alignment.start_after(500).0 > 400 && alignment.start_after(500) == Shift(0));
        assert_eq!(alignment.peak(), 900.0);
        let _ = alignment.place(at(1_000.0));
        assert!(alignment.delay() > 500.0 + Reference::SHORTEST_FRACTIONAL_DELAY);
    }

    #[test]
    fn other_arrivals_are_placed_against_the_window_and_an_earlier_one_leaves_the_peak_where_it_is() {
        let (mut alignment, _) = placed_at(9_600.0);
        assert_eq!(
            [4_800.0, 11_000.0, 19_200.0, 33_600.0].map(|peak| alignment.examine(at(peak)).position),
            [Position::Before { lost_from: 12 }, Position::Expected, Position::Apart, Position::Past]
        );
        assert!((750.0..800.0).contains(&alignment.examine(at(33_600.0)).needed_tail_ms));
        assert_eq!(alignment.include(at(4_800.0)), Shift(-4_400));
        assert_eq!((alignment.peak(), alignment.examine(at(4_800.0)).position), (9_600.0, Position::Apart));
    }
}
