//! Hides the chapters from the demuxer. Symphonia 0.6.1 refuses a file whose chapters have no edition number, which
//! Matroska allows and ffmpeg writes.

use std::io::{Read, Seek};

use super::elements::Element;
use crate::patched::Patch;

const CHAPTERS: u32 = 0x1043_A770;
const CLUSTER: u32 = 0x1F43_B675;
const SEEK_HEAD: u32 = 0x114D_9B74;
const SEEK_POSITION: u32 = 0x53AC;
/// The element that means nothing, and the mark of a size in eight bytes.
const VOID: u8 = 0xEC;
const LONG_SIZE: u64 = 1 << 56;
const VOID_HEADER_BYTES: u64 = 9;

/// There are none if the file is not Matroska.
pub(crate) fn hiding_patches(file: &mut (impl Read + Seek)) -> Vec<Patch> {
    let Some(segment) = Element::segment(file) else { return Vec::new() };
    // The demuxer reads what comes before the audio, and what the index there points to.
    let mut seen: Vec<Element> = segment.walk(file).take_while(|element| element.id != CLUSTER).collect();
    let mut entries = Vec::new();
    seen.iter().filter(|element| element.id == SEEK_HEAD).for_each(|index| entries.extend(index.walk(file)));
    for entry in entries {
        let start =
            entry.number(file, &[SEEK_POSITION]).and_then(|position| segment.contents.start.checked_add(position));
        seen.extend(
            start.and_then(|start| Element { contents: start..segment.contents.end, ..segment }.walk(file).next()),
        );
    }
    seen.iter().filter(|element| element.id == CHAPTERS).filter_map(voided).collect()
}

fn voided(element: &Element) -> Option<Patch> {
    let size =
        (element.contents.end - element.start).checked_sub(VOID_HEADER_BYTES).filter(|size| *size < LONG_SIZE)?;
    Some(Patch { position: element.start, bytes: [&[VOID][..], &(LONG_SIZE | size).to_be_bytes()].concat() })
}
