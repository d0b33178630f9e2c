//! How much of the mixer's buffering the hold needs, and how long the mic may be held with what there is.
//!
//! A filter cannot report latency. The mixer takes each sample a fixed time after its timestamp, and a source that has
//! not delivered by then gets a hole. So the mixer is asked for what the packets have needed so far, and no wait may
//! outlast that. What it will not give is made up by stamping the mic late.

use crate::layout::Layout;

/// The shortest packets that are usual, which are those of Windows.
const USUAL_PACKET_S: f64 = 0.01;
/// Kept free for a packet of the mic that is later than any before it.
const SAFETY_S: f64 = 0.005;
/// The mixer has a claim this long after it was made.
const CLAIM_TAKES_S: f64 = 0.07;
/// A packet that is older than this by more than its own length has been stalled.
const OLDEST_PACKET_S: f64 = 0.2;
/// OBS buffers 0.96 s at most.
const LARGEST_CLAIM_S: f64 = 0.9;

/// What is known of OBS's mixer when a packet of the mic comes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mixer {
    /// The time by OBS's clock.
    pub now_ns: u64,
    /// What OBS adds to the mic's timestamps.
    pub sync_offset_s: f64,
    /// The ticks that it buffers, once it has refused to raise them.
    pub fixed_ticks: Option<u32>,
}

/// Times are in seconds.
pub struct Headroom {
    layout: Layout,
    latency_s: f64,
    /// The mic's longest packet, the oldest that a packet's first frame has been on arrival, and the most of the mic
    /// that has waited for a reference which then came.
    packet_s: f64,
    age_s: f64,
    wait_s: f64,
    /// The time from a sample's capture until it is mixed that those call for.
    needed_s: f64,
    claim_ticks: u32,
    /// That time once the mixer has the claim, which is after `pending_s`.
    asked_s: f64,
    pending_s: f64,
    longest_wait_s: f64,
    lateness_s: f64,
}

impl Headroom {
    /// For a canceller with this latency, whose reference is read this far ahead.
    pub fn new(layout: Layout, latency_s: f64, lookahead_s: f64) -> Self {
        let mut headroom = Self {
            layout,
            latency_s,
            packet_s: USUAL_PACKET_S,
            age_s: USUAL_PACKET_S,
            wait_s: USUAL_PACKET_S + lookahead_s,
            needed_s: 0.0,
            claim_ticks: 0,
            asked_s: 0.0,
            pending_s: 0.0,
            longest_wait_s: 0.0,
            lateness_s: 0.0,
        };
        headroom.update(&Mixer::default(), 0.0);
        Self { longest_wait_s: headroom.asked_wait_s(), ..headroom }
    }

    /// Takes a packet of the mic that did not follow a stall.
    pub fn observe_packet(&mut self, packet_s: f64, age_s: f64) {
        if age_s < packet_s + OLDEST_PACKET_S {
            (self.packet_s, self.age_s) = (self.packet_s.max(packet_s), self.age_s.max(age_s));
        }
    }

    /// Takes how much of the mic lacked a reference that has now come, and the longest that the mic would wait.
    pub fn observe_wait(&mut self, wait_s: f64, longest_s: f64) {
        if wait_s <= longest_s + self.packet_s {
            self.wait_s = self.wait_s.max(wait_s);
        }
    }

    /// To be called for each packet of the mic.
    pub fn update(&mut self, mixer: &Mixer, packet_s: f64) {
        // The spare packet is for a reference that slips past one more packet of the mic.
        let needed_s = self.age_s + self.wait_s + self.packet_s + self.latency_s + SAFETY_S;
        // Each step is for good, and may leave a hole in a mic that is made late. So a little less has to do.
        if needed_s > self.asked_s + SAFETY_S {
            self.needed_s = needed_s;
        }
        let (needed_s, tick_s) = (self.needed_s, self.layout.mixer_tick_s());
        let ticks = ((needed_s - mixer.sync_offset_s).min(LARGEST_CLAIM_S) / tick_s).ceil() as u32;
        self.claim_ticks = self.claim_ticks.max(ticks);
        let granted = mixer.fixed_ticks.map_or(self.claim_ticks, |fixed| fixed.max(ticks));
        self.lateness_s = f64::from(granted - mixer.fixed_ticks.unwrap_or(granted)) * tick_s;
        let asked_s = needed_s.max(f64::from(granted) * tick_s + mixer.sync_offset_s);
        if asked_s > std::mem::replace(&mut self.asked_s, asked_s) {
            self.pending_s = CLAIM_TAKES_S + packet_s;
        }
        // Meanwhile the wait stays as it was. One late packet of the mic must not cost the next ones their reference.
        self.pending_s -= packet_s;
        if self.pending_s <= 0.0 {
            self.longest_wait_s = self.asked_wait_s();
        }
    }

    /// The buffering to ask the mixer for. It never falls, since the mixer's does not.
    pub fn claim_ticks(&self) -> u32 {
        self.claim_ticks
    }

    /// How much later than its capture the mic is to be stamped.
    pub fn lateness_s(&self) -> f64 {
        self.lateness_s
    }

    /// The most of the mic that may be left waiting until its next packet.
    pub fn longest_wait_s(&self) -> f64 {
        self.longest_wait_s
    }

    fn asked_wait_s(&self) -> f64 {
        self.asked_s - self.age_s - self.latency_s - SAFETY_S
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LAYOUT: Layout = Layout { rate: 48_000.0, channels: 2 };

    fn ms(seconds: f64) -> f64 {
        (1000.0 * seconds).round()
    }

    #[test]
    fn the_claim_follows_the_packets_and_the_wait_grows_only_once_the_mixer_has_it() {
        let mut headroom = Headroom::new(LAYOUT, 0.011, 0.012);
        assert_eq!((headroom.claim_ticks(), ms(headroom.longest_wait_s())), (3, 38.0));
        headroom.observe_wait(0.5, 0.1);
        headroom.observe_packet(0.01, 0.5);
        headroom.observe_wait(0.06, 0.1);
        let waits_ms = [(); 5].map(|()| {
            headroom.update(&Mixer::default(), 0.025);
            ms(headroom.longest_wait_s())
        });
        assert_eq!((headroom.claim_ticks(), waits_ms), (5, [38.0, 38.0, 38.0, 81.0, 81.0]));
    }

    #[test]
    fn a_late_packet_of_the_mic_never_shortens_the_wait() {
        let mut headroom = Headroom::new(LAYOUT, 0.011, 0.012);
        headroom.observe_packet(0.01, 0.05);
        for _ in 0..20 {
            headroom.update(&Mixer::default(), 0.01);
            assert!(ms(headroom.longest_wait_s()) >= 38.0);
        }
    }

    #[test]
    fn what_a_fixed_buffering_and_the_sync_offset_leave_wanting_makes_the_mic_late() {
        let lateness_ms = [0.0, 0.1, -0.1].map(|sync_offset_s| {
            let mut headroom = Headroom::new(LAYOUT, 0.011, 0.012);
            headroom.update(&Mixer { now_ns: 0, sync_offset_s, fixed_ticks: Some(1) }, 0.01);
            ms(headroom.lateness_s())
        });
        assert_eq!(lateness_ms, [43.0, 0.0, 149.0]);
    }
}
