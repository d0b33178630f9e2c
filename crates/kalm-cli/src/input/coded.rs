//! Every format but plain WAV: decoded, trimmed to the audio, and put in its place on the file's timeline.

use std::fs::File;
use std::io::{Seek, SeekFrom};

use anyhow::{Context, Result, anyhow, ensure};
use symphonia::core::codecs::audio::well_known as codec;

use super::codec::{depth, is_mpeg};
use super::contents::Contents;
use super::decoder::Decoder;
use super::demuxer::Demuxer;
use super::faults::without_panic;
use super::mp4::Trim;
use super::{Info, Source, cut_short};

/// FFmpeg's CAF headers count the last packet of Apple Lossless as full, which is this many frames.
const ALAC_PACKET_FRAMES: u64 = 4096;
const AAC_PACKET_FRAMES: f64 = 1024.0;
/// A track that starts later than this has a damaged time stamp, whose silence could fill the disk.
const MAX_GAP_SECONDS: f64 = 3600.0;
/// The silence that is handed out at a time.
const SILENCE_FRAMES: u64 = 4096;

pub(super) struct Reader {
    demuxer: Demuxer,
    decoder: Decoder,
    /// The rate and the channels of the first packet, which all others must share.
    shape: Option<(u32, usize)>,
    /// The packet to hand out next, one plane a channel of the file. `None` after the last.
    packet: Option<Vec<Vec<f32>>>,
    /// The frames decoded before `packet`.
    position: u64,
    trim: Trim,
    /// The silence still to hand out, before a track that starts after the file does.
    gap_frames: u64,
    /// The length that the header gives, where it is exact.
    promised_frames: Option<u64>,
    /// By how much a whole file may fall short of that.
    slack_frames: u64,
}

impl Reader {
    /// Opens the audio track `wanted`, counted from 0, or the default one.
    pub fn open(mut file: File, wanted: Option<usize>) -> Result<(Info, Contents, Self)> {
        without_panic(|| {
            let demuxer = Demuxer::open(file.try_clone()?, wanted)?;
            let is_alac = demuxer.parameters().codec == codec::CODEC_ID_ALAC;
            let contents = demuxer.contents().clone();
            let mut reader = Self {
                decoder: Decoder::new(demuxer.parameters(), contents.chosen_entry())?,
                demuxer,
                shape: None,
                packet: Some(Vec::new()),
                position: 0,
                trim: Trim::default(),
                gap_frames: 0,
                promised_frames: None,
                slack_frames: if is_alac { ALAC_PACKET_FRAMES - 1 } else { 0 },
            };
            let mut first_time = reader.advance()?;
            // Vorbis starts with a packet that gives no audio.
            while reader.packet.as_ref().is_some_and(|planes| planes.iter().all(Vec::is_empty)) {
                first_time = reader.advance()?;
            }
            let (rate, channels) = reader.shape.context("it holds no audio")?;
            reader.find_trim(&mut file, rate)?;
            reader.place(first_time, rate)?;
            let frames = reader.find_length(rate);
            let (depth, repair) = (depth(reader.demuxer.parameters()), reader.demuxer.repair());
            let info = Info { rate, channels, depth, frames, broadcast: None, repair };
            info.check()?;
            Ok((info, contents, reader))
        })
    }

    fn find_trim(&mut self, file: &mut File, rate: u32) -> Result<()> {
        let track = self.demuxer.track();
        // The demuxer's handle shares its position with this one.
        let resume_at = file.stream_position()?;
        let edit = Trim::from_edit_list(file, track.id, rate);
        file.seek(SeekFrom::Start(resume_at))?;
        // MP3 and Vorbis are trimmed by their decoders.
        let listed = track.delay.map(|skip| Trim { skip: skip.into(), keep: track.num_frames });
        let aac_trim = if self.is_aac() { self.demuxer.itunes_trim().or(listed) } else { None };
        let lead_in = self.decoder.lead_in().map(|skip| Trim { skip, keep: None });
        self.trim = aac_trim.or(edit).or(lead_in).unwrap_or_default();
        Ok(())
    }

