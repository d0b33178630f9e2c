//! A WAV stream, which is read once from start to end and may have no length.

use std::io::{self, Read};

use anyhow::{Context, Result, bail, ensure};

use crate::bytes::field;
use crate::depth::Slot;
use crate::wav::{MAX_BROADCAST_BYTES, MAX_CHUNKS, READ_BYTES, parse_format};
use crate::{Contents, Info, Source, Track};

const REMEDY: &str = "it is not an uncompressed WAV stream; have ffmpeg write one with -f wav";
/// A writer that cannot know the length states 0, or a size just under 2 or 4 GiB.
const PLACEHOLDER_SIZES: [std::ops::RangeInclusive<u64>; 3] =
    [0..=0, 0x7FFF_0000..=0x8000_0000, 0xFFFF_0000..=0xFFFF_FFFF];

struct Reader<R> {
    stream: R,
    info: Info,
    /// Of samples, if the header states them.
    stated_bytes: Option<u64>,
    /// Those that the header allows for after the samples, as for tags.
    trailer_bytes: u64,
    read_bytes: u64,
    /// It starts with `kept` bytes of a frame that is not yet whole.
    bytes: Vec<u8>,
    kept: usize,
    repair: Option<String>,
}

impl Track {
    /// Reads the header of `stream`. Its samples are handed out as they come. The arguments are those of
    /// [`Track::open_track`].
    pub fn stream(
        name: &str,
        stream: impl Read + 'static,
        track: Option<usize>,
        picked: Option<&[usize]>,
    ) -> Result<Self> {
        let reader = Reader::open(stream).with_context(|| name.to_owned())?;
        let contents = Contents::of_pcm(reader.info.channels, track).with_context(|| name.to_owned())?;
        Self::picking(name.into(), reader.info.clone(), contents, Box::new(reader), picked)
    }
}

impl<R: Read> Reader<R> {
    fn open(mut stream: R) -> Result<Self> {
        let riff = read_up_to(&mut stream, 12)?;
        ensure!(!riff.is_empty(), "it is empty");
        ensure!(matches!(riff.get(..4), Some(b"RIFF" | b"RF64" | b"BW64")) && riff.get(8..) == Some(b"WAVE"), REMEDY);
        let (mut info, mut broadcast, mut position) = (None, None, 12);
        for _ in 0..MAX_CHUNKS {
            let header = read_up_to(&mut stream, 8)?;
            let Some(size) = field(&header, 4).map(|size| u64::from(u32::from_le_bytes(size))) else { break };
            position += 8;
            if header.starts_with(b"data") {
                let info = info.context("its WAV header is damaged: there is no format chunk")?;
                let riff_end = 8 + field(&riff, 4).map_or(0, |size| u64::from(u32::from_le_bytes(size)));
                return Ok(Self {
                    stream,
                    info: Info { broadcast, ..info },
                    stated_bytes: Some(size).filter(|size| !PLACEHOLDER_SIZES.iter().any(|sizes| sizes.contains(size))),
                    trailer_bytes: riff_end.saturating_sub(position + size).max(size % 2),
                    read_bytes: 0,
                    bytes: vec![0; READ_BYTES],
                    kept: 0,
                    repair: None,
                });
            }
            let contents = read_up_to(&mut stream, size.min(MAX_BROADCAST_BYTES))?;
            io::copy(&mut (&mut stream).take(size + size % 2 - contents.len() as u64), &mut io::sink())?;
            position += size + size % 2;
            match &header[..4] {
                b"fmt " => info = Some(parse_format(&contents)?.context(REMEDY)?),
                b"bext" if size <= MAX_BROADCAST_BYTES => broadcast = Some(contents),
                _ => {}
            }
        }
        bail!("its WAV header is damaged: there is no data chunk")
    }

    fn frame_bytes(&self) -> usize {
        self.info.channels * self.info.depth.bytes()
    }

