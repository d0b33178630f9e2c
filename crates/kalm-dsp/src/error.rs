//! Why a canceller or a room could not be made or used.

use std::fmt;

/// Why a canceller, a filter or a room could not be made or used.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// The rate, in Hz, is outside [`Format::SAMPLE_RATES`](crate::Format::SAMPLE_RATES).
    SampleRate(f64),
    /// An input is neither mono nor stereo.
    Channels(usize),
    /// The bytes are not a whole saved room.
    DamagedRoom,
    /// The room was saved in this later format version.
    NewerRoom(u16),
    /// The filter's design has no meaning, for this reason.
    Design(&'static str),
    /// The room holds no path, because it was saved before anything was learned.
    EmptyRoom,
    /// The room was made for another format. [`Room::from_bytes`](crate::Room::from_bytes) converts it.
    RoomOfAnotherFormat,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SampleRate(rate) => write!(f, "a sample rate of {rate} Hz is outside 8 to 192 kHz"),
            Self::Channels(count) => write!(f, "{count} channels are neither mono nor stereo"),
            Self::DamagedRoom => f.write_str("the saved room is damaged"),
            Self::NewerRoom(version) => write!(f, "the room was saved by a newer Kalm, in format {version}"),
            Self::EmptyRoom => f.write_str("the room is empty"),
            Self::RoomOfAnotherFormat => f.write_str("the room was made for another sample rate or other channels"),
            Self::Design(reason) => f.write_str(reason),
        }
    }
}

impl std::error::Error for Error {}
