//! Writes FLAC.

use std::fs::File;
use std::io::BufWriter;

use anyhow::Result;
use flac_codec::encode::{FlacSampleWriter, Options};

use super::{Layout, count_over_full_scale};
use kalm_audio::depth::Depth;

/// What FLAC stores of samples of `depth`. It has no floats, and few programs read more than 24 bits of it.
pub(super) fn stored_depth(depth: Depth) -> Depth {
    if depth.bytes() > Depth::Int24.bytes() { Depth::Int24 } else { depth }
}

/// Streams planar samples into a FLAC file.
pub(super) struct FlacWriter<'a> {
    encoder: FlacSampleWriter<BufWriter<&'a File>>,
    depth: Depth,
    interleaved: Vec<i32>,
    over_full_scale: u64,
}

impl<'a> FlacWriter<'a> {
    /// The layout's depth must be one that FLAC stores.
    pub fn new(file: &'a File, layout: &Layout) -> Result<Self> {
        let (bits, channels) = (8 * layout.depth.bytes() as u32, layout.channels as u8);
        let encoder =
            FlacSampleWriter::new(BufWriter::new(file), Options::default(), layout.rate, bits, channels, None)?;
        Ok(Self { encoder, depth: layout.depth, interleaved: Vec::new(), over_full_scale: 0 })
    }

    /// Appends one equally long slice a channel.
    pub fn write(&mut self, planes: &[impl AsRef<[f32]>]) -> Result<()> {
        self.interleaved.clear();
        for frame in 0..planes[0].as_ref().len() {
            self.interleaved.extend(planes.iter().map(|plane| self.depth.quantise(plane.as_ref()[frame])));
        }
        self.over_full_scale += count_over_full_scale(planes);
        Ok(self.encoder.write(&self.interleaved)?)
    }

    /// Completes the header, and returns how many samples were clipped.
    /// The encoder's seek back to the header flushes the audio, so a failure to write that is seen here.
    pub fn finish(self) -> Result<u64> {
        self.encoder.finalize()?;
        Ok(self.over_full_scale)
    }
}
