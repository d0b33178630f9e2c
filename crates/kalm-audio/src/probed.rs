//! The packets of one audio track, from any container that Symphonia's probe finds.

use std::collections::VecDeque;
use std::fs::File;
use std::io::ErrorKind;

use anyhow::{Context, Result};
use symphonia::core::codecs::audio::{AudioCodecParameters, well_known as codec};
use symphonia::core::errors::Error;
use symphonia::core::formats::well_known::FORMAT_ID_OGG;
use symphonia::core::formats::{FormatReader, Track};
use symphonia::core::io::MediaSourceStream;
use symphonia::core::packet::Packet;
use symphonia::core::units::Duration;

use super::codec::{AAC_PACKET_FRAMES, entry, is_mpeg};
use super::contents::{Contents, Listing};
use super::demuxer::{CUT_OFF, Demuxed, Demuxer, Listed, Opening, Stamped, Timeline};
use super::edits::{Edit, edited_length};
use super::faults::explain;
use super::gaps::in_whole_packets;
use super::patched::Patched;
use super::{caf, mkv, ogg};

/// Tracks are interleaved by time, so the earliest packet of a file is among this many at its start.
const OPENING_PACKETS: usize = 64;
/// FFmpeg's CAF headers count the last packet of Apple Lossless as full, which is this many frames.
const ALAC_PACKET_FRAMES: u64 = 4096;

struct Probed {
    format: Box<dyn FormatReader>,
    track: Track,
    parameters: AudioCodecParameters,
    is_cut_off: bool,
    /// The earliest time in a Matroska file, whose packets' times are what places a track.
    origin_seconds: Option<f64>,
    /// Read from the file, and yet to be handed out.
    waiting: VecDeque<Packet>,
    has_ended: bool,
}

/// Opens the audio track `wanted`, counted from 0, or the default one.
pub(super) fn open(mut file: File, wanted: Option<usize>) -> Result<Demuxed> {
    let (matroska_tracks, unfinished_length) = (mkv::audio_tracks(&mut file), mkv::unfinished_length(&mut file));
    let is_cut_off = unfinished_length.is_some() || ogg::is_cut_off(&mut file);
    let patches = caf::finishing_patch(&mut file).into_iter().chain(mkv::hiding_patches(&mut file)).collect();
    let source = Patched::new(file, patches)?;
    let format = probe(if let Some(length) = unfinished_length { source.streamed(length) } else { source })?;

    let is_matroska = matroska_tracks.is_some();
    let listed = matroska_tracks.unwrap_or_else(|| format.tracks().iter().filter_map(list).collect());
    let contents = Contents::choose(listed.iter().map(|track| track.listing.clone()), wanted)?;
    let chosen = &listed[contents.chosen()];
    let track = format.tracks().iter().find(|track| track.id == chosen.id).context("its list of tracks is damaged")?;
    let parameters = parameters_of(track).or(chosen.parameters.as_ref()).cloned().unwrap_or_default();
    let mut probed = Probed {
        track: track.clone(),
        format,
        parameters: parameters.clone(),
        is_cut_off,
        origin_seconds: None,
        waiting: VecDeque::new(),
        has_ended: false,
    };
    if is_matroska {
        probed.find_origin()?;
    }
    Ok(Demuxed { repair: probed.is_cut_off.then_some(CUT_OFF), demuxer: Box::new(probed), parameters, contents })
}

impl Probed {
    fn find_origin(&mut self) -> Result<()> {
        let mut earliest = f64::INFINITY;
        for _ in 0..OPENING_PACKETS {
            let Some(packet) = self.read_any()? else { break };
            earliest = earliest.min(self.seconds(&packet));
            self.waiting.extend((packet.track_id == self.track.id).then_some(packet));
        }
        // Only an encoder's lead-in comes before 0.
        self.origin_seconds = Some(earliest.max(0.0));
        Ok(())
    }

    fn seconds(&self, packet: &Packet) -> f64 {
        let track = self.format.tracks().iter().find(|track| track.id == packet.track_id);
        let start = packet.pts.saturating_add(packet.trim_start);
        track.and_then(|track| track.time_base).map_or(0.0, |base| base.calc_time_saturating(start).as_secs_f64())
    }

    fn is_ogg(&self) -> bool {
        self.format.format_info().format == FORMAT_ID_OGG
    }

    fn is_aac(&self) -> bool {
        self.parameters.codec == codec::CODEC_ID_AAC
    }

    fn read_own(&mut self) -> Result<Option<Packet>> {
        if let Some(packet) = self.waiting.pop_front() {
            return Ok(Some(packet));
        }
        loop {
            match self.read_any()? {
                Some(packet) if packet.track_id != self.track.id => {}
                found => return Ok(found),
            }
        }
    }

