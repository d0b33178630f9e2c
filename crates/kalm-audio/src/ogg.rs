//! Whether an Ogg file has its end. It states no length, so the demuxer takes any page for the last.

use std::io::{Read, Seek, SeekFrom};

use crate::bytes::read_at;

/// The mark and the version with which each page starts.
const PAGE_START: &[u8] = b"OggS\0";
/// A page's header, up to its count of segments.
pub(crate) const HEADER_BYTES: usize = 27;
const FLAGS_AT: usize = 5;
const ENDS_THE_STREAM: u8 = 0x4;
/// The largest page, and as much again for a tag after it.
const TAIL_BYTES: u64 = 2 * (HEADER_BYTES as u64 + 255 + 255 * 255);

/// False if the file is not Ogg.
pub(crate) fn is_cut_off(file: &mut (impl Read + Seek)) -> bool {
    read_at(file, 0, PAGE_START.len() as u64).is_ok_and(|start| start == PAGE_START) && last_page(file).is_none()
}

/// `None` unless the last page is whole, and is marked as the last.
fn last_page(file: &mut (impl Read + Seek)) -> Option<()> {
    let length = file.seek(SeekFrom::End(0)).ok()?;
    let tail = read_at(file, length.saturating_sub(TAIL_BYTES), TAIL_BYTES).ok()?;
    let page = &tail[tail.windows(PAGE_START.len()).rposition(|bytes| bytes == PAGE_START)?..];
    let (header, rest) = page.split_at_checked(HEADER_BYTES)?;
    let (sizes, contents) = rest.split_at_checked(header[HEADER_BYTES - 1].into())?;
    let is_whole = contents.len() >= sizes.iter().map(|size| usize::from(*size)).sum();
    (is_whole && header[FLAGS_AT] & ENDS_THE_STREAM != 0).then_some(())
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;

    #[test]
    fn a_cut_at_any_byte_shows_and_a_tag_after_the_end_does_not() {
        let page = |flags: u8| [PAGE_START, &[flags], &[0; 20], &[2, 255, 45], &[7; 300]].concat();
        let file = [page(0x2), page(0), page(ENDS_THE_STREAM)].concat();
        let is_cut = |bytes: &[u8]| is_cut_off(&mut Cursor::new(bytes));
        assert!((PAGE_START.len()..file.len()).all(|length| is_cut(&file[..length])));
        assert!(!is_cut(&file) && !is_cut(&[&file[..], b"TAG"].concat()) && !is_cut(b"RIFF and more"));
    }
}
