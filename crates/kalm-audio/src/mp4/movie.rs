//! The tracks of an MP4 or MOV file.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Seek};

use anyhow::{Context, Result, ensure};
use symphonia::core::codecs::audio::AudioCodecParameters;

use super::boxes::Mp4Box;
use super::demuxer::{Placement, Samples};
use super::description::Description;
use super::edits::{Edits, from_itunes_tag};
use super::fragments::Fragments;
use super::index::Index;
use super::outline::Outline;
use super::tables;
use crate::codec::pcm_frame_bytes;
use crate::contents::{Contents, Listing};
use crate::cut_short;
use crate::demuxer::{CUT_OFF, Demuxed};
use crate::edits::Edit;
use crate::patched::Patched;
use crate::probed::{parameters_of, probe};

/// The flag of a track that a player plays by default.
const IS_ENABLED: u32 = 0x1;

pub(crate) struct Movie {
    outline: Outline,
    tracks: Vec<Track>,
}

struct Track {
    whole: Mp4Box,
    /// `None` if it is damaged.
    header: Option<Header>,
    /// `None` unless it is audio.
    description: Option<Description>,
    title: Vec<u8>,
}

struct Header {
    id: u64,
    is_enabled: bool,
    /// The ticks a second of its clock.
    rate: u32,
    duration: u64,
    edits: Edits,
}

impl Movie {
    /// `None` if the file is not MP4 or MOV, or has no index.
    pub fn read(file: &mut (impl Read + Seek)) -> Option<Self> {
        let outline = Outline::read(file)?;
        let tracks = outline.movie.children(file, b"trak");
        Some(Self {
            tracks: tracks.into_iter().map(|track| Track::read(file, &outline.movie, track)).collect(),
            outline,
        })
    }

    /// Opens the audio track `wanted`, counted from 0, or the default one.
    pub fn open(self, mut file: File, wanted: Option<usize>) -> Result<Demuxed> {
        let audio: Vec<_> = self.tracks.iter().filter_map(|track| Some((track, track.description.as_ref()?))).collect();
        let is_default = |track: &Track| track.header.as_ref().is_some_and(|header| header.is_enabled);
        let entries = audio
            .iter()
            .map(|(track, description)| Listing::new(description.entry.clone(), is_default(track), &track.title));
        let contents = Contents::choose(entries, wanted)?;
        let (track, description) = audio[contents.chosen()];
        let header = track.header.as_ref().context("its track's header is damaged")?;
        header.edits.check()?;
        let (parameters, itunes_edit) = match &description.parameters {
            Some(parameters) => (parameters.clone(), None),
            None => self.probe_alone(file.try_clone()?, track, description)?,
        };

        let mut index = Index::new(pcm_frame_bytes(&parameters), self.outline.end);
        let is_whole = tables::read(&mut file, &track.whole, &mut index).is_some();
        let (mut first_times, mut is_cut_off) = (HashMap::new(), self.outline.is_cut_off);
        if let Some(defaults) = &self.outline.fragment_defaults {
            let has_samples_of_its_own = !index.samples.is_empty();
            let mut fragments = Fragments::new(&mut file, defaults, header.id, &mut index);
            is_cut_off |= self.outline.fragments.iter().any(|fragment| fragments.read(&mut file, fragment).is_none());
            if !has_samples_of_its_own {
                first_times = fragments.first_times;
            }
        } else {
            ensure!(is_whole, cut_short(index.time, header.duration, header.rate));
        }
        let placement = Placement {
            edits: header.edits.clone(),
            itunes_edit,
            origin_seconds: self.origin_seconds(&first_times),
            has_other_tracks: self.tracks.len() > 1,
            is_fragmented: self.outline.fragment_defaults.is_some(),
            is_closed: self.outline.is_closed,
        };
        let samples = Samples::new(file, index.samples, header.rate.into(), parameters.clone(), placement)?;
        Ok(Demuxed { demuxer: Box::new(samples), parameters, contents, repair: is_cut_off.then_some(CUT_OFF) })
    }

    /// When the earliest track starts. `first_times` holds those of the tracks that need not start at 0.
    fn origin_seconds(&self, first_times: &HashMap<u64, u64>) -> f64 {
        let start = |header: &Header| {
            let first = if first_times.is_empty() { 0 } else { *first_times.get(&header.id)? };
            Some(header.edits.start_seconds(first as f64 / f64::from(header.rate)))
        };
        self.tracks.iter().filter_map(|track| start(track.header.as_ref()?)).fold(f64::INFINITY, f64::min)
    }

    /// The codec's settings, and Apple's tag. The other tracks are hidden, so that none of them can be in the way.
    fn probe_alone(
        &self,
        mut file: File,
        track: &Track,
        description: &Description,
    ) -> Result<(AudioCodecParameters, Option<Edit>)> {
        let others =
            self.tracks.iter().map(|other| &other.whole).filter(|other| other.contents != track.whole.contents);
        let fragmenting = self.outline.movie.find(&mut file, &[b"mvex"]);
        let hidden = others.chain(&fragmenting).map(Mp4Box::hidden);
        let patches = hidden.chain(description.patch.clone()).chain(self.outline.patch.clone()).collect();
        let mut format = probe(Patched::new(file, patches)?)?;
        let parameters = format.tracks().first().and_then(parameters_of).cloned().unwrap_or_default();
        let metadata = format.metadata();
        let tags = metadata.current().map_or(&[][..], |revision| &revision.media.tags);
        let tag = tags.iter().find(|tag| tag.raw.key.ends_with("iTunSMPB"));
        Ok((parameters, tag.and_then(|tag| from_itunes_tag(&tag.raw.value.to_string()))))
    }
}

impl Track {
    fn read(file: &mut (impl Read + Seek), movie: &Mp4Box, whole: Mp4Box) -> Self {
        let handler = whole.find(file, &[b"mdia", b"hdlr"]).and_then(|handler| handler.prefix(file));
        let is_audio = handler.is_some_and(|handler| handler.get(8..12) == Some(b"soun"));
        Self {
            header: Header::read(file, movie, &whole),
            // One that cannot be described still counts, so that those after it keep their numbers.
            description: is_audio.then(|| Description::read(file, &whole).unwrap_or(Description::UNKNOWN)),
            title: whole.find(file, &[b"udta", b"name"]).and_then(|name| name.prefix(file)).unwrap_or_default(),
            whole,
        }
    }
}

impl Header {
    fn read(file: &mut (impl Read + Seek), movie: &Mp4Box, track: &Mp4Box) -> Option<Self> {
        let (mut header, mut media) = (track.fields(file, &[b"tkhd"])?, track.fields(file, &[b"mdia", b"mdhd"])?);
        let rate = media.after_dates().filter(|rate| *rate > 0)? as u32;
        let movie_rate = movie.fields(file, &[b"mvhd"])?.after_dates().filter(|rate| *rate > 0)?;
        Some(Self {
            id: header.after_dates()?,
            is_enabled: header.has(IS_ENABLED),
            rate,
            duration: media.time()?,
            edits: Edits::read(file, track, movie_rate as f64, rate.into()).unwrap_or_default(),
        })
    }
}
