//! Where the filter's window is put around the echo.

use super::Reference;
use crate::timing::Timing;

/// The strongest arrival is put this many seconds into the second partition, which leaves the first for weaker, earlier
/// ones.
const PEAK_INSET_S: f32 = 0.003;

/// The window must start this many seconds before the first arrival that was seen, since the direct sound can be
/// fainter still. It is put at twice that.
const ONSET_MARGIN_S: f32 = 0.008;

/// All positions are in samples after the reference, look-ahead included.
#[derive(Clone, Copy)]
pub(super) struct Placement {
    timing: Timing,
    /// Where in the window the strongest arrival was put.
    peak_tap: f64,
    /// The newest samples of the line that no window may read.
    unfinished: f64,
}

impl Placement {
    pub fn new(timing: Timing) -> Self {
        Self { timing, peak_tap: 0.0, unfinished: 0.0 }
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
        let delay = (peak - Self::lead(self.timing) as f64).max(self.earliest(onset)).min(self.start_before(onset));
        self.peak_tap = peak - delay.round();
        delay.round()
    }

    /// An earlier delay for a window that cuts off an arrival, if it could start earlier.
    pub fn start_including(&self, delay: f64, peak: f64, onset: f64) -> Option<f64> {
        let margin = self.samples(ONSET_MARGIN_S);
        (peak < delay + margin && delay > self.earliest(onset) + margin).then(|| self.start_before(onset))
    }

    /// A later delay for a window that drift has brought up against the present, while it has taps to spare.
    pub fn start_with_slack(&self, delay: f64) -> Option<f64> {
        let is_tight = delay < 1.5 * Reference::SHORTEST_FRACTIONAL_DELAY;
        Some(self.earliest(delay + self.peak_tap)).filter(|start| is_tight && *start > 0.0)
    }

    /// Takes the number of `unfinished` samples. Returns a later delay for a window that would read any of them.
    pub fn start_after(&mut self, unfinished: usize, delay: f64) -> Option<f64> {
        self.unfinished = unfinished as f64;
        let is_early = unfinished > 0 && delay < self.unfinished + Reference::SHORTEST_FRACTIONAL_DELAY;
        is_early.then(|| self.earliest(0.0))
    }

    fn start_before(&self, onset: f64) -> f64 {
        (onset - self.samples(2.0 * ONSET_MARGIN_S)).max(self.earliest(onset))
    }

    /// Following drift needs a few samples of delay, unless the echo comes too soon to spare them.
    fn earliest(&self, onset: f64) -> f64 {
        let wanted = 3.0 * Reference::SHORTEST_FRACTIONAL_DELAY;
        if self.unfinished > 0.0 {
            self.unfinished + 0.5 * wanted
        } else if onset > wanted + self.samples(PEAK_INSET_S) {
            wanted
        } else {
            0.0
        }
    }

    fn samples(&self, seconds: f32) -> f64 {
        self.timing.samples(seconds) as f64
    }
}
