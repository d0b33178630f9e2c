//! Samples as a WAV file stores them.
//!
//! Each conversion is compiled for its sample size and the common layouts, so that its loop is vectorised.

use std::fmt;

/// The size and kind of a stored sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Depth {
    /// Unsigned, with silence at 128.
    Int8,
    /// Signed, as are the larger ones.
    Int16,
    /// In three bytes.
    Int24,
    /// Of which the canceller keeps 24 significant bits.
    Int32,
    /// What the canceller works in.
    Float32,
    /// Of which the canceller keeps 24 significant bits.
    Float64,
}

impl Depth {
    /// The smallest integer depth that holds `bits`.
    pub fn integer(bits: u32) -> Self {
        match bits {
            ..=8 => Self::Int8,
            9..=16 => Self::Int16,
            17..=24 => Self::Int24,
            _ => Self::Int32,
        }
    }

    /// The size of one sample.
    pub fn bytes(self) -> usize {
        match self {
            Self::Int8 => 1,
            Self::Int16 => 2,
            Self::Int24 => 3,
            Self::Int32 | Self::Float32 => 4,
            Self::Float64 => 8,
        }
    }

    /// Whether it holds samples past full scale.
    pub fn is_float(self) -> bool {
        matches!(self, Self::Float32 | Self::Float64)
    }

    /// Appends one channel of the interleaved `bytes` to `plane`.
    pub(crate) fn decode(self, bytes: &[u8], slot: Slot, plane: &mut Vec<f32>) {
        let scaled = |left_aligned: [u8; 4]| i32::from_le_bytes(left_aligned) as f32 / -(i32::MIN as f32);
        match self {
            Self::Int8 => slot.gather(bytes, plane, |[a]| scaled([0, 0, 0, a ^ 0x80])),
            Self::Int16 => slot.gather(bytes, plane, |[a, b]| scaled([0, 0, a, b])),
            Self::Int24 => slot.gather(bytes, plane, |[a, b, c]| scaled([0, a, b, c])),
            Self::Int32 => slot.gather(bytes, plane, scaled),
            Self::Float32 => slot.gather(bytes, plane, f32::from_le_bytes),
            Self::Float64 => slot.gather(bytes, plane, |sample| f64::from_le_bytes(sample) as f32),
        }
    }

    /// The nearest integer of this size, clipped at full scale.
    #[inline]
    pub fn quantise(self, sample: f32) -> i32 {
        let full_scale = (1u64 << (8 * self.bytes() - 1)) as f64;
        let scaled = (f64::from(sample) * full_scale).clamp(-full_scale, full_scale - 1.0);
        // `round` would be a library call on baseline x86-64.
        (scaled + 0.5f64.copysign(scaled)) as i32
    }

    /// Writes `plane` into one channel of the interleaved `bytes`.
    /// Integers are rounded without dither, so that a sample that the canceller left alone keeps its bits.
    pub fn encode(self, plane: &[f32], slot: Slot, bytes: &mut [u8]) {
        match self {
            Self::Int8 => slot.scatter(plane, bytes, |sample| [stored::<1>(sample)[0] ^ 0x80]),
            Self::Int16 => slot.scatter(plane, bytes, stored::<2>),
            Self::Int24 => slot.scatter(plane, bytes, stored::<3>),
            Self::Int32 => slot.scatter(plane, bytes, stored::<4>),
            Self::Float32 => slot.scatter(plane, bytes, f32::to_le_bytes),
            Self::Float64 => slot.scatter(plane, bytes, |sample| f64::from(sample).to_le_bytes()),
        }
    }
}

impl fmt::Display for Depth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-bit{}", 8 * self.bytes(), if self.is_float() { " float" } else { "" })
    }
}

fn stored<const BYTES: usize>(sample: f32) -> [u8; BYTES] {
    let bytes = Depth::integer(8 * BYTES as u32).quantise(sample).to_le_bytes();
    std::array::from_fn(|n| bytes[n])
}

/// One channel's place in an interleaved frame.
#[derive(Clone, Copy)]
pub struct Slot {
    pub channel: usize,
    pub channels: usize,
}

impl Slot {
    fn gather<const BYTES: usize>(self, bytes: &[u8], plane: &mut Vec<f32>, decode: impl Fn([u8; BYTES]) -> f32) {
        let samples = bytes.as_chunks::<BYTES>().0;
        match (self.channels, self.channel) {
            (1, _) => plane.extend(samples.iter().map(|sample| decode(*sample))),
            (2, 0) => plane.extend(samples.as_chunks::<2>().0.iter().map(|[left, _]| decode(*left))),
            (2, _) => plane.extend(samples.as_chunks::<2>().0.iter().map(|[_, right]| decode(*right))),
            _ => plane.extend(samples.chunks_exact(self.channels).map(|frame| decode(frame[self.channel]))),
        }
    }

    fn scatter<const BYTES: usize>(self, plane: &[f32], bytes: &mut [u8], encode: impl Fn(f32) -> [u8; BYTES]) {
        let samples = bytes.as_chunks_mut::<BYTES>().0;
        if self.channels == 1 {
            samples.iter_mut().zip(plane).for_each(|(stored, sample)| *stored = encode(*sample));
        } else {
            let frames = samples.chunks_exact_mut(self.channels);
            frames.zip(plane).for_each(|(frame, sample)| frame[self.channel] = encode(*sample));
        }
    }
}
