//! Finds the gaps in a track, where its time stamps leap ahead of its samples.
//!
//! Stamps are rounded, and a live recorder's also jitter and drift. Silence put into unbroken audio would be a click,
//! so a gap is only where every stamp after it is later than every stamp before it allows.

use std::collections::VecDeque;
use std::fmt;

/// How far to look each way, in seconds. A recorder that has stalled catches up within it.
const REACH_SECONDS: f64 = 0.5;
/// The same in packets, for those that hold next to nothing.
const REACH_PACKETS: usize = 256;
/// A smaller leap is taken for a correction of the clock. It is half of the shortest usual packet.
const SHORTEST_GAP_SECONDS: f64 = 0.005;
/// Matroska rounds its stamps to this, and a file that was remuxed from it keeps them so.
const STAMP_SECONDS: f64 = 0.001;

/// Holds packets back until it is known whether a gap comes before them.
pub(super) struct GapFinder<P> {
    rate: f64,
    first_stamp: Option<f64>,
    /// The frames of all packets that were pushed.
    counted: u64,
    /// The frames of all gaps that were found.
    filled: u64,
    ahead: VecDeque<(Timing, P)>,
    behind: VecDeque<Timing>,
}

#[derive(Clone, Copy)]
struct Timing {
    /// The frames of the packets before it.
    start: u64,
    frames: u64,
    /// By how many frames its stamp is past `start`.
    lateness: f64,
}

impl<P> GapFinder<P> {
    pub fn new(rate: u32) -> Self {
        let (ahead, behind) = Default::default();
        Self { rate: rate.into(), first_stamp: None, counted: 0, filled: 0, ahead, behind }
    }

    /// Takes a packet of `frames`, with its time in seconds if it has one.
    pub fn push(&mut self, packet: P, frames: u64, stamp: Option<f64>) {
        let lateness = |stamp: f64| (stamp - *self.first_stamp.get_or_insert(stamp)) * self.rate - self.counted as f64;
        let timing = Timing { start: self.counted, frames, lateness: stamp.map_or(0.0, lateness) };
        self.ahead.push_back((timing, packet));
        self.counted += frames;
    }

    /// Whether more should be pushed before the next pop, if there is any.
    pub fn wants_more(&self) -> bool {
        let is_short = |(second, _): &(Timing, P)| !self.is_out_of_reach(second, self.counted);
        self.ahead.len() < REACH_PACKETS && self.ahead.get(1).is_none_or(is_short)
    }

    /// The frames of the gap before the next packet, and that packet.
    pub fn pop(&mut self) -> Option<(u64, P)> {
        let (timing, packet) = self.ahead.pop_front()?;
        let after = self.ahead.iter().map(|(later, _)| later.lateness).reduce(f64::min);
        let (before, after, neighbour) = match self.behind.back() {
            Some(last) => {
                let before = self.behind.iter().map(|earlier| earlier.lateness).fold(f64::MIN, f64::max);
                (before, after.map_or(timing.lateness, |after| after.min(timing.lateness)), last.frames)
            }
            // FFmpeg's fragmented MP4 starts a late track at 0, and stretches its first packet.
            None => (0.0, after.unwrap_or(0.0), timing.frames),
        };
        let is_gap = after - before.max(self.filled as f64) > SHORTEST_GAP_SECONDS * self.rate;
        let gap = if is_gap { in_whole_packets(after - self.filled as f64, neighbour, self.rate) } else { 0 };
        self.filled = self.filled.saturating_add(gap);
        self.behind.push_back(timing);
        while self.behind.len() > REACH_PACKETS || self.is_out_of_reach(&self.behind[0], timing.start) {
            self.behind.pop_front();
        }
        Some((gap, packet))
    }

    fn is_out_of_reach(&self, packet: &Timing, from: u64) -> bool {
        (from - packet.start) as f64 > REACH_SECONDS * self.rate
    }
}

/// `frames` as read from time stamps. A dropout or a lead-in is mostly whole packets, which those have only rounded.
pub(super) fn in_whole_packets(frames: f64, packet_frames: u64, rate: f64) -> u64 {
    let whole_packets = (frames / packet_frames as f64).round() * packet_frames as f64;
    let is_whole = (whole_packets - frames).abs() < STAMP_SECONDS * rate;
    (if is_whole { whole_packets } else { frames.round() }) as u64
}

/// The gaps that have been filled so far. It prints as a warning.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gaps {
    pub count: usize,
    pub seconds: f64,
    pub first_at_seconds: f64,
}

impl fmt::Display for Gaps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { count, seconds, first_at_seconds: at } = self;
        match count {
            1 => write!(f, "a gap of {seconds:.2} s at {at:.2} s is filled with silence"),
            _ => write!(f, "{count} gaps of {seconds:.2} s in all, the first at {at:.2} s, are filled with silence"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PACKET_SECONDS: f64 = 1024.0 / 44_100.0;

    /// Each gap among 1000 packets with stamps in milliseconds: the packet that follows it, and its frames.
    fn gaps(mut late_seconds: impl FnMut(u32) -> f64) -> Vec<(u32, u64)> {
        let (mut finder, mut packets, mut found) = (GapFinder::new(44_100), 0..1000, Vec::new());
        loop {
            while finder.wants_more()
                && let Some(packet) = packets.next()
            {
                let stamp = 7.0 + f64::from(packet) * PACKET_SECONDS + late_seconds(packet);
                finder.push(packet, 1024, Some((1000.0 * stamp).round() / 1000.0));
            }
            let Some((gap, packet)) = finder.pop() else { return found };
            found.extend((gap > 0).then_some((packet, gap)));
        }
    }

    #[test]
    fn lost_packets_are_counted_to_the_sample_however_close_together() {
        let lost = [(100, 1), (103, 2), (500, 431), (999, 1)];
        let late = |packet| lost.iter().filter(|(at, _)| packet >= *at).map(|(_, count)| *count as f64).sum::<f64>();
        assert_eq!(gaps(|packet| late(packet) * PACKET_SECONDS), lost.map(|(at, count)| (at, 1024 * count)));
    }

    #[test]
    fn any_other_gap_is_found_to_the_millisecond() {
        let found = gaps(|packet| if packet >= 300 { 0.5 } else { 0.0 });
        assert!(matches!(found[..], [(300, 22_006..=22_094)]), "{found:?}");
    }

    #[test]
    fn jitter_drift_a_stall_and_a_step_back_are_no_gaps() {
        let mut random = fastrand::Rng::with_seed(1);
        assert_eq!(gaps(|packet| if packet == 0 { 0.0 } else { 0.04 * (random.f64() - 0.5) }), []);
        assert_eq!(gaps(|packet| f64::from(packet) * PACKET_SECONDS * 1e-3), []);
        assert_eq!(gaps(|packet| if (200..210).contains(&packet) { f64::from(210 - packet) * 0.02 } else { 0.0 }), []);
        assert_eq!(gaps(|packet| if (200..400).contains(&packet) { -0.1 } else { 0.0 }), []);
    }

    #[test]
    fn a_stretched_first_packet_is_a_late_start() {
        assert_eq!(gaps(|packet| if packet > 0 { 3.0 * PACKET_SECONDS } else { 0.0 }), [(0, 3072)]);
    }

    #[test]
    fn ffmpegs_lead_in_is_made_exact_and_apples_is_left() {
        assert_eq!([0.0, 21.0, 44.0].map(|ms| in_whole_packets(48.0 * ms, 1024, 48_000.0)), [0, 1024, 2112]);
    }
}
