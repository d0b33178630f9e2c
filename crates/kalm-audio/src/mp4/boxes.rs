//! The nested boxes that MP4 and MOV are made of.

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

use crate::bytes::{field, read_at};
use crate::patched::Patch;

/// Real files have a few boxes at each level before the ones needed here.
const MAX_BOXES: usize = 256;
/// Enough of a sample description for every field read here.
const PREFIX_BYTES: u64 = 128;
/// A table for a day of audio is smaller.
const MAX_CONTENTS_BYTES: u64 = 1 << 26;

#[derive(Clone)]
pub(super) struct Mp4Box {
    pub name: [u8; 4],
    /// Where that name is in the file.
    name_position: u64,
    pub contents: Range<u64>,
}

impl Mp4Box {
    /// The whole file, as the box around all others.
    pub fn root(file: &mut impl Seek) -> Option<Self> {
        Some(Self { name: [0; 4], name_position: 0, contents: 0..file.seek(SeekFrom::End(0)).ok()? })
    }

    /// Where its header starts.
    pub fn start(&self) -> u64 {
        self.name_position - 4
    }

    /// The same box, as if it held only `contents`.
    pub fn within(&self, contents: Range<u64>) -> Self {
        Self { contents: contents.start.min(contents.end)..contents.end, ..*self }
    }

    /// The same box, without the `bytes` of fields that come before its children.
    pub fn after(&self, bytes: u64) -> Self {
        self.within(self.contents.start + bytes..self.contents.end)
    }

    /// Renames it to the box that means nothing.
    pub fn hidden(&self) -> Patch {
        Patch { position: self.name_position, bytes: b"free".to_vec() }
    }

    /// The whole boxes that lie directly in this one, from its start.
    pub fn walk(&self, file: &mut (impl Read + Seek)) -> impl Iterator<Item = Self> {
        let Range { start: mut position, end } = self.contents;
        std::iter::from_fn(move || {
            let header = read_at(file, position, 16).ok()?;
            let (header_bytes, size) = match u32::from_be_bytes(field(&header, 0)?) {
                0 => (8, end - position),
                1 => (16, u64::from_be_bytes(field(&header, 8)?)),
                size => (8, size.into()),
            };
            if size < header_bytes || size > end - position {
                return None;
            }
            let contents = position + header_bytes..position + size;
            let found = Self { name: field(&header, 4)?, name_position: position + 4, contents };
            position += size;
            Some(found)
        })
    }

    pub fn children(&self, file: &mut (impl Read + Seek), name: &[u8; 4]) -> Vec<Self> {
        self.walk(file).take(MAX_BOXES).filter(|child| child.name == *name).collect()
    }

    /// The first box of each name in `path`, one inside the other.
    pub fn find(&self, file: &mut (impl Read + Seek), path: &[&[u8; 4]]) -> Option<Self> {
        path.iter()
            .try_fold(self.clone(), |parent, name| parent.walk(file).take(MAX_BOXES).find(|child| child.name == **name))
    }

    /// The start of its contents.
    pub fn prefix(&self, file: &mut (impl Read + Seek)) -> Option<Vec<u8>> {
        read_at(file, self.contents.start, PREFIX_BYTES.min(self.contents.end - self.contents.start)).ok()
    }

    pub fn contents(&self, file: &mut (impl Read + Seek)) -> Option<Vec<u8>> {
        read_at(file, self.contents.start, MAX_CONTENTS_BYTES.min(self.contents.end - self.contents.start)).ok()
    }

    /// The fields of the box at `path`, after its version and flags.
    pub fn fields(&self, file: &mut (impl Read + Seek), path: &[&[u8; 4]]) -> Option<Fields> {
        let bytes = self.find(file, path)?.contents(file)?;
        Some(Fields { is_long: *bytes.first()? == 1, flags: u32::from_be_bytes(field(&bytes, 0)?), bytes, position: 4 })
    }
}

/// The fields of a box, read in order.
pub(super) struct Fields {
    bytes: Vec<u8>,
    position: usize,
    flags: u32,
    /// Version 1 of a box has 64-bit times.
    is_long: bool,
}

impl Fields {
    pub fn has(&self, flag: u32) -> bool {
        self.flags & flag != 0
    }

    pub fn word(&mut self) -> Option<u64> {
        self.position += 4;
        field(&self.bytes, self.position - 4).map(|word| u32::from_be_bytes(word).into())
    }

    pub fn words<const COUNT: usize>(&mut self) -> Option<[u64; COUNT]> {
        let mut words = [0; COUNT];
        for word in &mut words {
            *word = self.word()?;
        }
        Some(words)
    }

    /// A word that is there only if the box has `flag`.
    pub fn word_if(&mut self, flag: u32, otherwise: u64) -> Option<u64> {
        if self.has(flag) { self.word() } else { Some(otherwise) }
    }

    pub fn long(&mut self) -> Option<u64> {
        Some(self.word()? << 32 | self.word()?)
    }

    pub fn time(&mut self) -> Option<u64> {
        if self.is_long { self.long() } else { self.word() }
    }

    /// The rows that follow their count, up to the end of the box.
    pub fn table(mut self) -> Option<Self> {
        self.word().map(|_count| self)
    }

    /// How this box writes a time of -1.
    pub fn no_time(&self) -> u64 {
        if self.is_long { u64::MAX } else { u32::MAX.into() }
    }

    /// The word after the dates of creation and change: a track's number, or a clock's ticks a second.
    pub fn after_dates(&mut self) -> Option<u64> {
        self.time()?;
        self.time()?;
        self.word()
    }
}
