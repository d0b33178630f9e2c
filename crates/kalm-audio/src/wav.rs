//! Uncompressed WAV, RF64 and BW64, including the files that a piped or killed recorder leaves.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use anyhow::{Context, Result, bail, ensure};

use super::bytes::{field, read_at};
use super::{Info, Source, cut_short};
use crate::depth::{Depth, Slot};

pub const INTEGER_TAG: u16 = 1;
pub const FLOAT_TAG: u16 = 3;
const EXTENSIBLE_TAG: u16 = 0xFFFE;
/// Recorders that cannot know the length write 0, or a size just under 2 or 4 GiB.
const LOWEST_PLACEHOLDER_SIZE: u64 = 0x7FFF_0000;
/// Real files have about ten chunks. The limit keeps the refusal of a damaged one quick.
pub(super) const MAX_CHUNKS: usize = 1000;
/// A `bext` chunk is 602 bytes and some lines of history. A far larger one is not carried over.
pub(super) const MAX_BROADCAST_BYTES: u64 = 1 << 16;
/// Large enough to make system calls rare, and small enough to stay in the cache.
pub(super) const READ_BYTES: usize = 1 << 16;

/// Where a WAV file's samples are, and what they are.
#[derive(Debug)]
pub struct Header {
    /// Its `frames` is always known, and lies within the file.
    pub info: Info,
    /// The position of the first sample in the file.
    pub data_start: u64,
}

impl Header {
    /// `None` if the file is not WAV, or holds a compressed encoding.
    pub fn parse(file: &mut (impl Read + Seek)) -> Result<Option<Self>> {
        let length = file.seek(SeekFrom::End(0))?;
        let riff = read_at(file, 0, 12)?;
        if !matches!(riff.get(..4), Some(b"RIFF" | b"RF64" | b"BW64")) || riff.get(8..) != Some(b"WAVE") {
            return Ok(None);
        }
        let (mut info, mut data, mut long_size, mut broadcast) = (None, None, None, None);
        let mut position = 12;
        for _ in 0..MAX_CHUNKS {
            let Some((id, size)) = chunk_at(file, position)? else { break };
            let start = position + 8;
            let size = match &id {
                b"data" if size == u64::from(u32::MAX) => long_size.unwrap_or(size),
                _ => size,
            };
            position = start.saturating_add(size).saturating_add(size % 2).min(length);
            match &id {
                b"fmt " => match parse_format(&read_at(file, start, size.min(40))?)? {
                    None => return Ok(None),
                    found => info = found,
                },
                b"ds64" => long_size = field(&read_at(file, start, size.min(16))?, 8).map(u64::from_le_bytes),
                b"bext" if size <= MAX_BROADCAST_BYTES => broadcast = Some(read_at(file, start, size)?),
                b"data" if data.is_none() => {
                    let unfinished = is_unfinished(file, &riff, start, size, length)?;
                    data = Some((start, (!unfinished).then_some(size)));
                    if unfinished {
                        break;
                    }
                }
                _ => {}
            }
        }
        let info = info.context("its WAV header is damaged: there is no format chunk")?;
        let (data_start, size) = data.context("its WAV header is damaged: there is no data chunk")?;
        Self::new(Info { broadcast, ..info }, data_start, size, length).map(Some)
    }

    /// For `size` bytes of samples in a file of `length`. With no size they run to its end.
    pub(super) fn new(mut info: Info, data_start: u64, size: Option<u64>, length: u64) -> Result<Self> {
        let frame_bytes = (info.channels * info.depth.bytes()) as u64;
        let held = (length - data_start) / frame_bytes;
        let promised = size.map_or(held, |size| size / frame_bytes);
        if held < promised {
            return Err(cut_short(held, promised, info.rate));
        }
        info.frames = Some(promised);
        info.repair = size.is_none().then_some("its header was never finished, so it is read to the end of the file");
        info.check()?;
        Ok(Self { info, data_start })
    }
}

