//! How long the mic's frames have waited.
//!
//! A stall is no waiting: it stops the reference too, whose backlog may come just after the mic's. So time is counted
//! neither in samples nor straight from the timestamps, but on a stopwatch that skips the mic's stalls and gaps.

use std::collections::VecDeque;

use super::clock::LATE_S;

/// Packets that come closer together than this share an entry.
const RESOLUTION_S: f64 = 0.005;
const ENTRIES: usize = 128;
/// After a stall the other threads need this long to deliver their own backlogs.
const CATCHING_UP_S: f64 = 0.02;

pub struct Arrivals {
    stopwatch_s: f64,
    /// When the latest packet came.
    latest: Option<f64>,
    /// When the latest stall or gap ended, by the stopwatch.
    stalled_at: f64,
    /// When each packet came, by the stopwatch, and the frame after its last.
    packets: VecDeque<(f64, u64)>,
}

impl Arrivals {
    pub fn new() -> Self {
        Self { stopwatch_s: 0.0, latest: None, stalled_at: f64::MIN, packets: VecDeque::with_capacity(ENTRIES) }
    }

    pub fn stopwatch_s(&self) -> f64 {
        self.stopwatch_s
    }

    /// Whether the latest packet ended a stall, or came just after one.
    pub fn is_catching_up(&self) -> bool {
        self.stopwatch_s < self.stalled_at + CATCHING_UP_S
    }

    /// Takes a packet of `packet_s` that came at `now`, and ends before the frame `end`.
    pub fn record(&mut self, now: f64, packet_s: f64, end: u64) {
        let passed_s = self.latest.replace(now).map_or(packet_s, |latest| now - latest);
        if (-LATE_S..packet_s + LATE_S).contains(&passed_s) {
            self.stopwatch_s += passed_s.max(0.0);
        } else {
            self.stopwatch_s += packet_s;
            self.stalled_at = self.stopwatch_s;
        }
        let is_full = self.packets.len() == ENTRIES;
        match self.packets.back_mut() {
            Some(last) if is_full || self.stopwatch_s < last.0 + RESOLUTION_S => last.1 = end,
            _ => self.packets.push_back((self.stopwatch_s, end)),
        }
    }

    /// The next packet follows no stall, however long it takes.
    pub fn restart(&mut self) {
        self.latest = None;
    }

    /// The frame after the newest that has now waited for `longest_s`, or 0.
    pub fn take_overdue(&mut self, longest_s: f64) -> u64 {
        let mut overdue = 0;
        while let Some((_, end)) = self.packets.pop_front_if(|(came, _)| *came + longest_s <= self.stopwatch_s) {
            overdue = end;
        }
        overdue
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stall_counts_as_one_packet_and_its_backlog_falls_due_together() {
        let mut arrivals = Arrivals::new();
        let times = [5.0, 5.15, 5.15, 5.15, 5.15, 5.15, 5.18, 5.21, 5.24, 5.27, 5.3];
        let overdue = (1..).zip(times).map(|(packet, now)| {
            arrivals.record(now, 0.03, packet);
            arrivals.take_overdue(0.1)
        });
        assert_eq!(overdue.collect::<Vec<_>>(), [0, 0, 0, 0, 0, 0, 0, 0, 1, 6, 7]);
    }

    #[test]
    fn the_list_never_grows() {
        let mut arrivals = Arrivals::new();
        (0..1_000).for_each(|packet| arrivals.record(0.01 * packet as f64, 0.01, packet));
        assert_eq!((arrivals.packets.len(), arrivals.take_overdue(1.0)), (ENTRIES, 999));
    }
}
