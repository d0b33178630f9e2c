//! What the demuxer leaves out of Matroska and WebM.

mod chapters;
mod elements;
mod tracks;

use std::io::{Read, Seek, SeekFrom};

pub(super) use self::chapters::hiding_patches;
use self::elements::Element;
pub(super) use self::tracks::audio_tracks;
use super::bytes::without_final_zeros;

/// The bytes worth reading, if this is a Matroska file whose segment has no size or runs past the file's end.
pub fn unfinished_length(file: &mut (impl Read + Seek)) -> Option<u64> {
    let length = file.seek(SeekFrom::End(0)).ok()?;
    (Element::segment(file)?.contents.end > length).then(|| without_final_zeros(file, length))?
}
