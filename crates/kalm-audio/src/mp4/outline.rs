//! The outermost boxes of an MP4 or MOV file, and how much of it was written.

use std::io::{Read, Seek};

use super::boxes::Mp4Box;
use crate::bytes::{read_at, without_final_zeros};
use crate::patched::Patch;

/// A packet or a box can end in a few zeros by chance. This many were never written.
const UNWRITTEN_ZEROS: u64 = 16;
/// OBS starts a hybrid file with an empty box of this size. Closing it makes that the header of one large `mdat`.
const PLACEHOLDER_BYTES: u32 = 16;
/// The start of the tag by which OBS names itself.
const OBS_TAG: &[u8] = b"OBS Studio";

pub(super) struct Outline {
    pub movie: Mp4Box,
    /// The `trex` box of each track. `None` unless the file is fragmented.
    pub fragment_defaults: Option<Vec<Mp4Box>>,
    pub fragments: Vec<Mp4Box>,
    /// Where the readable part of the file ends.
    pub end: u64,
    /// Whether it has the index that a recorder writes last.
    pub is_closed: bool,
    /// Whether it shows that more was meant to come. A stream may have no index, and still be whole.
    pub is_cut_off: bool,
    /// What makes `movie` the first of its kind that a demuxer meets.
    pub patch: Option<Patch>,
}

impl Outline {
    /// `None` if the file is not MP4 or MOV, or has no `moov` box.
    pub fn read(file: &mut (impl Read + Seek)) -> Option<Self> {
        read_at(file, 4, 4).ok().filter(|name| name == b"ftyp")?;
        let root = Mp4Box::root(file)?;
        let length = root.contents.end;
        let written = without_final_zeros(file, length).filter(|end| length - end >= UNWRITTEN_ZEROS).unwrap_or(length);
        if root.within(0..written).find(file, &[b"moov"]).is_none()
            && let Some(outline) = Self::reopened(file, &root, written)
        {
            return Some(outline);
        }
        Self::of(file, &root, written)
    }

    /// A hybrid file that lost its final index still holds its fragments, inside its `mdat`.
    fn reopened(file: &mut (impl Read + Seek), root: &Mp4Box, written: u64) -> Option<Self> {
        let position = root.find(file, &[b"ftyp"])?.contents.end;
        let outline =
            Self::of(file, &root.within(position + u64::from(PLACEHOLDER_BYTES)..root.contents.end), written)?;
        let patch = Patch { position, bytes: [PLACEHOLDER_BYTES.to_be_bytes(), *b"free"].concat() };
        outline.fragment_defaults.is_some().then_some(Self { is_cut_off: true, patch: Some(patch), ..outline })
    }

    fn of(file: &mut (impl Read + Seek), root: &Mp4Box, written: u64) -> Option<Self> {
        let (movie, length) = (root.find(file, &[b"moov"])?, root.contents.end);
        let fragment_defaults = movie.find(file, &[b"mvex"]).map(|fragmenting| fragmenting.children(file, b"trex"));
        let mut outline = Self {
            movie,
            fragment_defaults,
            fragments: vec![],
            end: length,
            is_closed: true,
            is_cut_off: false,
            patch: None,
        };
        if outline.fragment_defaults.is_some() {
            let boxes: Vec<Mp4Box> = root.within(root.contents.start..written).walk(file).collect();
            let ends_whole = boxes.last().is_some_and(|last| last.contents.end == length && last.name != *b"moof");
            outline.is_closed = boxes.iter().any(|found| found.name == *b"mfra");
            // A hybrid file is fragmented only until it is closed.
            outline.is_cut_off = !outline.is_closed && (!ends_whole || is_by_obs(file, &outline.movie));
            outline.fragments = boxes.into_iter().filter(|found| found.name == *b"moof").collect();
            outline.end = written;
        }
        Some(outline)
    }
}

fn is_by_obs(file: &mut (impl Read + Seek), movie: &Mp4Box) -> bool {
    let tags = movie.find(file, &[b"udta"]).and_then(|tags| tags.contents(file)).unwrap_or_default();
    tags.windows(OBS_TAG.len()).any(|text| text == OBS_TAG)
}
