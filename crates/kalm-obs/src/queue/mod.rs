//! Pairs the mic with its reference. The mic is held until the reference of the same moment is in, and leaves with the
//! timestamps of its capture. Every sample of it leaves once, in order. Only [`Queue::new`] allocates.

mod alignment;
mod arrivals;
mod clock;
mod drift;
mod headroom;
mod held_mic;
mod interpolator;
mod pauses;
mod reference;
mod tap;

use self::alignment::Alignment;
pub use self::alignment::Calibration;
use self::arrivals::Arrivals;
use self::clock::Clock;
use self::headroom::Headroom;
pub use self::headroom::Mixer;
use self::held_mic::HeldMic;
use self::reference::{BLOCK, Collected, Reference};
pub use self::tap::Tap;
use crate::layout::{Layout, MAX_CHANNELS};

/// After this long the mic goes on without its reference. On PulseAudio that has been seen to trail by up to 65 ms.
const LONGEST_WAIT_S: f64 = 0.1;
/// The most audio that waits, however fast it comes, and the most that is taken in at once.
const BACKLOG_S: f64 = 1.0;
/// OBS takes timestamps that are within this of its clock to be on that clock.
const SAME_CLOCK_S: f64 = 2.0;
/// OBS closes up any step of the timestamps under 70 ms, and reads them again only after a larger one. So to put the
/// mic in its place, one frame is stamped this much too late, and the next packet overwrites it.
pub const DETOUR_S: f64 = 0.5;

/// Cleaned frames, valid until the next packet.
pub struct Released<'a> {
    /// Empty past the layout's channels.
    pub planes: [&'a mut [f32]; MAX_CHANNELS],
    pub timestamp_ns: u64,
}

pub struct Queue {
    layout: Layout,
    mic: HeldMic,
    mic_clock: Clock,
    arrivals: Arrivals,
    reference: Reference,
    /// When the reference last came, by the stopwatch. `None` once it has been waited for in vain, or if it never has.
    reference_came: Option<f64>,
    /// Of both clocks, when the alignment was last steered.
    unbroken_from: [u64; 2],
    alignment: Alignment,
    headroom: Headroom,
    /// How much of the mic lacked its reference after the last packet.
    lacking_s: Option<f64>,
    has_released: bool,
    /// OBS has the mic at another time than its timestamps say.
    is_out_of_place: bool,
}

/// Media sources have negative timestamps too.
pub fn seconds(timestamp_ns: u64) -> f64 {
    timestamp_ns.cast_signed() as f64 / 1e9
}

pub fn nanoseconds(seconds: f64) -> u64 {
    ((seconds * 1e9).round() as i64).cast_unsigned()
}

impl Queue {
    /// For a canceller whose output trails by `latency` frames.
    pub fn new(layout: Layout, latency: usize, calibration: Calibration) -> (Self, Tap) {
        let (tap, inbox) = tap::channel(layout);
        let alignment = Alignment::new(layout.rate, calibration);
        let queue = Self {
            layout,
            mic: HeldMic::new(layout, 2 * layout.frames(BACKLOG_S), latency),
            mic_clock: Clock::new(layout.rate),
            arrivals: Arrivals::new(),
            reference: Reference::new(layout, inbox),
            reference_came: None,
            unbroken_from: [0; 2],
            headroom: Headroom::new(layout, layout.seconds(latency), alignment.calibration().lookahead_s),
            alignment,
            lacking_s: None,
            has_released: false,
            is_out_of_place: false,
        };
        (queue, tap)
    }

