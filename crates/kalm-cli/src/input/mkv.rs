//! Matroska and WebM files that were never closed, or have lost their end.

use std::io::{Read, Seek, SeekFrom};

use super::bytes::read_at;

const HEADER_ID: [u8; 4] = [0x1A, 0x45, 0xDF, 0xA3];
const SEGMENT_ID: [u8; 4] = [0x18, 0x53, 0x80, 0x67];
/// Large enough to make system calls rare.
const SCAN_BYTES: u64 = 1 << 16;

/// The bytes worth reading, if this is a Matroska file whose segment has no size or runs past the file's end.
pub fn unfinished_length(file: &mut (impl Read + Seek)) -> Option<u64> {
    let length = file.seek(SeekFrom::End(0)).ok()?;
    let header_end = element_end(file, 0, HEADER_ID)?;
    let segment_end = element_end(file, header_end, SEGMENT_ID)?;
    (segment_end > length).then(|| without_final_zeros(file, length))?
}

/// The end of the element at `position`, which is `u64::MAX` if it has no size.
fn element_end(file: &mut (impl Read + Seek), position: u64, id: [u8; 4]) -> Option<u64> {
    let header = read_at(file, position, 12).ok()?;
    let size = header.strip_prefix(&id)?;
    // The zeros that lead the size count its further bytes, and all ones after the first one mean "unknown".
    let size = size.get(..=size.first()?.leading_zeros() as usize)?;
    let unknown = (1 << (7 * size.len())) - 1;
    let value = size.iter().fold(0, |value, byte| value << 8 | u64::from(*byte)) & unknown;
    Some(if value == unknown { u64::MAX } else { position + 4 + size.len() as u64 + value })
}

/// A power cut leaves zeros where the file had grown but the disk had not been written.
fn without_final_zeros(file: &mut (impl Read + Seek), mut end: u64) -> Option<u64> {
    while end > 0 {
        let start = end.saturating_sub(SCAN_BYTES);
        if let Some(last) = read_at(file, start, end - start).ok()?.iter().rposition(|byte| *byte != 0) {
            return Some(start + last as u64 + 1);
        }
        end = start;
    }
    None
}
