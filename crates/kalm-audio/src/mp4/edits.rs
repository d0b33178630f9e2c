//! The parts of an MP4 track that are meant to be heard, and when.
//!
//! An AAC encoder puts 20 to 50 ms before the audio, which is enough to make a reference arrive after its echo.
//! The file says how much, in an edit list or in Apple's `iTunSMPB` tag. An editor that cuts without encoding again
//! lists what it has kept in the same way.

use std::io::{Read, Seek};

use anyhow::{Result, ensure};

use super::boxes::Mp4Box;
use crate::demuxer::Opening;
use crate::edits::Edit;
use crate::unread::Unread;

/// In 16.16 fixed point.
const NORMAL_SPEED: u64 = 1 << 16;

/// An edit as the file lists it, in seconds.
#[derive(Clone, Copy, Debug)]
struct Listed {
    /// The empty edits before it.
    silence: f64,
    /// On the track's clock.
    start: f64,
    seconds: f64,
    is_at_normal_speed: bool,
}

/// A track's edit list, which is empty if it has none.
#[derive(Clone, Default)]
pub(super) struct Edits {
    listed: Vec<Listed>,
    /// The movie's clock gives the edits' lengths, and is coarse.
    tick_seconds: f64,
}

impl Edits {
    /// The rates are those of the movie's clock and the track's.
    pub fn read(file: &mut (impl Read + Seek), track: &Mp4Box, movie_rate: f64, track_rate: f64) -> Option<Self> {
        let (mut fields, mut listed, mut silence) = (track.fields(file, &[b"edts", b"elst"])?, Vec::new(), 0.0);
        for _ in 0..fields.word()? {
            let (seconds, start, speed) = (fields.time()? as f64 / movie_rate, fields.time()?, fields.word()?);
            if start == fields.no_time() {
                silence += seconds;
            } else {
                let (silence, start) = (std::mem::take(&mut silence), start as f64 / track_rate);
                listed.push(Listed { silence, start, seconds, is_at_normal_speed: speed == NORMAL_SPEED });
            }
        }
        Some(Self { listed, tick_seconds: 1.0 / movie_rate })
    }

    /// Refuses those that a single pass through the track cannot play.
    pub fn check(&self) -> Result<()> {
        let goes_on = |[first, next]: &[Listed; 2]| next.start + self.tick_seconds >= first.start + first.seconds;
        ensure!(self.listed.array_windows().all(goes_on), Unread::new("an edit list that repeats or reorders audio"));
        ensure!(self.listed.iter().all(|edit| edit.is_at_normal_speed), Unread::new("an edit list that changes speed"));
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.listed.is_empty()
    }

    /// Whether they leave out nothing at the start or further in, and so say nothing of a lead-in.
    pub fn is_plain(&self) -> bool {
        matches!(self.listed[..], [] | [Listed { start: 0.0, .. }])
    }

    /// When a track is first heard whose first sample is at `first` on its own clock.
    pub fn start_seconds(&self, first: f64) -> f64 {
        self.listed.first().map_or(first, |edit| edit.silence + (first - edit.start).max(0.0))
    }

    /// For a track whose samples run from `first` on its own clock, in a movie that starts at `origin`.
    /// Their `end` is `None` in a fragmented file, whose list was written before it was known.
    pub fn in_frames(&self, opening: &Opening, origin: f64, first: f64, end: Option<f64>) -> Vec<Edit> {
        let convert = |edit: &Listed| Edit {
            silence: opening.frames(edit.silence),
            start: opening.frames(edit.start - first),
            frames: Some(opening.frames(edit.seconds - (first - edit.start).max(0.0))),
        };
        let mut edits: Vec<Edit> = self.listed.iter().map(convert).collect();
        let cuts_the_end = |last: &Listed| {
            last.seconds > 0.0 && end.is_some_and(|end| last.start + last.seconds + self.tick_seconds < end)
        };
        match edits.last_mut().zip(self.listed.last()) {
            Some((edit, last)) => edit.frames = edit.frames.filter(|_| cuts_the_end(last)),
            None => edits.push(Edit::default()),
        }
        edits[0].silence = opening.frames(self.start_seconds(first) - origin);
        edits
    }
}

/// Reads an `iTunSMPB` tag: hexadecimal numbers, of which the second is the lead-in and the fourth the length.
pub(super) fn from_itunes_tag(tag: &str) -> Option<Edit> {
    let number = |index| u64::from_str_radix(tag.split_whitespace().nth(index)?, 16).ok();
    Some(Edit { silence: 0, start: number(1)?, frames: Some(number(3)?).filter(|frames| *frames > 0) })
}
