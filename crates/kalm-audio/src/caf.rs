//! A CAF file that was never closed gives -1 as the size of its audio. The decoder needs the true size.

use std::io::{Read, Seek, SeekFrom};

use super::bytes::{field, read_at};
use super::patched::Patch;

/// Real files have a few chunks before the audio.
const MAX_CHUNKS: usize = 256;

/// Where the audio's size is stored, if this is a CAF file that leaves it open.
pub fn missing_size_position(file: &mut (impl Read + Seek)) -> Option<u64> {
    read_at(file, 0, 4).ok().filter(|magic| magic == b"caff")?;
    let mut position = 8;
    for _ in 0..MAX_CHUNKS {
        let header = read_at(file, position, 12).ok()?;
        let size = u64::from_be_bytes(field(&header, 4)?);
        if header.starts_with(b"data") {
            return (size == u64::MAX).then_some(position + 4);
        }
        position = size.checked_add(position + 12)?;
    }
    None
}

/// Gives such a file the size that closing it would have written.
pub(super) fn finishing_patch(file: &mut (impl Read + Seek)) -> Option<Patch> {
    let position = missing_size_position(file)?;
    let size = file.seek(SeekFrom::End(0)).ok()?.saturating_sub(position + 8);
    Some(Patch { position, bytes: size.to_be_bytes().to_vec() })
}
