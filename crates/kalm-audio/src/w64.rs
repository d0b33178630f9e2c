//! Sony's Wave64: WAV with GUIDs for names, and 64-bit sizes that count the chunk's header too.

use std::io::{Read, Seek, SeekFrom};

use anyhow::{Context, Result, bail};

use super::bytes::{field, read_at};
use super::unread::Unread;
use super::wav::{Header, MAX_CHUNKS, parse_format};

const RIFF_GUID: &[u8; 16] = b"riff\x2E\x91\xCF\x11\xA5\xD6\x28\xDB\x04\xC1\x00\x00";
/// A GUID and a size.
const CHUNK_HEADER_BYTES: u64 = 24;
/// After the file's own header and the `wave` GUID.
const FIRST_CHUNK: u64 = 40;
const ALIGNMENT: u64 = 8;

/// `None` if the file is not Wave64.
pub fn parse(file: &mut (impl Read + Seek)) -> Result<Option<Header>> {
    let length = file.seek(SeekFrom::End(0))?;
    if read_at(file, 0, 16)? != RIFF_GUID {
        return Ok(None);
    }
    let (mut position, mut info) = (FIRST_CHUNK, None);
    for _ in 0..MAX_CHUNKS {
        let header = read_at(file, position, CHUNK_HEADER_BYTES)?;
        let Some(size) = field(&header, 16).map(u64::from_le_bytes) else { break };
        let (start, contents) = (position + CHUNK_HEADER_BYTES, size.saturating_sub(CHUNK_HEADER_BYTES));
        if header.starts_with(b"fmt ") {
            let format = parse_format(&read_at(file, start, contents.min(40))?)?;
            info = Some(format.ok_or_else(|| Unread::new("compressed W64"))?);
        } else if header.starts_with(b"data") {
            let info = info.context("its W64 header is damaged: there is no format chunk")?;
            // A piped or killed recorder leaves no size, or the largest.
            let is_finished = contents > 0 && size < i64::MAX as u64;
            return Header::new(info, start, is_finished.then_some(contents), length).map(Some);
        }
        position = start.saturating_add(contents).min(length).next_multiple_of(ALIGNMENT);
    }
    bail!("its W64 header is damaged: there is no data chunk")
}