    fn read_any(&mut self) -> Result<Option<Packet>> {
        if self.has_ended {
            return Ok(None);
        }
        let packet = match self.format.next_packet() {
            Err(Error::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => None,
            outcome => outcome.map_err(explain)?,
        };
        self.has_ended = packet.is_none();
        Ok(packet)
    }

    /// Leads a late track with silence, and drops what an early one holds before the file's start.
    fn timeline_from_stamps(&self, opening: &Opening, origin: f64) -> Timeline {
        let rate = f64::from(opening.rate);
        // Matroska's times come without the lead-in, in whole milliseconds.
        let lead_in_seconds = (1000.0 * opening.lead_in as f64 / rate).floor() / 1000.0;
        let seconds = opening.stamp.unwrap_or(origin) - origin + lead_in_seconds;
        let early = in_whole_packets(-seconds * rate, if self.is_aac() { AAC_PACKET_FRAMES } else { 1 }, rate);
        let edit =
            Edit { silence: opening.frames(seconds), start: early.saturating_add(opening.lead_in), frames: None };
        // Only the longest track's length is stated.
        let media = self.format.media_info();
        let stated = media.time_base.zip(media.duration).and_then(|(base, duration)| base.calc_duration(duration));
        let frames = stated.filter(|_| !self.is_cut_off).map(|time| opening.frames(time.as_secs_f64() - origin));
        Timeline { edits: vec![edit], frames, promised_frames: 0 }
    }

    fn timeline_from_header(&self, opening: &Opening) -> Timeline {
        let (delay, stated) = (self.track.delay.map(u64::from), self.track.num_frames.filter(|frames| *frames > 0));
        // MP3 and Vorbis are trimmed by their decoders.
        let (edit, decoded) = match delay.filter(|_| self.is_aac()) {
            Some(start) => (Edit { silence: 0, start, frames: stated }, stated.map(|kept| kept.saturating_add(start))),
            // Ogg counts from the start of a live stream, which a recording may have joined later.
            None => (
                Edit { start: opening.lead_in, ..Edit::default() },
                stated.map(|frames| frames.saturating_sub(self.track.start_ts.get().max(0) as u64)),
            ),
        };
        // Without an encoder's tag, the length of an MP3 or a bare AAC stream is a guess from its bit rate.
        let is_guess = (self.is_aac() || is_mpeg(&self.parameters)) && delay.is_none();
        let slack = if self.parameters.codec == codec::CODEC_ID_ALAC { ALAC_PACKET_FRAMES - 1 } else { 0 };
        Timeline {
            edits: vec![edit],
            frames: decoded.map(|decoded| edited_length(&[edit], decoded)),
            promised_frames: decoded.filter(|_| !is_guess && !self.is_ogg()).unwrap_or(0).saturating_sub(slack),
        }
    }
}

impl Demuxer for Probed {
    fn next_packet(&mut self) -> Result<Option<Stamped>> {
        let Some(mut packet) = self.read_own()? else { return Ok(None) };
        // Symphonia trims every Ogg page to its stamp, which a remux may have rounded. Only the last has padding.
        let end = packet.pts.saturating_add(packet.trim_start).saturating_add(packet.dur).get().max(0) as u64;
        if self.is_ogg() && self.track.num_frames.is_some_and(|frames| end < frames) {
            packet.trim_end = Duration::ZERO;
        }
        let stamp = (self.is_ogg() || self.origin_seconds.is_some()).then(|| self.seconds(&packet));
        Ok(Some(Stamped { packet, stamp, seconds: None }))
    }

    fn timeline(&self, opening: &Opening) -> Timeline {
        match self.origin_seconds {
            Some(origin) => self.timeline_from_stamps(opening, origin),
            None => self.timeline_from_header(opening),
        }
    }

    /// An Ogg page is stamped at its end, so a gap shows only after the page that holds it.
    fn end_stamp(&self) -> Option<f64> {
        let frames = self.track.num_frames.filter(|_| self.is_ogg())?;
        Some(self.track.time_base?.calc_duration(frames.into())?.as_secs_f64())
    }
}

pub(super) fn probe(source: Patched) -> Result<Box<dyn FormatReader>> {
    let stream = MediaSourceStream::new(Box::new(source), Default::default());
    symphonia::default::get_probe()
        .probe(&Default::default(), stream, Default::default(), Default::default())
        .map_err(explain)
}

pub(super) fn parameters_of(track: &Track) -> Option<&AudioCodecParameters> {
    track.codec_params.as_ref()?.audio()
}

fn list(track: &Track) -> Option<Listed> {
    Some(Listed { id: track.id, listing: Listing::new(entry(parameters_of(track)?), false, &[]), parameters: None })
}