    /// Takes a packet of the mic, with a plane for each channel. `cancel` gets each block that is ready, and its
    /// reference. Returns what has come out of that, if anything.
    pub fn pass<'a>(
        &'a mut self,
        packet: &'a mut [&mut [f32]],
        timestamp_ns: u64,
        mixer: &Mixer,
        mut cancel: impl FnMut(&mut [&mut [f32]], &[&[f32]]),
    ) -> Option<Released<'a>> {
        let (length, longest) = (packet[0].len(), self.layout.frames(BACKLOG_S));
        let now = Some(seconds(mixer.now_ns)).filter(|now| (now - seconds(timestamp_ns)).abs() < SAME_CLOCK_S);
        let lateness_s = self.headroom.lateness_s();
        self.headroom.update(mixer, self.layout.seconds(length));
        self.is_out_of_place |= self.headroom.lateness_s() != lateness_s;
        let (mut released, mut is_detour) = (0..0, false);
        for start in (0..length).step_by(longest) {
            let end = length.min(start + longest);
            let piece: [_; MAX_CHANNELS] = std::array::from_fn(|n| packet.get(n).map_or(&[][..], |p| &p[start..end]));
            self.take(&piece, seconds(timestamp_ns) + self.layout.seconds(end), now, &mut cancel);
            if length <= longest {
                // OBS ties timestamps of another clock to the first that it sees, so that one must be true.
                let may_detour = (now.is_some() || self.has_released) && self.mic.len() <= longest;
                is_detour = self.is_out_of_place && may_detour && !self.is_stalled();
                released = self.mic.release(if is_detour { 1 } else { usize::MAX });
                break;
            }
            // A packet that is too long to hold gets its output back in the place of what has been taken from it.
            let written = (released.end - released.start) as usize;
            let frames = self.mic.release(end - written);
            released = frames.start - written as u64..frames.end;
            for (plane, cleaned) in packet.iter_mut().zip(self.mic.planes(frames)) {
                plane[written..][..cleaned.len()].copy_from_slice(cleaned);
            }
        }
        let frames = (released.end - released.start) as usize;
        let captured = self.mic_clock.origin().filter(|_| frames > 0)? + released.start as f64 / self.layout.rate;
        let timestamp_ns = nanoseconds(captured + self.headroom.lateness_s() + if is_detour { DETOUR_S } else { 0.0 });
        (self.has_released, self.is_out_of_place) = (true, self.is_out_of_place && !is_detour);
        let mut planes: [&mut [f32]; MAX_CHANNELS] = Default::default();
        if length <= longest {
            planes.iter_mut().zip(self.mic.planes(released)).for_each(|(plane, cleaned)| *plane = cleaned);
        } else {
            planes.iter_mut().zip(packet).for_each(|(plane, cleaned)| *plane = &mut cleaned[..frames]);
        }
        Some(Released { planes, timestamp_ns })
    }

    /// Drops what is held, after the mic has gone past the filter: it would now be out of order.
    pub fn skip(&mut self) {
        self.mic.clear();
        self.mic_clock.restart();
        self.arrivals.restart();
        (self.lacking_s, self.is_out_of_place) = (None, true);
    }

    /// The buffering that the mixer needs for the hold.
    pub fn claim_ticks(&self) -> u32 {
        self.headroom.claim_ticks()
    }

    /// How much later than its capture the mic is stamped, for a mixer that will not buffer that much.
    pub fn lateness_s(&self) -> f64 {
        self.headroom.lateness_s()
    }

    /// The mic that has come and not left, the canceller's latency included.
    pub fn held_s(&self) -> f64 {
        self.layout.seconds(self.mic.len())
    }

    pub fn has_uncleaned_channel(&self) -> bool {
        self.mic.has_uncleaned_channel()
    }

    pub fn calibration(&self) -> Calibration {
        self.alignment.calibration()
    }

    pub fn forget_calibration(&mut self) {
        self.alignment = Alignment::new(self.layout.rate, Calibration::INITIAL);
    }

    /// Reads the reference this much further ahead, and holds the mic for that. False if that is too far.
    pub fn look_further_ahead(&mut self, seconds: f64) -> bool {
        self.alignment.look_further_ahead(seconds)
    }

    fn longest_wait_s(&self) -> f64 {
        LONGEST_WAIT_S + self.calibration().lookahead_s - Calibration::INITIAL.lookahead_s
    }

    /// Takes frames of the mic that are stamped to end at `end`. `now` is the time, if that is on the same clock.
    fn take(
        &mut self,
        planes: &[&[f32]],
        end: f64,
        now: Option<f64>,
        cancel: &mut impl FnMut(&mut [&mut [f32]], &[&[f32]]),
    ) {
        self.receive_mic(planes, end, now);
        self.receive_reference(end);
        let (waiting, due) = (self.mic.waiting(), self.take_due(planes[0].len()));
        if self.reference_came.is_some() || self.reference.keeps_time() {
            self.steer(end, due > waiting.start);
        }
        let available = self.available().filter(|_| !self.is_stalled() && self.reference_came.is_some());
        self.lacking_s = available.map(|frames| ((waiting.end - waiting.start) as f64 - frames) / self.layout.rate);

        let end = waiting.start.saturating_add(self.ready() as u64).max(due).min(waiting.end);
        for start in (waiting.start..end).step_by(BLOCK) {
            self.feed(BLOCK.min((end - start) as usize), cancel);
        }
    }

    fn receive_mic(&mut self, planes: &[&[f32]], end: f64, now: Option<f64>) {
        let (first, packet_s) = (self.mic.waiting().end, self.layout.seconds(planes[0].len()));
        let arrival = now.map_or(end, |now| now.max(end));
        self.mic.push(planes);
        self.mic_clock.observe(planes[0].len(), end);
        self.arrivals.record(arrival, packet_s, self.mic.waiting().end);
        let age_s = arrival - self.mic_clock.origin().unwrap_or(end) - first as f64 / self.layout.rate;
        if !self.is_stalled() {
            self.headroom.observe_packet(packet_s, age_s);
        }
    }

    fn receive_reference(&mut self, end: f64) {
        let collected = self.reference.collect(end);
        if collected != Collected::Nothing {
            self.reference_came = Some(self.arrivals.stopwatch_s());
        }
        if let (Collected::Sequel, Some(lacking_s)) = (collected, self.lacking_s) {
            self.headroom.observe_wait(lacking_s, self.longest_wait_s());
        }
    }

    /// Whether the mic has just come back from a stall or a gap.
    fn is_stalled(&self) -> bool {
        self.arrivals.is_catching_up() || self.mic_clock.is_late()
    }

    /// The frame before which the mic must go on, with or without its reference. The newest packet has these `frames`.
    fn take_due(&mut self, frames: usize) -> u64 {
        let (waiting, overdue) = (self.mic.waiting(), self.arrivals.take_overdue(self.longest_wait_s()));
        // After a stall the mixer has run dry already, and the reference's backlog is about to come.
        let most = if self.arrivals.is_catching_up() { BACKLOG_S } else { self.headroom.longest_wait_s() };
        let most = self.layout.frames(most).max(frames).min(self.layout.frames(BACKLOG_S));
        let due = overdue.max(waiting.end.saturating_sub(most as u64));
        if due > waiting.start && !self.mic_clock.is_in_doubt() {
            let (now, patience_s) = (self.arrivals.stopwatch_s(), self.longest_wait_s());
            self.reference_came = self.reference_came.filter(|came| now < came + patience_s);
        }
        due
    }

    /// A clock that is in doubt is waited for, unless the mic `must_go_on`.
    fn steer(&mut self, now: f64, must_go_on: bool) {
        let clocks = [&self.mic_clock, self.reference.clock()];
        if (must_go_on || !clocks.iter().any(|clock| clock.is_in_doubt()))
            && let (Some(mic), Some(reference)) = (self.mic_clock.origin(), self.reference.origin(now))
        {
            let unbroken_from = clocks.map(Clock::unbroken_from);
            let is_after_gap = std::mem::replace(&mut self.unbroken_from, unbroken_from) != unbroken_from;
            self.alignment.steer(self.mic.waiting().end as f64 / self.layout.rate, mic - reference, is_after_gap);
        }
    }

    /// Where in the reference the next waiting frame belongs, and how much further each one after it.
    fn reading(&self) -> Option<(f64, f64)> {
        Some((self.mic.waiting().start as f64 + self.alignment.offset()?, 1.0 + self.calibration().drift))
    }

    /// How many of the waiting frames have their reference, unless that is in doubt.
    fn available(&self) -> Option<f64> {
        let (position, step) = self.reading().filter(|_| !self.reference.clock().is_in_doubt())?;
        Some(self.reference.available(position, step))
    }

    /// How many of the waiting frames have nothing more to wait for.
    fn ready(&self) -> usize {
        if self.mic_clock.is_in_doubt() {
            0
        } else if self.reference_came.is_none() {
            // A source that has only paused is given its usual time, so that its next packet is not missed.
            let usual_s = self.reference.lag_s().map_or(0.0, |lag_s| lag_s + self.alignment.lead_s());
            self.mic.waiting().count().saturating_sub(self.layout.frames(usual_s))
        } else {
            self.available().map_or(0, |frames| frames as usize)
        }
    }

    fn feed(&mut self, frames: usize, cancel: &mut impl FnMut(&mut [&mut [f32]], &[&[f32]])) {
        let (mut blocks, channels) = ([[0.0; BLOCK]; 2], self.layout.front_channels());
        let mic = &mut blocks.each_mut().map(|block| &mut block[..frames])[..channels];
        let far = match self.reading() {
            Some((position, step)) => self.reference.read(position, step, frames),
            None => [&[0.0; BLOCK][..frames]; 2],
        };
        self.mic.feed(mic);
        cancel(mic, &far[..channels]);
        self.mic.replace(mic);
        self.alignment.advance(frames);
    }
}

#[cfg(test)]
mod tests;
