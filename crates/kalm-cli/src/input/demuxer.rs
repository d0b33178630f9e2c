//! The packets of one audio track, from any container that Symphonia reads.

use std::collections::VecDeque;
use std::fs::File;
use std::io::ErrorKind;

use anyhow::{Context, Result};
use symphonia::core::codecs::audio::AudioCodecParameters;
use symphonia::core::errors::Error;
use symphonia::core::formats::well_known::FORMAT_ID_MKV;
use symphonia::core::formats::{FormatReader, Track, TrackType};
use symphonia::core::io::MediaSourceStream;
use symphonia::core::packet::Packet;

use super::contents::{Contents, Entry};
use super::faults::explain;
use super::mp4::{Movie, Trim};
use super::patched::Patched;
use super::{caf, codec, mkv};

/// Tracks are interleaved by time, so the earliest packet of a file is among this many at its start.
const OPENING_PACKETS: usize = 64;
/// MP4 makes a packet of every PCM frame. They are decoded in runs of this size.
const PCM_RUN_BYTES: usize = 4096;
const CUT_OFF: &str = "it was cut off or never closed, so it is read as far as it goes";

pub(super) struct Demuxer {
    format: Box<dyn FormatReader>,
    track: Track,
    parameters: AudioCodecParameters,
    contents: Contents,
    repair: Option<&'static str>,
    gap_seconds: f64,
    /// The file's earliest time, where the packets' times are what places a track.
    origin_seconds: Option<f64>,
    /// Read from the file, and yet to be handed out.
    waiting: VecDeque<Packet>,
    has_ended: bool,
}

impl Demuxer {
    /// Opens the audio track `wanted`, counted from 0, or the default one.
    pub fn open(mut file: File, wanted: Option<usize>) -> Result<Self> {
        if let Some(movie) = Movie::read(&mut file) {
            return Self::open_movie(file, &movie, wanted);
        }
        let unfinished_length = mkv::unfinished_length(&mut file);
        let patches = caf::finishing_patch(&mut file).into_iter().collect();
        let source = Patched::new(file, patches)?;
        let format = probe(if let Some(length) = unfinished_length { source.streamed(length) } else { source })?;

        let audio: Vec<_> = format.tracks().iter().filter_map(|track| Some((track, parameters_of(track)?))).collect();
        let default = format.default_track(TrackType::Audio).map(|track| track.id);
        let chosen = wanted.or(audio.iter().position(|(track, _)| Some(track.id) == default)).unwrap_or(0);
        let contents = Contents::choose(audio.iter().map(|(_, parameters)| entry(parameters)).collect(), chosen)?;
        let (track, parameters) = (audio[chosen].0.clone(), audio[chosen].1.clone());
        let mut demuxer = Self::new(format, track, parameters, contents);
        demuxer.repair = unfinished_length.map(|_| CUT_OFF);
        if demuxer.format.format_info().format == FORMAT_ID_MKV {
            demuxer.find_origin()?;
        }
        Ok(demuxer)
    }

    fn open_movie(file: File, movie: &Movie, wanted: Option<usize>) -> Result<Self> {
        let contents = Contents::choose(movie.entries(), wanted.unwrap_or(0))?;
        let sound = movie.isolate(contents.chosen());
        let format = probe(Patched::new(file, sound.patches)?)?;
        let track = format.tracks().first().context("it has no audio track")?.clone();
        let parameters = sound.parameters.or(parameters_of(&track).cloned()).unwrap_or_default();
        let repair = movie.is_cut_off().then_some(CUT_OFF);
        Ok(Self { gap_seconds: sound.gap_seconds, repair, ..Self::new(format, track, parameters, contents) })
    }

    fn new(format: Box<dyn FormatReader>, track: Track, parameters: AudioCodecParameters, contents: Contents) -> Self {
        Self {
            format,
            track,
            parameters,
            contents,
            repair: None,
            gap_seconds: 0.0,
            origin_seconds: None,
            waiting: VecDeque::new(),
            has_ended: false,
        }
    }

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

    pub fn track(&self) -> &Track {
        &self.track
    }

    pub fn parameters(&self) -> &AudioCodecParameters {
        &self.parameters
    }

    pub fn contents(&self) -> &Contents {
        &self.contents
    }

    /// What was wrong with the file and has been made good.
    pub fn repair(&self) -> Option<&'static str> {
        self.repair
    }

    /// From the start of the file to that of the track, where the header gives it.
    pub fn gap_seconds(&self) -> f64 {
        self.gap_seconds
    }

    /// When `packet` plays, from the start of a file that places its tracks by their packets' times.
    pub fn time_of(&self, packet: &Packet) -> Option<f64> {
        Some(self.seconds(packet) - self.origin_seconds?)
    }

    fn seconds(&self, packet: &Packet) -> f64 {
        let track = self.format.tracks().iter().find(|track| track.id == packet.track_id);
        track.and_then(|track| track.time_base).map_or(0.0, |base| base.calc_time_saturating(packet.pts).as_secs_f64())
    }

    /// The length of the longest track of such a file, where it is stated and can be trusted.
    pub fn stated_seconds(&self) -> Option<f64> {
        let (media, origin) = (self.format.media_info(), self.origin_seconds.filter(|_| self.repair.is_none())?);
        Some(media.time_base?.calc_duration(media.duration?)?.as_secs_f64() - origin)
    }

    pub fn itunes_trim(&mut self) -> Option<Trim> {
        let metadata = self.format.metadata();
        let tag = metadata.current()?.media.tags.iter().find(|tag| tag.raw.key.ends_with("iTunSMPB"))?;
        Trim::from_itunes_tag(&tag.raw.value.to_string())
    }

    /// The track's next packet, or `None` after its last.
    pub fn next_packet(&mut self) -> Result<Option<Packet>> {
        let Some(mut packet) = self.read_own()? else { return Ok(None) };
        if codec::is_linear_pcm(&self.parameters) {
            let mut run = packet.data.into_vec();
            while run.len() < PCM_RUN_BYTES
                && let Some(next) = self.read_own()?
            {
                run.extend_from_slice(&next.data);
                packet.dur = packet.dur.saturating_add(next.dur);
            }
            packet.data = run.into();
        }
        Ok(Some(packet))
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

    /// Damage is an error: skipping it would shift all that follows.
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
}

fn probe(source: Patched) -> Result<Box<dyn FormatReader>> {
    let stream = MediaSourceStream::new(Box::new(source), Default::default());
    symphonia::default::get_probe()
        .probe(&Default::default(), stream, Default::default(), Default::default())
        .map_err(explain)
}

fn parameters_of(track: &Track) -> Option<&AudioCodecParameters> {
    track.codec_params.as_ref()?.audio()
}

fn entry(parameters: &AudioCodecParameters) -> Entry {
    Entry { codec: codec::name(parameters), channels: parameters.channels.as_ref().map(|channels| channels.count()) }
}
