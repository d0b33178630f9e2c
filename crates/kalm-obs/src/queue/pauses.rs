//! Measures a reference's pauses in its own samples, so that they can be filled with silence.
//!
//! Windows' loopback sends nothing while nothing plays. The mic's timestamps are too coarse to pair the two again to a
//! sample, but the loopback's come from its device, and tell just how much was left out.

use super::clock::LATE_S;

/// Timestamps come from a device if each packet starts within this of the last one's end, on average.
const DEVICE_JITTER_S: f64 = 0.000_25;
/// The time constant of that average, in seconds of audio.
const JITTER_AVERAGE_S: f64 = 1.0;
/// A step that is larger than this tells nothing of the device's rate.
const LARGEST_STEP_S: f64 = 0.002;
/// The error of a pause's length is taken to be at most this many times what the jitter gives.
const ERROR_MARGIN: f64 = 4.0;

/// A stretch that the stream has left out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pause {
    pub frames: f64,
    pub seconds: f64,
}

/// What comes before a packet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    None,
    Pause(Pause),
    /// The pause before the last packet was none: that packet was late, and stamped on arrival.
    Retraction(Pause),
}

pub struct Pauses {
    rate: f64,
    /// The timestamp of the latest packet's end, and its frames.
    latest: Option<(f64, usize)>,
    /// The pause before that packet.
    unconfirmed: Option<Pause>,
    /// The audio whose timestamps have followed on, and how much longer than that they have taken.
    played_s: f64,
    excess_s: f64,
    jitter_s: f64,
}

impl Pauses {
    pub fn new(rate: f64) -> Self {
        Self { rate, latest: None, unconfirmed: None, played_s: 0.0, excess_s: 0.0, jitter_s: 0.0 }
    }

    /// Takes a packet of `frames` that is stamped to begin at `start`.
    pub fn observe(&mut self, frames: usize, start: f64) -> Step {
        let packet_s = frames as f64 / self.rate;
        let Some((end, last_frames)) = self.latest.replace((start + packet_s, frames)) else { return Step::None };
        let (step_s, unconfirmed) = (start - end, self.unconfirmed.take());
        if step_s >= LATE_S && self.are_measured() {
            self.unconfirmed = Some(self.measure(step_s, last_frames));
            return self.unconfirmed.map_or(Step::None, Step::Pause);
        }
        let weight = (packet_s / self.played_s.clamp(packet_s, JITTER_AVERAGE_S.max(packet_s))).min(1.0);
        self.jitter_s += weight * ((step_s - self.drift() * packet_s).abs().min(LATE_S) - self.jitter_s);
        if step_s.abs() < LARGEST_STEP_S {
            (self.played_s, self.excess_s) = (self.played_s + packet_s, self.excess_s + step_s);
        }
        // The backlog of a stall comes at once, so its timestamps overlap.
        match unconfirmed.filter(|_| step_s < -LARGEST_STEP_S.min(packet_s / 2.0)) {
            Some(pause) => {
                self.jitter_s = self.jitter_s.max(LARGEST_STEP_S);
                Step::Retraction(pause)
            }
            None => Step::None,
        }
    }

    /// Whether the timestamps are fine enough to measure a pause by.
    pub fn are_measured(&self) -> bool {
        self.played_s > LATE_S && self.jitter_s < DEVICE_JITTER_S
    }

    /// How far the device's clock has fallen behind the timestamps' between the latest packet and `now`.
    pub fn drift_since_latest_s(&self, now: f64) -> f64 {
        self.latest.filter(|_| self.are_measured()).map_or(0.0, |(end, _)| self.drift() * (now - end).max(0.0))
    }

    /// Seconds a second. It is 0 until it stands out from the jitter.
    fn drift(&self) -> f64 {
        if self.excess_s.abs() > ERROR_MARGIN * self.jitter_s { self.excess_s / self.played_s } else { 0.0 }
    }

    /// A device that has kept running leaves out whole packets, and any other whole frames. So the roundest length is
    /// taken that the timestamps allow.
    fn measure(&self, seconds: f64, packet_frames: usize) -> Pause {
        // The last packet has taken longer than its length too.
        let frames = (seconds * self.rate - self.drift() * packet_frames as f64) / (1.0 + self.drift());
        let error_s = (ERROR_MARGIN * self.jitter_s * (1.0 + seconds / self.played_s)).min(LARGEST_STEP_S);
        let rounded = [packet_frames as f64, 1.0].map(|unit| (frames / unit).round() * unit);
        // A timestamp is rounded to 100 ns, which is a hundredth of a frame at most.
        let is_allowed = |rounded: &f64| (rounded - frames).abs() <= (error_s * self.rate).max(0.01);
        Pause { frames: rounded.into_iter().find(is_allowed).unwrap_or(frames), seconds }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RATE: f64 = 48_000.0;

    /// Ten seconds of packets from a device that is 80 ppm slow, and then one that starts `left_out` frames on.
    fn pause_after(jitter_s: f64, left_out: f64) -> Step {
        let (mut pauses, mut random) = (Pauses::new(RATE), fastrand::Rng::with_seed(1));
        let mut observe = |frame: f64| pauses.observe(480, 7.0 + frame / RATE * 1.000_08 + jitter_s * random.f64());
        assert!((0..1000).all(|packet| observe(480.0 * f64::from(packet)) == Step::None));
        observe(480_000.0 + left_out)
    }

    #[test]
    fn a_pause_is_counted_on_the_devices_own_clock() {
        let frames = |jitter_s, left_out| match pause_after(jitter_s, left_out) {
            Step::Pause(pause) => pause.frames,
            step => panic!("{step:?}"),
        };
        assert_eq!([frames(0.0, 28_800_000.0), frames(0.0, 4_811.0)], [28_800_000.0, 4_811.0]);
        assert_eq!([frames(1e-4, 4_800.0), frames(1e-4, 2_880_000.0)], [4_800.0, 2_880_000.0]);
        assert!((frames(0.0, 4_811.4) - 4_811.4).abs() < 0.01);
    }

    #[test]
    fn timestamps_of_arrival_measure_nothing() {
        assert_eq!(pause_after(0.005, 48_000.0), Step::None);

        let mut pauses = Pauses::new(RATE);
        (0..100).for_each(|packet| assert_eq!(pauses.observe(480, 0.01 * f64::from(packet)), Step::None));
        let [Step::Pause(pause), second, third] = [1.2; 3].map(|start| pauses.observe(480, start)) else { panic!() };
        assert_eq!((second, third, pauses.are_measured()), (Step::Retraction(pause), Step::None, false));
    }
}
