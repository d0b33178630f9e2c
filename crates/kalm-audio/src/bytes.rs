//! Reading a header whose sizes cannot be trusted.

use std::io::{self, Read, Seek, SeekFrom};

/// Up to `count` bytes: fewer at the end of the file.
pub(super) fn read_at(file: &mut (impl Read + Seek), position: u64, count: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(position))?;
    file.take(count).read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub(super) fn field<const BYTES: usize>(bytes: &[u8], at: usize) -> Option<[u8; BYTES]> {
    bytes.get(at..)?.first_chunk().copied()
}

/// Where the file ends, less its final zeros. A power cut leaves them where the file had grown but was not yet written.
pub(super) fn without_final_zeros(file: &mut (impl Read + Seek), mut end: u64) -> Option<u64> {
    /// Large enough to make system calls rare.
    const SCAN_BYTES: u64 = 1 << 16;
    while end > 0 {
        let start = end.saturating_sub(SCAN_BYTES);
        if let Some(last) = read_at(file, start, end - start).ok()?.iter().rposition(|byte| *byte != 0) {
            return Some(start + last as u64 + 1);
        }
        end = start;
    }
    None
}
