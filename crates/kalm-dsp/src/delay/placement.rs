//! Where the filter's window is put around the echo.

use super::{DelayEstimate, DelaySearch, Reference};
use crate::timing::Timing;

/// The strongest arrival lies this far into the second partition, so the first is left for weaker, earlier ones.
const PEAK_INSET_S: f32 = 0.003;

/// The window starts at least this long before the first arrival that was seen, and is put at twice that:
/// the direct sound can be fainter still.
const ONSET_MARGIN_S: f32 = 0.008;

/// A peak that moves further than this has jumped. Less is left to the backup matcher.
const JUMP_S: f32 = 0.006;

/// The old peak is gone once it scores less than this share of the new one.
const GONE_SHARE: f32 = 0.4;

/// All positions are in samples after the reference, look-ahead included.
pub(super) struct Placement {
    timing: Timing,
    /// Where in the window the strongest arrival was put.
    peak_tap: f64,
}

impl Placement {
    pub fn new(timing: Timing) -> Self {
        Self { timing, peak_tap: 0.0 }
    }

    /// Taps that the window usually has before the strongest arrival.
    pub fn lead(timing: Timing) -> usize {
        timing.block + timing.samples(PEAK_INSET_S)
    }

    pub fn peak_tap(&self) -> f64 {
        self.peak_tap
    }

    pub fn set_peak_tap(&mut self, peak_tap: f64) {
        self.peak_tap = peak_tap;
    }

    /// The delay of a new window around these arrivals.
    pub fn place(&mut self, peak: f64, onset: f64) -> f64 {
        self.start_at(self.wanted(peak, onset), peak, onset)
    }

    fn wanted(&self, peak: f64, onset: f64) -> f64 {
        (peak - Self::lead(self.timing) as f64).min(onset - self.samples(2.0 * ONSET_MARGIN_S))
    }

    /// Whether the peak is somewhere else now, and gone from where the window has it.
    pub fn has_jumped(&self, delay: f64, seen: DelayEstimate, search: &DelaySearch, lookahead: f64) -> bool {
        let (old_peak, reach) = (delay + self.peak_tap, self.samples(JUMP_S));
        (seen.peak + lookahead - old_peak).abs() > reach
            && search.support(old_peak - lookahead, reach / 4.0) < GONE_SHARE * seen.score
    }

    /// A reflection may only have overtaken the direct sound, so the window stays for a peak within `slack` later.
    pub fn after_jump(&mut self, delay: f64, peak: f64, onset: f64, slack: f64) -> f64 {
        let wanted = self.wanted(peak, onset);
        self.start_at(if (delay..delay + slack).contains(&wanted) { delay } else { wanted }, peak, onset)
    }

    /// Whether the window cuts off the first arrival, and could start earlier.
    pub fn cuts_off(&self, delay: f64, onset: f64) -> bool {
        let is_cut = onset < delay + self.samples(ONSET_MARGIN_S) && onset > delay - 2.0 * self.timing.block as f64;
        is_cut && delay > self.earliest(onset) + self.samples(ONSET_MARGIN_S)
    }

    /// An earlier delay for such a window.
    pub fn start_including(&mut self, delay: f64, onset: f64) -> f64 {
        self.start_at(onset - self.samples(2.0 * ONSET_MARGIN_S), delay + self.peak_tap, onset)
    }

    /// A later delay for a window that drift has brought up against the present, while it has taps to spare.
    pub fn start_with_slack(&mut self, delay: f64) -> Option<f64> {
        let wanted = 3.0 * Reference::SHORTEST_FRACTIONAL_DELAY;
        let is_tight = delay < 1.5 * Reference::SHORTEST_FRACTIONAL_DELAY;
        (is_tight && delay + self.peak_tap > wanted + self.samples(PEAK_INSET_S)).then(|| {
            self.peak_tap -= (wanted - delay).round();
            delay + (wanted - delay).round()
        })
    }

    fn start_at(&mut self, wanted: f64, peak: f64, onset: f64) -> f64 {
        let delay = wanted.max(self.earliest(onset)).round();
        self.peak_tap = peak - delay;
        delay
    }

    /// Following drift needs a few samples of delay, unless the echo comes too soon to spare them.
    fn earliest(&self, onset: f64) -> f64 {
        let wanted = 3.0 * Reference::SHORTEST_FRACTIONAL_DELAY;
        if onset > wanted + self.samples(PEAK_INSET_S) { wanted } else { 0.0 }
    }

    fn samples(&self, seconds: f32) -> f64 {
        self.timing.samples(seconds) as f64
    }
}
