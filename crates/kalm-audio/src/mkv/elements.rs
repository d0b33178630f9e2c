//! The nested elements that Matroska is made of.

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

use crate::bytes::read_at;

const HEADER: u32 = 0x1A45_DFA3;
const SEGMENT: u32 = 0x1853_8067;
/// The longest id and the longest size.
const HEADER_BYTES: u64 = 12;
/// Enough of an element for every value read here.
const PREFIX_BYTES: u64 = 128;

pub(super) struct Element {
    pub id: u32,
    /// Where its header is.
    pub start: u64,
    /// It ends at `u64::MAX` if it has no size.
    pub contents: Range<u64>,
}

impl Element {
    /// The element that holds all of a Matroska file after its header.
    pub fn segment(file: &mut (impl Read + Seek)) -> Option<Self> {
        let root = Self { id: 0, start: 0, contents: 0..file.seek(SeekFrom::End(0)).ok()? };
        let mut elements = root.walk(file);
        elements.next().filter(|first| first.id == HEADER)?;
        elements.find(|element| element.id == SEGMENT)
    }

    /// The elements that lie directly in this one.
    pub fn walk<F: Read + Seek>(&self, file: &mut F) -> impl Iterator<Item = Self> {
        let Range { start: mut position, end } = self.contents;
        std::iter::from_fn(move || {
            let header = read_at(file, Some(position).filter(|position| *position < end)?, HEADER_BYTES).ok()?;
            let id = variable_length(&header)?;
            let size = variable_length(&header[id.len()..])?;
            // The size is what follows its first one bit, and all ones mean "unknown".
            let unknown = (1 << (7 * size.len())) - 1;
            let (start, bytes) = (position + (id.len() + size.len()) as u64, number(size) & unknown);
            let header_start = position;
            position = if bytes == unknown { u64::MAX } else { start + bytes };
            Some(Self { id: number(id).try_into().ok()?, start: header_start, contents: start..position })
        })
    }

    /// The first element of each id in `path`, one inside the other.
    pub fn find(&self, file: &mut (impl Read + Seek), path: &[u32]) -> Option<Self> {
        let itself = Self { contents: self.contents.clone(), ..*self };
        path.iter().try_fold(itself, |parent, id| parent.walk(file).find(|child| child.id == *id))
    }

    /// The start of the contents of the element at `path`.
    pub fn bytes(&self, file: &mut (impl Read + Seek), path: &[u32]) -> Option<Vec<u8>> {
        let Range { start, end } = self.find(file, path)?.contents;
        read_at(file, start, PREFIX_BYTES.min(end - start)).ok()
    }

    /// The unsigned integer at `path`. An empty one stands for the default, as an absent one does.
    pub fn number(&self, file: &mut (impl Read + Seek), path: &[u32]) -> Option<u64> {
        self.bytes(file, path).filter(|bytes| !bytes.is_empty()).map(|bytes| number(&bytes))
    }

    pub fn float(&self, file: &mut (impl Read + Seek), path: &[u32]) -> Option<f64> {
        let bytes = self.bytes(file, path)?;
        let short = bytes[..].try_into().map(|bytes| f32::from_be_bytes(bytes).into());
        short.or(bytes[..].try_into().map(f64::from_be_bytes)).ok()
    }
}

/// The id or the size that `bytes` start with. Its leading zeros count its further bytes.
fn variable_length(bytes: &[u8]) -> Option<&[u8]> {
    bytes.get(..=bytes.first().filter(|first| **first != 0)?.leading_zeros() as usize)
}

fn number(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, byte| value << 8 | u64::from(*byte))
}
