//! Writes WAV, which turns into RF64 when it passes 4 GB.

use std::io::{self, Seek, Write};

use super::count_over_full_scale;
use kalm_audio::depth::{Depth, Slot};
use kalm_audio::wav::{FLOAT_TAG, INTEGER_TAG};

/// Large enough to make system calls rare, and small enough to stay in the cache.
const WRITE_BYTES: usize = 1 << 17;

/// What a WAV file will hold.
#[derive(Clone, Debug)]
pub struct Layout {
    /// In Hz.
    pub rate: u32,
    /// From 1 up.
    pub channels: usize,
    /// How the samples are stored.
    pub depth: Depth,
    /// A `bext` chunk to carry over.
    pub broadcast: Option<Vec<u8>>,
}

impl Layout {
    fn frame_bytes(&self) -> usize {
        self.channels * self.depth.bytes()
    }

    /// Everything before the samples. It has one size for any length: a `JUNK` chunk keeps the place of RF64's `ds64`.
    pub fn header(&self, frames: u64) -> Vec<u8> {
        let data_bytes = frames * self.frame_bytes() as u64;
        let riff_bytes = self.header_with(frames, 0).len() as u64 - 8 + data_bytes.next_multiple_of(2);
        self.header_with(frames, riff_bytes)
    }

    /// For a stream, whose length is not known. The largest sizes say so, as they do in ffmpeg's streams.
    fn endless_header(&self) -> Vec<u8> {
        let (mut header, unknown) = (self.header(0), u32::MAX.to_le_bytes());
        let data_size_at = header.len() - unknown.len();
        for at in [4, data_size_at] {
            header[at..][..unknown.len()].copy_from_slice(&unknown);
        }
        header
    }

    fn header_with(&self, frames: u64, riff_bytes: u64) -> Vec<u8> {
        let data_bytes = frames * self.frame_bytes() as u64;
        let is_long = riff_bytes >= u32::MAX.into();
        let short = |size: u64| if is_long { u32::MAX } else { size as u32 }.to_le_bytes();

        let mut header = [if is_long { *b"RF64" } else { *b"RIFF" }, short(riff_bytes), *b"WAVE"].concat();
        let mut chunk = |id: &[u8; 4], contents: &[u8]| {
            header.extend([id, &(contents.len() as u32).to_le_bytes()[..], contents].concat());
            header.resize(header.len().next_multiple_of(2), 0);
        };
        let mut long_sizes = [riff_bytes, data_bytes, frames].map(u64::to_le_bytes).concat();
        long_sizes.extend(0u32.to_le_bytes());
        if is_long {
            chunk(b"ds64", &long_sizes)
        } else {
            chunk(b"JUNK", &vec![0; long_sizes.len()])
        }
        chunk(b"fmt ", &self.format_chunk());
        if self.depth.is_float() {
            chunk(b"fact", &short(frames));
        }
        if let Some(broadcast) = &self.broadcast {
            chunk(b"bext", broadcast);
        }
        header.extend([*b"data", short(data_bytes)].concat());
        header
    }

    fn format_chunk(&self) -> Vec<u8> {
        let tag = if self.depth.is_float() { FLOAT_TAG } else { INTEGER_TAG };
        let mut chunk = [tag, self.channels as u16].map(u16::to_le_bytes).concat();
        chunk.extend([self.rate, self.rate * self.frame_bytes() as u32].map(u32::to_le_bytes).concat());
        chunk.extend([self.frame_bytes() as u16, 8 * self.depth.bytes() as u16].map(u16::to_le_bytes).concat());
        if self.depth.is_float() {
            // Every format but integers states the size of its extension, here none.
            chunk.extend(0u16.to_le_bytes());
        }
        chunk
    }
}

/// Streams planar samples into a WAV file.
pub struct WavWriter<W> {
    sink: W,
    layout: Layout,
    /// Of which `buffered` bytes are waiting to be written.
    buffer: Vec<u8>,
    buffered: usize,
    frames: u64,
    over_full_scale: u64,
}

impl<W: Write> WavWriter<W> {
    /// Starts a file at the beginning of `sink`.
    pub fn new(sink: W, layout: Layout) -> Self {
        let buffer = layout.header(0);
        Self { sink, layout, buffered: buffer.len(), buffer, frames: 0, over_full_scale: 0 }
    }

    /// Starts a stream, whose header is never completed.
    pub fn endless(sink: W, layout: Layout) -> Self {
        let buffer = layout.endless_header();
        Self { buffered: buffer.len(), buffer, ..Self::new(sink, layout) }
    }

    /// Appends one equally long slice a channel.
    pub fn write(&mut self, planes: &[impl AsRef<[f32]>]) -> io::Result<()> {
        let frames = planes[0].as_ref().len();
        let end = self.buffered + frames * self.layout.frame_bytes();
        self.buffer.resize(self.buffer.len().max(end), 0);
        for (channel, plane) in planes.iter().map(AsRef::as_ref).enumerate() {
            let slot = Slot { channel, channels: self.layout.channels };
            self.layout.depth.encode(plane, slot, &mut self.buffer[self.buffered..end]);
        }
        self.over_full_scale += count_over_full_scale(planes);
        self.frames += frames as u64;
        self.buffered = end;
        if end >= WRITE_BYTES { self.flush() } else { Ok(()) }
    }

    /// Passes on all that has been written.
    pub fn flush(&mut self) -> io::Result<()> {
        self.sink.write_all(&self.buffer[..std::mem::take(&mut self.buffered)])?;
        self.sink.flush()
    }

    /// The samples so far that lay past full scale.
    pub fn over_full_scale(&self) -> u64 {
        self.over_full_scale
    }
}

impl<W: Write + Seek> WavWriter<W> {
    /// Completes the header, and returns how many samples lay past full scale. Integer depths have clipped those.
    pub fn finish(mut self) -> io::Result<u64> {
        self.flush()?;
        if self.frames * self.layout.frame_bytes() as u64 % 2 == 1 {
            self.sink.write_all(&[0])?;
        }
        self.sink.rewind()?;
        self.sink.write_all(&self.layout.header(self.frames))?;
        Ok(self.over_full_scale)
    }
}
