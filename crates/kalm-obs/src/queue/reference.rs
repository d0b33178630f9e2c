//! The reference's recent past, on the mic's thread, and its clock on the mic's time base.

use super::clock::Clock;
use super::interpolator::{Interpolator, TAPS, TAPS_BEFORE};
use super::pauses::{Pause, Pauses, Step};
use super::tap::{CAPACITY_S, Inbox};
use super::{LONGEST_WAIT_S, seconds};
use crate::layout::Layout;

/// The most frames that are read at once.
pub const BLOCK: usize = 512;
/// A block at the fastest pace, with the interpolator's taps around it.
const SPAN: usize = BLOCK + 2 * TAPS;

/// Timestamps that are further ahead of the packets' arrival are on another time base, as a media file's are.
const FARTHEST_AHEAD_S: f64 = 1.0;
/// If they are further behind it, the mic could not wait for them.
const FARTHEST_BEHIND_S: f64 = 0.8 * LONGEST_WAIT_S;

/// What has come since the last time.
#[derive(Clone, Copy, PartialEq)]
pub enum Collected {
    Nothing,
    /// Audio that follows on from what came before.
    Sequel,
    AfterGap,
}

pub struct Reference {
    layout: Layout,
    inbox: Inbox,
    /// A ring of the latest frames. A pause that could be measured is in it as silence.
    history: Vec<[f32; 2]>,
    received: u64,
    pauses: Pauses,
    /// What those pauses have lasted beyond their whole frames. Positions count it, and the ring does not.
    fraction: f64,
    /// The frames of the latest packet.
    latest_frames: usize,
    /// By the packets' timestamps.
    stamped: Clock,
    /// By the mic's time when they were collected. That is coarser, so it serves only if the timestamps do not.
    collected: Clock,
    are_timestamps_usable: bool,
    /// How old a packet's first frame is when it is collected. `None` until the source has been heard.
    lag_s: Option<f64>,
    interpolator: Interpolator,
    blocks: [[f32; BLOCK]; 2],
}

impl Reference {
    pub fn new(layout: Layout, inbox: Inbox) -> Self {
        Self {
            layout,
            inbox,
            history: vec![[0.0; 2]; layout.frames(CAPACITY_S).next_power_of_two()],
            received: 0,
            pauses: Pauses::new(layout.rate),
            fraction: 0.0,
            latest_frames: 0,
            stamped: Clock::new(layout.rate),
            collected: Clock::new(layout.rate),
            are_timestamps_usable: true,
            lag_s: None,
            interpolator: Interpolator::new(),
            blocks: [[0.0; BLOCK]; 2],
        }
    }

    /// Takes in what the tap has sent by `now`, on the mic's time base.
    pub fn collect(&mut self, now: f64) -> Collected {
        if self.inbox.take_interruption() {
            self.stamped.restart();
            self.collected.restart();
            (self.pauses, self.lag_s) = (Pauses::new(self.layout.rate), None);
        }
        let (mut frames, mut longest, mut is_unbroken) = (0, 0, !self.clock().is_in_doubt());
        while let Some(packet) = self.inbox.peek() {
            let start = seconds(packet.timestamp_ns);
            is_unbroken &= !self.fill_pause(packet.frames, start);
            let mask = self.history.len() - 1;
            self.inbox.receive(|frame| {
                self.history[self.received as usize & mask] = frame;
                self.received += 1;
            });
            (frames, longest, self.latest_frames) = (frames + packet.frames, longest.max(packet.frames), packet.frames);
            self.stamped.observe(packet.frames, start + self.layout.seconds(packet.frames));
        }
        if frames == 0 {
            return Collected::Nothing;
        }
        self.collected.observe(frames, now);
        self.judge_timestamps(self.layout.seconds(longest));
        if is_unbroken && !self.clock().is_in_doubt() { Collected::Sequel } else { Collected::AfterGap }
    }

    /// Whether its clock is known while it sends nothing.
    pub fn keeps_time(&self) -> bool {
        self.are_timestamps_usable && self.pauses.are_measured()
    }