    /// Reads whatever follows the samples, so that the writer does not find its pipe closed.
    fn finish(&mut self) -> Result<()> {
        ensure!(self.read_bytes >= self.frame_bytes() as u64, "it holds no audio");
        let Some(stated) = self.stated_bytes else { return Ok(()) };
        let seconds = |bytes: u64| bytes as f64 / (self.frame_bytes() as f64 * f64::from(self.info.rate));
        let (held, promised) = (seconds(self.read_bytes), seconds(stated));
        if self.read_bytes < stated {
            self.repair = Some(format!("it ended after {held:.2} s of the {promised:.2} s that its header states"));
        } else if let extra @ 1.. = io::copy(&mut self.stream, &mut io::sink())?.saturating_sub(self.trailer_bytes) {
            self.repair = Some(format!("{extra} bytes after the {promised:.2} s that its header states were left out"));
        }
        Ok(())
    }
}

impl<R: Read> Source for Reader<R> {
    fn decode(&mut self, picked: &[usize], planes: &mut [Vec<f32>]) -> Result<bool> {
        let left = self.stated_bytes.map_or(u64::MAX, |stated| stated - self.read_bytes);
        let count = match (&mut self.stream).take(left).read(&mut self.bytes[self.kept..]) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(true),
            outcome => outcome?,
        };
        if count == 0 {
            return self.finish().map(|()| false);
        }
        self.read_bytes += count as u64;
        let filled = self.kept + count;
        self.kept = filled % self.frame_bytes();
        let whole = filled - self.kept;
        for (plane, &channel) in planes.iter_mut().zip(picked) {
            self.info.depth.decode(&self.bytes[..whole], Slot { channel, channels: self.info.channels }, plane);
        }
        self.bytes.copy_within(whole..filled, 0);
        Ok(true)
    }

    fn repair(&self) -> Option<String> {
        self.repair.clone()
    }
}

fn read_up_to(stream: &mut impl Read, count: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    stream.take(count).read_to_end(&mut bytes)?;
    Ok(bytes)
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    /// Gives a few bytes at a time, so that reads end within frames.
    struct Trickle(io::Cursor<Vec<u8>>);

    impl Read for Trickle {
        fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
            (&mut self.0).take(7).read(bytes)
        }
    }

    /// Ten stereo frames at 8 kHz that count up on the left and down on the right, and then `trailer`.
    pub(crate) fn counting(stated_bytes: u32, trailer: &[u8]) -> Track {
        let format = [1, 2, 8000, 0, 32_000, 0, 4, 16].map(u16::to_le_bytes).concat();
        let samples: Vec<u8> = (0..10i16).flat_map(|n| [n, -n].map(i16::to_le_bytes).concat()).collect();
        let size = stated_bytes.to_le_bytes();
        let parts =
            [b"RIFF\x60\0\0\0WAVELIST\x03\0\0\0abc\0fmt \x10\0\0\0", &format[..], b"data", &size, &samples, trailer];
        Track::stream("in", Trickle(io::Cursor::new(parts.concat())), None, None).unwrap()
    }

    pub(crate) fn counts(plane: &[f32]) -> Vec<i32> {
        plane.iter().map(|sample| (sample * 32_768.0) as i32).collect()
    }

    #[test]
    fn a_stream_ends_where_it_states_or_else_where_it_stops_and_a_difference_is_told() {
        for (stated_bytes, trailer, warning) in [
            (u32::MAX, &b""[..], None),
            (0, b"x", None),
            (0x7FFF_F000, b"", None),
            (40, b"LIST\0\0\0\0", None),
            (40, &[1; 20], Some("in: 12 bytes after")),
            (32_000, b"", Some("of the 1.00 s")),
        ] {
            let mut track = counting(stated_bytes, trailer);
            assert_eq!(counts(&track.read_to_end().unwrap()[1]), [0, -1, -2, -3, -4, -5, -6, -7, -8, -9]);
            let warnings = track.warnings().concat();
            assert!(warning.map_or(warnings.is_empty(), |part| warnings.contains(part)), "{stated_bytes}: {warnings}");
        }
    }
}
