//! A file's audio tracks, and the choice among them.

use std::fmt;

use anyhow::{Result, ensure};

/// One audio track, as a list shows it.
#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub codec: &'static str,
    pub channels: Option<usize>,
}

impl Entry {
    pub const UNKNOWN_CODEC: &str = "audio in an unknown codec";
}

/// The audio tracks in the file's order, and which of them is read. It prints as a list, counted from 1.
#[derive(Clone, Debug)]
pub struct Contents {
    entries: Vec<Entry>,
    chosen: usize,
}

impl Contents {
    /// Of `tracks`, each with whether the file marks it as a default, chooses `wanted` or else the first so marked.
    pub(super) fn choose(tracks: impl IntoIterator<Item = (Entry, bool)>, wanted: Option<usize>) -> Result<Self> {
        let (entries, defaults): (Vec<_>, Vec<_>) = tracks.into_iter().unzip();
        let chosen = wanted.or(defaults.iter().position(|is_default| *is_default)).unwrap_or(0);
        ensure!(!entries.is_empty(), "it has no audio track");
        let contents = Self { entries, chosen };
        ensure!(chosen < contents.count(), "it has no audio track {}, only {contents}", chosen + 1);
        Ok(contents)
    }

    /// How many audio tracks there are.
    pub fn count(&self) -> usize {
        self.entries.len()
    }

    /// The one that is read, counted from 0.
    pub fn chosen(&self) -> usize {
        self.chosen
    }

    pub(super) fn chosen_entry(&self) -> &Entry {
        &self.entries[self.chosen]
    }
}

impl fmt::Display for Contents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tracks = self.entries.iter().zip(1..).map(|(entry, number)| format!("track {number} ({entry})"));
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
