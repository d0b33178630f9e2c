//! An audio output, in the format that its name asks for.

use std::fs::File;
use std::io::{self, Stdout};

use anyhow::{Context, Result};

use super::flac::{FlacWriter, stored_depth};
use super::{Layout, Pending, WavWriter};
use crate::pipe;
use kalm_audio::depth::Depth;

const FLAC: &str = "flac";
/// The first is also for a name that promises no format.
pub(crate) const AUDIO_EXTENSIONS: &[&str] = &["wav", FLAC];

/// Every error names the file.
pub(crate) struct AudioWriter<'a> {
    encoder: Encoder<'a>,
    written: Written,
}

enum Encoder<'a> {
    Wav(WavWriter<&'a File>),
    Stream(WavWriter<Stdout>),
    Flac(Box<FlacWriter<'a>>),
}

pub(crate) struct Written {
    pub name: String,
    pub depth: Depth,
    /// Integer depths have clipped these samples.
    pub over_full_scale: u64,
}

impl<'a> AudioWriter<'a> {
    pub fn new(output: &'a Pending, mut layout: Layout) -> Result<Self> {
        let is_flac = output.extension() == FLAC;
        if is_flac {
            layout.depth = stored_depth(layout.depth);
        }
        let written = Written { name: output.name(), depth: layout.depth, over_full_scale: 0 };
        let encoder = if is_flac {
            Encoder::Flac(Box::new(FlacWriter::new(output.file(), &layout).with_context(|| output.name())?))
        } else {
            Encoder::Wav(WavWriter::new(output.file(), layout))
        };
        Ok(Self { encoder, written })
    }

    /// A WAV stream on standard output, which gets each block as soon as it is written.
    pub fn stream(layout: Layout) -> Self {
        let written = Written { name: pipe::OUTPUT_NAME.into(), depth: layout.depth, over_full_scale: 0 };
        Self { encoder: Encoder::Stream(WavWriter::endless(io::stdout(), layout)), written }
    }

    /// Appends one equally long slice a channel.
    pub fn write(&mut self, planes: &[impl AsRef<[f32]>]) -> Result<()> {
        match &mut self.encoder {
            Encoder::Wav(writer) => writer.write(planes).map_err(Into::into),
            Encoder::Stream(writer) => writer.write(planes).and_then(|()| writer.flush()).map_err(Into::into),
            Encoder::Flac(writer) => writer.write(planes),
        }
        .with_context(|| self.written.name.clone())
    }

    pub fn finish(self) -> Result<Written> {
        let over_full_scale = match self.encoder {
            Encoder::Wav(writer) => writer.finish().map_err(Into::into),
            Encoder::Stream(writer) => Ok(writer.over_full_scale()),
            Encoder::Flac(writer) => writer.finish(),
        };
        Ok(Written { over_full_scale: over_full_scale.with_context(|| self.written.name.clone())?, ..self.written })
    }
}
