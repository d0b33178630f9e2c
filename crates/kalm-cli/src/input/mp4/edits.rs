//! The part of an MP4 track that is meant to be heard, and when.
//!
//! An AAC encoder puts 20 to 50 ms before the audio, which is enough to make a reference arrive after its echo.
//! The file says how much, in an edit list or in Apple's `iTunSMPB` tag, and the decoder reads neither.

use std::io::{Read, Seek};

use super::boxes::Mp4Box;

/// Which of the decoded frames to keep.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Trim {
    /// Frames to drop from the start.
    pub skip: u64,
    /// Frames to keep after those, if known.
    pub keep: Option<u64>,
}

impl Trim {
    /// Reads the first edit of the track `track_id`, in frames at `rate`. `None` if the file has none.
    pub fn from_edit_list(file: &mut (impl Read + Seek), track_id: u32, rate: u32) -> Option<Self> {
        let movie = Mp4Box::root(file)?.find(file, &[b"moov"])?;
        let track =
            movie.children(file, b"trak").into_iter().find(|track| id_of(file, track) == Some(track_id.into()))?;
        let movie_ticks = movie.fields(file, &[b"mvhd"])?.after_dates()?;
        let mut media = track.fields(file, &[b"mdia", b"mdhd"])?;
        let (media_ticks, media_duration) = (media.after_dates()?, media.time()?);
        let FirstEdit { duration, start, .. } = FirstEdit::of(file, &track)?;

        let frames = |time: u64, ticks: u64| time.checked_mul(rate.into())?.checked_div(ticks);
        let skip = frames(start, media_ticks)?;
        // The movie's clock is coarse, so the edit's length counts only where it is clearly the shorter.
        // In a fragmented file both lengths are those of the first fragment at most.
        let rest = frames(media_duration, media_ticks)?.saturating_sub(skip);
        let is_shorter = duration > 0 && frames(duration.saturating_add(1), movie_ticks)? < rest;
        let keep = if is_shorter { frames(duration, movie_ticks)? } else { rest };
        Some(Self { skip, keep: (keep > 0 && movie.find(file, &[b"mvex"]).is_none()).then_some(keep) })
    }

    /// Reads an `iTunSMPB` tag: hexadecimal numbers, of which the second is the lead-in and the fourth the length.
    pub fn from_itunes_tag(tag: &str) -> Option<Self> {
        let number = |index| u64::from_str_radix(tag.split_whitespace().nth(index)?, 16).ok();
        Some(Self { skip: number(1)?, keep: Some(number(3)?).filter(|keep| *keep > 0) })
    }
}

pub(super) fn id_of(file: &mut (impl Read + Seek), track: &Mp4Box) -> Option<u64> {
    track.fields(file, &[b"tkhd"])?.after_dates()
}

/// How long after the start of `movie` its `track` starts.
pub(super) fn gap_seconds(file: &mut (impl Read + Seek), movie: &Mp4Box, track: &Mp4Box) -> Option<f64> {
    let ticks = movie.fields(file, &[b"mvhd"])?.after_dates().filter(|ticks| *ticks > 0)?;
    Some(FirstEdit::of(file, track)?.gap as f64 / ticks as f64)
}

/// The first edit that holds some of the track.
struct FirstEdit {
    /// The empty edits before it, on the movie's clock.
    gap: u64,
    /// On the movie's clock.
    duration: u64,
    /// On the track's clock.
    start: u64,
}

impl FirstEdit {
    fn of(file: &mut (impl Read + Seek), track: &Mp4Box) -> Option<Self> {
        let (mut edits, mut gap) = (track.fields(file, &[b"edts", b"elst"])?, 0);
        for _ in 0..edits.word()? {
            let (duration, start, _speed) = (edits.time()?, edits.time()?, edits.word()?);
            if start != edits.no_time() {
                return Some(Self { gap, duration, start });
            }
            gap = duration.saturating_add(gap);
        }
        None
    }
}
