//! Seeded schedules of packets, as sound servers deliver them to OBS. Times are seconds of the system's clock.

use std::ops::{Range, RangeInclusive};

/// The system has been up for this long when the streams begin.
const UPTIME_S: f64 = 1_000.0;

/// A capturing device, whose frame 0 is at time 0.
#[derive(Clone, Debug)]
pub struct Device {
    /// How much faster than the system's its clock runs.
    pub ppm: f64,
    /// The lengths of its packets.
    pub packet_s: RangeInclusive<f64>,
    /// A packet is late by up to this, and mostly by little.
    pub jitter_s: f64,
    /// The error of the device's own timestamps. Without those, a packet is stamped on arrival.
    pub stamp_error_s: Option<f64>,
    /// Packets that are due in these stretches come together at the end.
    pub stalls: Vec<Range<f64>>,
    /// Packets that are due in these never come.
    pub gaps: Vec<Range<f64>>,
    /// How much later than its timestamp each packet comes.
    pub transport_s: f64,
    /// Added to each timestamp.
    pub time_base_s: f64,
}

#[derive(Clone, Debug)]
pub struct Packet {
    pub is_mic: bool,
    /// Of the device's signal.
    pub frames: Range<usize>,
    pub timestamp_ns: u64,
    pub arrival_s: f64,
}

/// The timestamp of a time.
pub fn timestamp_ns(seconds: f64) -> u64 {
    (((UPTIME_S + seconds) * 1e9).round() as i64).cast_unsigned()
}

impl Device {
    /// Packets of 10 ms that are never late, as Windows gives on an idle machine.
    pub fn punctual() -> Self {
        Self {
            ppm: 0.0,
            packet_s: 0.01..=0.01,
            jitter_s: 0.0,
            stamp_error_s: None,
            stalls: Vec::new(),
            gaps: Vec::new(),
            transport_s: 0.0,
            time_base_s: 0.0,
        }
    }

    /// A mic on Windows, which OBS stamps on arrival.
    pub fn wasapi_mic() -> Self {
        Self { jitter_s: 0.002, ..Self::punctual() }
    }

    /// Desktop Audio on Windows, which has its device's timestamps.
    pub fn wasapi_loopback() -> Self {
        Self { stamp_error_s: Some(20e-6), ..Self::wasapi_mic() }
    }

    /// A mic on macOS: 512 frames at 48 kHz, with its device's timestamps.
    pub fn coreaudio_mic() -> Self {
        let packet_s = 512.0 / 48_000.0;
        Self { packet_s: packet_s..=packet_s, transport_s: 0.004, ..Self::wasapi_loopback() }
    }

    /// The desktop's sound on macOS.
    pub fn screen_capture_kit() -> Self {
        Self { packet_s: 0.02..=0.02, jitter_s: 0.005, transport_s: 0.01, ..Self::wasapi_loopback() }
    }

    /// Packets of up to 25 ms that are up to 40 ms late, as PulseAudio gives on a busy one.
    pub fn ragged() -> Self {
        Self { packet_s: 0.0..=0.025, jitter_s: 0.04, ..Self::punctual() }
    }

    /// With a stall of up to 150 ms about every second.
    pub fn bursty(self, seed: u64, seconds: f64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let stall = |second| {
            let start = f64::from(second) + 0.8 * random.f64();
            start..start + 0.15 * random.f64()
        };
        Self { stalls: (1..seconds as u32).map(stall).collect(), ..self }
    }

    /// When `frame` is captured.
    pub fn time_of(&self, frame: f64, rate: f64) -> f64 {
        frame / rate / (1.0 + self.ppm * 1e-6)
    }

    fn packets(self, is_mic: bool, seed: u64, rate: f64, total: usize) -> impl Iterator<Item = Packet> {
        let (mut random, mut next, mut arrival_s) = (fastrand::Rng::with_seed(seed), 0, 0.0_f64);
        let [least, most] = [self.packet_s.start(), self.packet_s.end()].map(|s| ((s * rate).round() as usize).max(1));
        std::iter::from_fn(move || {
            while next < total {
                let frames = next..total.min(next + random.usize(least..=most));
                next = frames.end;
                let due_s = self.time_of(frames.end as f64, rate);
                if self.gaps.iter().any(|gap| gap.contains(&due_s)) {
                    continue;
                }
                let stall = self.stalls.get(self.stalls.partition_point(|stall| stall.end <= due_s));
                let sent_s = stall.filter(|stall| stall.contains(&due_s)).map_or(due_s, |stall| stall.end);
                arrival_s = arrival_s.max(sent_s + self.jitter_s * random.f64().powi(4));
                let start_s = match self.stamp_error_s {
                    Some(error_s) => self.time_of(frames.start as f64, rate) + error_s * (random.f64() - 0.5),
                    None => arrival_s - frames.len() as f64 / rate,
                };
                let timestamp_ns = timestamp_ns(start_s + self.time_base_s);
                return Some(Packet { is_mic, frames, timestamp_ns, arrival_s: arrival_s + self.transport_s });
            }
            None
        })
    }
}

/// The packets of both devices in the order of their arrival, for signals of these lengths.
pub fn schedule(
    seed: u64,
    rate: f64,
    mic: (&Device, usize),
    far: (&Device, usize),
) -> impl Iterator<Item = Packet> + use<> {
    let mut mics = mic.0.clone().packets(true, 2 * seed, rate, mic.1).peekable();
    let mut fars = far.0.clone().packets(false, 2 * seed + 1, rate, far.1).peekable();
    std::iter::from_fn(move || match (mics.peek(), fars.peek()) {
        (Some(mic), Some(far)) if far.arrival_s < mic.arrival_s => fars.next(),
        _ => mics.next().or_else(|| fars.next()),
    })
}