    /// Leads a late track with silence, and drops what an early one holds before the file's start.
    fn place(&mut self, first_time: Option<f64>, rate: u32) -> Result<()> {
        let rate = f64::from(rate);
        // Matroska's times come without the lead-in, in whole milliseconds.
        let lead_in_seconds = (1000.0 * self.trim.skip as f64 / rate).floor() / 1000.0;
        let seconds = first_time.map_or(self.demuxer.gap_seconds(), |time| time + lead_in_seconds);
        ensure!(seconds <= MAX_GAP_SECONDS, "it is damaged: its audio starts {seconds:.0} s after the rest");
        self.gap_frames = (seconds.max(0.0) * rate).round() as u64;
        let early_frames = -seconds.min(0.0) * rate;
        let early_frames = if self.is_aac() { exact_aac_lead_in(early_frames, rate) } else { early_frames };
        self.trim.skip = self.trim.skip.saturating_add(early_frames.round() as u64);
        Ok(())
    }

    /// The frames to expect, silence included.
    fn find_length(&mut self, rate: u32) -> Option<u64> {
        let track = self.demuxer.track();
        // Without an encoder's tag, the length of an MP3 or a bare AAC stream is a guess from its bit rate.
        let is_exact = !(self.is_aac() || is_mpeg(self.demuxer.parameters())) || track.delay.is_some();
        // Ogg counts from the start of a live stream, which a recording may have joined later.
        let before = self.trim.skip.saturating_add(track.start_ts.get().max(0) as u64);
        let listed = track.num_frames.map(|frames| frames.saturating_sub(before));
        let frames = self.trim.keep.or(listed).filter(|frames| *frames > 0 && self.demuxer.repair().is_none());
        self.promised_frames = frames.filter(|_| is_exact || self.trim.keep.is_some());
        let stated = self.demuxer.stated_seconds().map(|seconds| (seconds * f64::from(rate)) as u64);
        frames.map(|frames| frames.saturating_add(self.gap_frames)).or(stated.filter(|frames| *frames > 0))
    }

    fn is_aac(&self) -> bool {
        self.demuxer.parameters().codec == codec::CODEC_ID_AAC
    }

    /// Decodes the next packet, and returns its time if that is what places the track.
    fn advance(&mut self) -> Result<Option<f64>> {
        let Some(packet) = self.demuxer.next_packet()? else {
            self.packet = None;
            return Ok(None);
        };
        let planes = self.packet.get_or_insert_default();
        let shape = (self.decoder.decode(&packet, planes)?, planes.len());
        ensure!(*self.shape.get_or_insert(shape) == shape, "its sample rate or channels change part-way");
        Ok(self.demuxer.time_of(&packet))
    }
}

/// Most AAC encoders lead in with whole packets, which a time in milliseconds has only rounded.
fn exact_aac_lead_in(frames: f64, rate: f64) -> f64 {
    let whole_packets = (frames / AAC_PACKET_FRAMES).round() * AAC_PACKET_FRAMES;
    if (whole_packets - frames).abs() < rate / 1000.0 { whole_packets } else { frames }
}

impl Source for Reader {
    fn decode(&mut self, picked: &[usize], planes: &mut [Vec<f32>]) -> Result<bool> {
        if self.gap_frames > 0 {
            let frames = self.gap_frames.min(SILENCE_FRAMES);
            planes.iter_mut().for_each(|plane| plane.resize(plane.len() + frames as usize, 0.0));
            self.gap_frames -= frames;
            return Ok(true);
        }
        let Some(packet) = &self.packet else {
            let (held, rate) = (self.position.saturating_sub(self.trim.skip), self.shape.unwrap_or_default().0);
            return match self.promised_frames {
                Some(promised) if held + self.slack_frames < promised => Err(cut_short(held, promised, rate)),
                _ if held == 0 => Err(anyhow!("it holds no audio")),
                _ => Ok(false),
            };
        };
        let frames = packet[0].len() as u64;
        let in_packet = |frame: u64| frame.saturating_sub(self.position).min(frames) as usize;
        let end = self.trim.keep.map_or(u64::MAX, |keep| keep.saturating_add(self.trim.skip));
        for (plane, &channel) in planes.iter_mut().zip(picked) {
            plane.extend_from_slice(&packet[channel][in_packet(self.trim.skip)..in_packet(end)]);
        }
        self.position += frames;
        without_panic(|| self.advance())?;
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ffmpegs_lead_in_is_made_exact_and_apples_is_left() {
        assert_eq!([0.0, 21.0, 44.0].map(|ms| exact_aac_lead_in(48.0 * ms, 48_000.0)), [0.0, 1024.0, 2112.0]);
    }
}