pub(super) fn parse_format(chunk: &[u8]) -> Result<Option<Info>> {
    let short = |at| field(chunk, at).map(u16::from_le_bytes).context("its WAV header is cut short");
    let (channels, frame_bytes, bits) = (usize::from(short(2)?), usize::from(short(12)?), short(14)?);
    let rate = u32::from(short(4)?) | u32::from(short(6)?) << 16;
    let tag = if short(0)? == EXTENSIBLE_TAG { short(24)? } else { short(0)? };
    let depth = match (tag, bits) {
        (INTEGER_TAG, 1..=32) => Depth::integer(bits.into()),
        (FLOAT_TAG, 32) => Depth::Float32,
        (FLOAT_TAG, 64) => Depth::Float64,
        (INTEGER_TAG | FLOAT_TAG, _) => bail!("its samples have {bits} bits, which is not supported"),
        _ => return Ok(None),
    };
    let info = Info { rate, channels, depth, frames: None, broadcast: None, repair: None };
    info.check()?;
    ensure!(
        frame_bytes == channels * depth.bytes(),
        "its WAV header is damaged: {channels} × {bits} bits do not make a frame of {frame_bytes} bytes"
    );
    Ok(Some(info))
}

/// Whether the samples from `start` run to the end of the file, whatever `size` says.
fn is_unfinished(file: &mut (impl Read + Seek), riff: &[u8], start: u64, size: u64, length: u64) -> io::Result<bool> {
    let end = start.saturating_add(size);
    if end > length {
        let is_long_form = !riff.starts_with(b"RIFF");
        return Ok(if is_long_form {
            size >= i64::MAX as u64 || size == u64::from(u32::MAX)
        } else {
            size >= LOWEST_PLACEHOLDER_SIZE
        });
    }
    // A killed recorder leaves the sizes of its last update, and more samples after them.
    let riff_end = 8 + field(riff, 4).map_or(0, |size| u64::from(u32::from_le_bytes(size)));
    let next = end + size % 2;
    if next >= length || (size > 0 && riff_end > next && riff_end <= length) {
        return Ok(false);
    }
    let after = read_at(file, next, 3)?;
    let is_tag = matches!(&after[..], b"ID3" | b"TAG" | b"APE");
    let is_chunk = chunk_at(file, next)?.is_some_and(|(id, size)| {
        id.iter().all(|byte| byte.is_ascii_graphic() || *byte == b' ') && next + 8 + size <= length
    });
    Ok(!is_tag && !is_chunk)
}

fn chunk_at(file: &mut (impl Read + Seek), position: u64) -> io::Result<Option<([u8; 4], u64)>> {
    let bytes = read_at(file, position, 8)?;
    Ok(field(&bytes, 0).zip(field(&bytes, 4).map(|size| u32::from_le_bytes(size).into())))
}

pub(super) struct Reader {
    file: File,
    depth: Depth,
    channels: usize,
    frames_left: u64,
    bytes: Vec<u8>,
}

impl Reader {
    pub fn new(mut file: File, header: &Header) -> io::Result<Self> {
        file.seek(SeekFrom::Start(header.data_start))?;
        let Info { depth, channels, frames, .. } = header.info;
        Ok(Self { file, depth, channels, frames_left: frames.unwrap_or(0), bytes: vec![0; READ_BYTES] })
    }
}

impl Source for Reader {
    fn decode(&mut self, picked: &[usize], planes: &mut [Vec<f32>]) -> Result<bool> {
        let frame_bytes = self.channels * self.depth.bytes();
        let frames = self.frames_left.min((READ_BYTES / frame_bytes) as u64);
        let bytes = &mut self.bytes[..frames as usize * frame_bytes];
        self.file.read_exact(bytes).context("it could not be read to its end")?;
        self.frames_left -= frames;
        for (plane, &channel) in planes.iter_mut().zip(picked) {
            self.depth.decode(bytes, Slot { channel, channels: self.channels }, plane);
        }
        Ok(frames > 0)
    }
}
