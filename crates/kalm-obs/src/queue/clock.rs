//! Tells when a stream's samples were captured, from timestamps that jitter.
//!
//! Samples come at a steady rate, and a timestamp is never early, only late. So the stream's *origin*, the time of its
//! first sample, is the least of each timestamp minus the samples before it. Drift and gaps move the origin, and so the
//! least is taken over the latest second only.

/// The window of the minimum, in parts that expire one by one.
const PARTS: usize = 8;
const PART_S: f64 = 0.125;

/// A packet this late follows either a stall, whose backlog comes at once, or a gap.
pub const LATE_S: f64 = 0.05;
/// It was a gap if packets have gone on being late for this long.
const PROOF_S: f64 = 0.06;

/// Times are in seconds, on the time base of the timestamps.
pub struct Clock {
    rate: f64,
    frames: u64,
    /// The least origin in each part of the window, the newest first. Infinite until the first packets are judged.
    origins: [f64; PARTS],
    part_start: f64,
    late_run: Option<LateRun>,
    unbroken_from: u64,
}

/// Packets in a row that are late, or the first of the stream.
#[derive(Clone, Copy)]
struct LateRun {
    since: f64,
    first_frame: u64,
    origin: f64,
}

impl Clock {
    pub fn new(rate: f64) -> Self {
        Self { rate, frames: 0, origins: [f64::INFINITY; PARTS], part_start: 0.0, late_run: None, unbroken_from: 0 }
    }

    /// Takes the stream's next `frames`, which are stamped to end at `end`.
    pub fn observe(&mut self, frames: usize, end: f64) {
        let first_frame = self.frames;
        self.frames += frames as u64;
        let origin = end - self.frames as f64 / self.rate;
        if self.least().is_some_and(|least| origin < least + LATE_S) {
            self.late_run = None;
            if (end - self.part_start).abs() >= PART_S {
                self.origins.rotate_right(1);
                (self.origins[0], self.part_start) = (origin, end);
            }
            self.origins[0] = self.origins[0].min(origin);
            return;
        }
        let run = self.late_run.get_or_insert(LateRun { since: end, first_frame, origin });
        run.origin = run.origin.min(origin);
        if (end - run.since).abs() >= PROOF_S {
            (self.origins, self.part_start, self.unbroken_from) = ([run.origin; PARTS], end, run.first_frame);
            self.late_run = None;
        }
    }

    /// Counts `frames` that the stream has left out, and that took `seconds`. Both may be negative.
    pub fn skip(&mut self, frames: i64, seconds: f64) {
        self.frames = self.frames.saturating_add_signed(frames);
        let moved_s = seconds - frames as f64 / self.rate;
        self.origins.iter_mut().for_each(|origin| *origin += moved_s);
        self.late_run.iter_mut().for_each(|run| run.origin += moved_s);
    }

    /// Forgets the times, and goes on counting.
    pub fn restart(&mut self) {
        *self = Self { frames: self.frames, unbroken_from: self.frames, ..Self::new(self.rate) };
    }

    /// When frame 0 would have been captured, had there been no gap since. `None` before the first packet.
    pub fn origin(&self) -> Option<f64> {
        self.least().or(self.late_run.map(|run| run.origin))
    }

    /// Whether the origin may be about to jump.
    pub fn is_in_doubt(&self) -> bool {
        self.late_run.is_some()
    }

    /// Whether the latest packet came long after its time.
    pub fn is_late(&self) -> bool {
        self.is_in_doubt() && self.least().is_some()
    }

    /// The first frame after the latest gap.
    pub fn unbroken_from(&self) -> u64 {
        self.unbroken_from
    }

    fn least(&self) -> Option<f64> {
        self.origins.into_iter().reduce(f64::min).filter(|least| least.is_finite())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Feeds packets of 10 ms from a stream that began at 7 s, each late by the next of `delays_s`.
    fn feed(clock: &mut Clock, delays_s: impl IntoIterator<Item = f64>) -> f64 {
        for delay_s in delays_s {
            clock.observe(10, 7.0 + (clock.frames + 10) as f64 / 1000.0 + delay_s);
        }
        clock.origin().unwrap() - 7.0
    }

    #[test]
    fn jitter_and_a_stall_leave_the_origin_where_it_is() {
        let (mut clock, mut random) = (Clock::new(1000.0), fastrand::Rng::with_seed(1));
        assert!((0.0..0.001).contains(&feed(&mut clock, (0..300).map(|_| 0.02 * random.f64()))));
        for packets_left in (0..300).rev() {
            assert!((-1e-9..0.001).contains(&feed(&mut clock, [0.01 * f64::from(packets_left)])));
        }
        assert_eq!((clock.is_in_doubt(), clock.unbroken_from()), (false, 0));
    }

    #[test]
    fn a_long_gap_shows_at_once_and_a_short_one_within_the_window() {
        let mut clock = Clock::new(1000.0);
        feed(&mut clock, [0.0; 100]);
        assert!(feed(&mut clock, [0.3; 3]).abs() < 1e-9 && clock.is_in_doubt());
        assert!((feed(&mut clock, [0.3; 5]) - 0.3).abs() < 1e-9);
        assert_eq!((clock.is_in_doubt(), clock.unbroken_from()), (false, 1000));
        assert!((feed(&mut clock, [0.32; 110]) - 0.32).abs() < 1e-9);
    }
}
