//! The packets of one track of an MP4 or MOV file.

use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::ops::Range;
use std::vec;

use anyhow::{Context, Result};
use symphonia::core::codecs::audio::{AudioCodecParameters, well_known as codec};
use symphonia::core::packet::Packet;
use symphonia::core::units::{Duration, Timestamp};

use super::edits::Edits;
use super::index::Sample;
use crate::codec::{AAC_PACKET_FRAMES, is_lossy};
use crate::demuxer::{Demuxer, Opening, Stamped, Timeline};
use crate::edits::{Edit, edited_length};

/// What places a track on the movie's timeline.
pub(super) struct Placement {
    pub edits: Edits,
    pub itunes_edit: Option<Edit>,
    /// When the earliest of the movie's tracks starts.
    pub origin_seconds: f64,
    pub has_other_tracks: bool,
    pub is_fragmented: bool,
    pub is_closed: bool,
}

pub(super) struct Samples {
    file: BufReader<File>,
    position: u64,
    samples: vec::IntoIter<Sample>,
    /// The ticks a second of the track's clock.
    rate: f64,
    /// From the first sample to the end of the last, on that clock.
    seconds: Range<f64>,
    parameters: AudioCodecParameters,
    placement: Placement,
}

impl Samples {
    pub fn new(
        mut file: File,
        samples: Vec<Sample>,
        rate: f64,
        parameters: AudioCodecParameters,
        placement: Placement,
    ) -> Result<Self> {
        let (first, last) = samples.first().zip(samples.last()).context("it holds no audio")?;
        let seconds = first.time as f64 / rate..(last.time as f64 + f64::from(last.duration)) / rate;
        let (position, samples) = (file.stream_position()?, samples.into_iter());
        Ok(Self { file: BufReader::new(file), position, samples, rate, seconds, parameters, placement })
    }
}

impl Demuxer for Samples {
    fn next_packet(&mut self) -> Result<Option<Stamped>> {
        let Some(sample) = self.samples.next() else { return Ok(None) };
        let mut data = vec![0; sample.bytes as usize];
        self.file.seek_relative(sample.position as i64 - self.position as i64)?;
        self.file.read_exact(&mut data).context("it could not be read to its end")?;
        self.position = sample.position + u64::from(sample.bytes);
        // The other durations are only differences of stamps, and a lossless packet knows its own length.
        let has_padding = self.samples.len() == 0 && sample.duration > 0 && is_lossy(&self.parameters);
        Ok(Some(Stamped {
            packet: Packet::new(0, Timestamp::ZERO, Duration::ZERO, data),
            stamp: Some(sample.time as f64 / self.rate),
            seconds: has_padding.then(|| f64::from(sample.duration) / self.rate),
        }))
    }

    fn timeline(&self, opening: &Opening) -> Timeline {
        let Placement { edits: listed, itunes_edit, origin_seconds, has_other_tracks, is_fragmented, is_closed } =
            &self.placement;
        let (first, end) = (opening.stamp.unwrap_or(self.seconds.start), self.seconds.end);
        let mut edits = listed.in_frames(opening, *origin_seconds, first, (!is_fragmented).then_some(end));
        if listed.is_plain() {
            let (edit, is_aac) = (&mut edits[0], self.parameters.codec == codec::CODEC_ID_AAC);
            match itunes_edit.filter(|_| is_aac) {
                Some(tagged) => *edit = Edit { silence: edit.silence, frames: tagged.frames.or(edit.frames), ..tagged },
                // With no edit list, the other tracks are delayed to match the lead-in.
                None if listed.is_empty() => edit.start = if *has_other_tracks { 0 } else { opening.lead_in },
                // OBS writes its first edit list before it knows the lead-in. FFmpeg's AAC, its default, has a packet.
                None if !is_closed => edit.start = if is_aac { AAC_PACKET_FRAMES } else { opening.lead_in },
                None => {}
            }
        }
        Timeline { frames: Some(edited_length(&edits, opening.frames(end - first))), edits, promised_frames: 0 }
    }
}
