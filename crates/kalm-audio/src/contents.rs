//! A file's audio tracks, and the choice among them.

use std::fmt;

use anyhow::{Result, ensure};

use crate::name::escaped;

/// How one audio track is coded.
#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub codec: &'static str,
    pub channels: Option<usize>,
}

impl Entry {
    pub const UNKNOWN_CODEC: &str = "audio in an unknown codec";
}

/// One audio track, as the file presents it.
#[derive(Clone, Debug)]
pub(super) struct Listing {
    pub entry: Entry,
    pub is_default: bool,
    /// Empty if it has none.
    pub title: String,
}

impl Listing {
    /// `title` is UTF-8, and may end in zeros.
    pub fn new(entry: Entry, is_default: bool, title: &[u8]) -> Self {
        Self { entry, is_default, title: String::from_utf8_lossy(title).trim_end_matches('\0').trim().to_owned() }
    }
}

/// The audio tracks in the file's order, and which of them is read. It prints as a list, counted from 1.
#[derive(Clone, Debug)]
pub struct Contents {
    tracks: Vec<Listing>,
    chosen: usize,
}

impl Contents {
    /// Chooses `wanted`, or else the first that the file marks as a default.
    pub(super) fn choose(tracks: impl IntoIterator<Item = Listing>, wanted: Option<usize>) -> Result<Self> {
        let tracks: Vec<Listing> = tracks.into_iter().collect();
        let chosen = wanted.or(tracks.iter().position(|track| track.is_default)).unwrap_or(0);
        ensure!(!tracks.is_empty(), "it has no audio track");
        let contents = Self { tracks, chosen };
        ensure!(chosen < contents.count(), "it has no audio track {}, only {contents}", chosen + 1);
        Ok(contents)
    }

    /// Those of a WAV file or stream.
    pub(super) fn of_pcm(channels: usize, wanted: Option<usize>) -> Result<Self> {
        Self::choose([Listing::new(Entry { codec: "PCM", channels: Some(channels) }, true, &[])], wanted)
    }

    /// How many audio tracks there are.
    pub fn count(&self) -> usize {
        self.tracks.len()
    }

    /// The one that is read, counted from 0.
    pub fn chosen(&self) -> usize {
        self.chosen
    }

    /// The title of a track, counted from 0, if it has one.
    pub fn title(&self, track: usize) -> Option<&str> {
        Some(self.tracks.get(track)?.title.as_str()).filter(|title| !title.is_empty())
    }

    pub(super) fn chosen_entry(&self) -> &Entry {
        &self.tracks[self.chosen].entry
    }
}

impl fmt::Display for Contents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tracks = self.tracks.iter().zip(1..).map(|(Listing { entry, title, .. }, number)| match title.as_str() {
            "" => format!("track {number} ({entry})"),
            title => format!("track {number} \"{}\" ({entry})", escaped(title)),
        });
        f.write_str(&tracks.collect::<Vec<_>>().join(", "))
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.channels {
            None => {}
            Some(1) => f.write_str("mono ")?,
            Some(2) => f.write_str("stereo ")?,
            Some(6) => f.write_str("5.1 ")?,
            Some(8) => f.write_str("7.1 ")?,
            Some(channels) => write!(f, "{channels}-channel ")?,
        }
        f.write_str(self.codec)
    }
}
