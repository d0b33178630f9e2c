//! A file as the demuxer needs to see it: with a few bytes replaced, or with its end left off.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use symphonia::core::io::MediaSource;

#[derive(Clone)]
pub(super) struct Patch {
    pub position: u64,
    pub bytes: Vec<u8>,
}

pub(super) struct Patched {
    file: File,
    position: u64,
    length: u64,
    patches: Vec<Patch>,
    is_seekable: bool,
}

impl Patched {
    pub fn new(mut file: File, patches: Vec<Patch>) -> io::Result<Self> {
        let length = file.seek(SeekFrom::End(0))?;
        file.rewind()?;
        Ok(Self { file, position: 0, length, patches, is_seekable: true })
    }

    /// Its first `length` bytes as a stream, so that the demuxer does not look for an index after them.
    pub fn streamed(self, length: u64) -> Self {
        Self { length, is_seekable: false, ..self }
    }
}

impl Read for Patched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let start = self.position;
        let count = (&self.file).take(self.length.saturating_sub(start)).read(buffer)?;
        self.position += count as u64;
        for (position, byte) in self.patches.iter().flat_map(|patch| (patch.position..).zip(&patch.bytes)) {
            if (start..self.position).contains(&position) {
                buffer[(position - start) as usize] = *byte;
            }
        }
        Ok(count)
    }
}

impl Seek for Patched {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = self.file.seek(to)?;
        Ok(self.position)
    }
}

impl MediaSource for Patched {
    fn is_seekable(&self) -> bool {
        self.is_seekable
    }

    fn byte_len(&self) -> Option<u64> {
        self.is_seekable.then_some(self.length)
    }
}
