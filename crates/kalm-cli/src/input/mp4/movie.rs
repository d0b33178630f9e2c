//! The tracks of an MP4 or MOV file.

use std::io::{Read, Seek};

use symphonia::core::codecs::audio::AudioCodecParameters;

use super::boxes::Mp4Box;
use super::description::Description;
use super::edits::{gap_seconds, id_of};
use crate::input::bytes::read_at;
use crate::input::contents::Entry;
use crate::input::patched::Patch;

pub(in crate::input) struct Movie {
    tracks: Vec<Track>,
    is_cut_off: bool,
}

struct Track {
    /// Its own box, and that of its defaults in a fragmented file.
    boxes: Vec<Mp4Box>,
    gap_seconds: f64,
    /// `None` unless it is audio.
    description: Option<Description>,
}

/// How to read one audio track alone.
pub(in crate::input) struct Sound {
    /// They hide the other tracks. The demuxer would read all the video, and seek between PCM tracks at every frame.
    pub patches: Vec<Patch>,
    /// To use in place of the demuxer's.
    pub parameters: Option<AudioCodecParameters>,
    /// From the start of the earliest track to that of this one.
    pub gap_seconds: f64,
}

impl Movie {
    /// `None` if the file is not MP4 or MOV, or has no index.
    pub fn read(file: &mut (impl Read + Seek)) -> Option<Self> {
        read_at(file, 4, 4).ok().filter(|name| name == b"ftyp")?;
        let root = Mp4Box::root(file)?;
        let movie = root.find(file, &[b"moov"])?;
        let defaults = movie.find(file, &[b"mvex"]).map(|fragmented| fragmented.children(file, b"trex"));
        let is_whole = |last: Mp4Box| last.contents.end == root.contents.end && last.name != *b"moof";
        let is_cut_off = defaults.is_some() && !root.walk(file).last().is_some_and(is_whole);
        let (defaults, tracks) = (defaults.unwrap_or_default(), movie.children(file, b"trak"));
        let tracks = tracks.into_iter().map(|track| Track::read(file, &movie, track, &defaults)).collect();
        Some(Self { tracks, is_cut_off })
    }

    /// Whether it is fragmented, and ends inside a fragment.
    pub fn is_cut_off(&self) -> bool {
        self.is_cut_off
    }

    pub fn entries(&self) -> Vec<Entry> {
        self.tracks.iter().filter_map(|track| Some(track.description.as_ref()?.entry.clone())).collect()
    }

    /// `chosen` is an index into [`Movie::entries`].
    pub fn isolate(&self, chosen: usize) -> Sound {
        let origin = self.tracks.iter().map(|track| track.gap_seconds).fold(f64::INFINITY, f64::min);
        let mut sound = Sound { patches: Vec::new(), parameters: None, gap_seconds: 0.0 };
        let mut audio_index = 0..;
        for track in &self.tracks {
            match &track.description {
                Some(description) if audio_index.next() == Some(chosen) => {
                    sound.patches.extend(description.patch.clone());
                    sound.parameters = description.parameters.clone();
                    sound.gap_seconds = track.gap_seconds - origin;
                }
                _ => sound.patches.extend(track.boxes.iter().map(Mp4Box::hidden)),
            }
        }
        sound
    }
}

impl Track {
    fn read(file: &mut (impl Read + Seek), movie: &Mp4Box, track: Mp4Box, defaults: &[Mp4Box]) -> Self {
        let id = id_of(file, &track);
        let own_defaults =
            defaults.iter().find(|found| found.fields(file, &[]).and_then(|mut fields| fields.word()) == id);
        let handler = track.find(file, &[b"mdia", b"hdlr"]).and_then(|handler| handler.prefix(file));
        let is_audio = handler.is_some_and(|handler| handler.get(8..12) == Some(b"soun"));
        Self {
            gap_seconds: gap_seconds(file, movie, &track).unwrap_or(0.0),
            // One that cannot be described still counts, so that those after it keep their numbers.
            description: is_audio.then(|| Description::read(file, &track).unwrap_or(Description::UNKNOWN)),
            boxes: own_defaults.into_iter().cloned().chain([track]).collect(),
        }
    }
}
