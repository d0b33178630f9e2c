//! A learned room, outside the canceller.

mod format;
mod portable;

use std::fmt;

use crate::{
    Error, Format,
    filter::{Path, Snapshot},
    timing::Timing,
};
use portable::PortableRoom;

/// A learned echo path and its delay. It holds up to the first 0.4 s of the path.
#[derive(Clone)]
pub struct Room {
    timing: Timing,
    /// One for each channel of the microphone, from the reference's mid and side.
    paths: Vec<Snapshot>,
    /// Samples from the reference to the first tap, without look-ahead.
    delay: f64,
    /// The drift, in samples a sample.
    slope: f64,
}

impl Room {
    /// An empty room with space for [`Canceller::save_room`](crate::Canceller::save_room). Allocates.
    pub fn new(format: Format) -> Result<Self, Error> {
        format.check()?;
        let timing = Timing::new(format.sample_rate);
        let paths = vec![Snapshot::new(timing, format.far_channels); format.mic_channels];
        Ok(Self { timing, paths, delay: 0.0, slope: 0.0 })
    }

    /// Whether it holds no path.
    pub fn is_empty(&self) -> bool {
        self.paths[0].is_empty()
    }

    /// The room in its versioned, checksummed format. Allocates.
    pub fn to_bytes(&self) -> Vec<u8> {
        format::write(&PortableRoom::from_room(self))
    }

    /// Reads [`Room::to_bytes`], converting from the rate and channels that it was saved with to `format`. Allocates.
    pub fn from_bytes(bytes: &[u8], format: Format) -> Result<Self, Error> {
        let mut room = Self::new(format)?;
        format::read(bytes)?.fill(&mut room);
        Ok(room)
    }
}

impl Room {
    pub(crate) fn is_for(&self, timing: Timing, mic_channels: usize, far_channels: usize) -> bool {
        (self.timing, self.paths.len(), self.paths[0].channels().len()) == (timing, mic_channels, far_channels)
    }

    pub(crate) fn paths(&self) -> &[Snapshot] {
        &self.paths
    }

    pub(crate) fn delay(&self) -> f64 {
        self.delay
    }

    pub(crate) fn slope(&self) -> f64 {
        self.slope
    }

    pub(crate) fn erase(&mut self) {
        self.paths.iter_mut().for_each(Snapshot::erase);
    }

    /// Takes each channel's path and gain, learned with `side_leak` of the reference's mid taken out of its side.
    pub(crate) fn take_paths<'a>(
        &mut self,
        paths: impl Iterator<Item = (&'a Path, f32)>,
        peak_tap: f64,
        side_leak: f32,
    ) {
        for (own, (path, gain)) in self.paths.iter_mut().zip(paths) {
            own.take(path, peak_tap);
            own.scale(gain);
            own.lend_second_to_first(-side_leak);
        }
    }

    pub(crate) fn set_delay(&mut self, delay: f64, slope: f64) {
        (self.delay, self.slope) = (delay, slope);
    }
}

impl fmt::Debug for Room {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Room");
        fields
            .field("sample_rate", &self.timing.sample_rate)
            .field("is_empty", &self.is_empty())
            .finish_non_exhaustive()
    }
}