    /// The origin of its positions, as of `now`.
    pub fn origin(&self, now: f64) -> Option<f64> {
        let drift_s = if self.are_timestamps_usable { self.pauses.drift_since_latest_s(now) } else { 0.0 };
        Some(self.clock().origin()? + drift_s - self.fraction / self.layout.rate)
    }

    pub fn clock(&self) -> &Clock {
        if self.are_timestamps_usable { &self.stamped } else { &self.collected }
    }

    /// How long after its capture a frame can be read, when the packets are punctual.
    pub fn lag_s(&self) -> Option<f64> {
        self.lag_s.map(|lag_s| lag_s + self.layout.seconds(TAPS - TAPS_BEFORE))
    }

    /// How many frames can be read from `position` on, each `step` further, before one that has yet to come.
    /// It is negative if the reading has passed that one.
    pub fn available(&self, position: f64, step: f64) -> f64 {
        (self.received as f64 + self.fraction - (TAPS - TAPS_BEFORE) as f64 - position) / step
    }

    /// Up to [`BLOCK`] frames. What has yet to come, or came before a gap, is silence.
    pub fn read(&mut self, position: f64, step: f64, frames: usize) -> [&[f32]; 2] {
        let position = position - self.fraction;
        let (whole, mask) = (position.floor(), self.history.len() - 1);
        let oldest = self.received.saturating_sub(self.history.len() as u64).max(self.clock().unbroken_from());
        let (first, known) = (whole as i64 - TAPS_BEFORE as i64, oldest as i64..self.received as i64);
        let mut span = [0.0; SPAN];
        let span = &mut span[..frames + SPAN - BLOCK];
        for (channel, block) in self.blocks.iter_mut().enumerate().take(self.layout.front_channels()) {
            for (sample, frame) in span.iter_mut().zip(first..) {
                *sample = if known.contains(&frame) { self.history[frame as usize & mask][channel] } else { 0.0 };
            }
            for (frame, sample) in block[..frames].iter_mut().enumerate() {
                *sample = self.interpolator.at(span, position - whole + step * frame as f64);
            }
        }
        self.blocks.each_ref().map(|block| &block[..frames])
    }

    /// Before a packet of `frames` that begins at `start`. Returns whether it does not simply follow on.
    fn fill_pause(&mut self, frames: usize, start: f64) -> bool {
        let (length, step) = (self.history.len(), self.pauses.observe(frames, start));
        let index = |frame: u64| frame as usize & (length - 1);
        let (pause, sign) = match step {
            Step::Pause(pause) if self.are_timestamps_usable => (pause, 1),
            Step::Retraction(pause) if self.are_timestamps_usable => (pause, -1),
            _ => return false,
        };
        let Pause { frames, seconds } = pause;
        let whole = frames.round() as i64 * sign;
        if whole > 0 {
            (0..(whole as u64).min(length as u64)).for_each(|n| self.history[index(self.received + n)] = [0.0; 2]);
        } else {
            for frame in self.received - self.latest_frames as u64..self.received {
                self.history[index(frame.saturating_add_signed(whole))] = self.history[index(frame)];
            }
        }
        self.received = self.received.saturating_add_signed(whole);
        self.fraction += sign as f64 * frames - whole as f64;
        [&mut self.stamped, &mut self.collected].into_iter().for_each(|clock| clock.skip(whole, sign as f64 * seconds));
        true
    }

    fn judge_timestamps(&mut self, packet_s: f64) {
        let settled_origin = |clock: &Clock| clock.origin().filter(|_| !clock.is_in_doubt());
        if let (Some(stamped), Some(collected)) = (settled_origin(&self.stamped), settled_origin(&self.collected)) {
            // Hysteresis, since each change of clock is a jump.
            let share = if self.are_timestamps_usable { 1.0 } else { 0.5 };
            let usable = -share * FARTHEST_BEHIND_S..share * FARTHEST_AHEAD_S;
            self.are_timestamps_usable = usable.contains(&(stamped - collected));
            self.lag_s = Some(packet_s + if self.are_timestamps_usable { collected - stamped } else { 0.0 });
        }
    }
}
