//! The bytes of a saved room, all little-endian.
//!
//! | Field | Type |
//! |---|---|
//! | `KalmRoom` | 8 bytes |
//! | version, 1 | u16 |
//! | sample rate in Hz, delay to the first tap in s, first tap to the strongest in s, drift in s/s | 4 × f64 |
//! | channels of the microphone, channels of the reference (mid, side), segments, taps in a segment | 4 × u16 |
//! | for each pair of channels, for each segment: the largest tap | f32 |
//! | … the variance in each octave from 100 Hz | 9 × f32 |
//! | … the taps, as shares of the largest | i16 each |
//! | CRC-32 of all before | u32 |

use super::portable::{OCTAVES, PortableRoom, Response};
use crate::{Error, Format, math::peak};

/// The bytes that every saved room starts with.
const MAGIC: &[u8; 8] = b"KalmRoom";

/// The version that is written.
const VERSION: u16 = 1;

/// No saved path is longer than this, in seconds. This limit and the next ones keep later arithmetic finite.
const LONGEST_PATH_S: f64 = 1.0;

/// No saved delay is longer than this, in seconds.
const LONGEST_DELAY_S: f64 = 10.0;

/// No saved drift is faster than this, in samples a sample.
const LARGEST_SLOPE: f64 = 0.01;

/// No saved tap is larger than this.
const LARGEST_TAP: f32 = 1e6;

pub(super) fn write(room: &PortableRoom) -> Vec<u8> {
    let mut bytes = MAGIC.to_vec();
    bytes.extend(VERSION.to_le_bytes());
    bytes.extend([room.sample_rate, room.delay_s, room.peak_s, room.slope].into_iter().flat_map(f64::to_le_bytes));
    let counts = [room.responses.len(), room.responses[0].len(), room.responses[0][0].variances.len(), room.segment];
    bytes.extend(counts.into_iter().flat_map(|count| (count as u16).to_le_bytes()));
    for response in room.responses.iter().flatten() {
        for (taps, variances) in response.taps.chunks(room.segment).zip(&response.variances) {
            let largest = peak(taps);
            bytes.extend(largest.to_le_bytes());
            bytes.extend(variances.iter().flat_map(|variance| variance.min(LARGEST_TAP * LARGEST_TAP).to_le_bytes()));
            bytes.extend(
                taps.iter().flat_map(|tap| ((tap / largest * f32::from(i16::MAX)).round() as i16).to_le_bytes()),
            );
        }
    }
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

pub(super) fn read(bytes: &[u8]) -> Result<PortableRoom, Error> {
    let mut reader = Reader(bytes);
    require(reader.take()? == *MAGIC)?;
    let version = u16::from_le_bytes(reader.take()?);
    if version > VERSION {
        return Err(Error::NewerRoom(version));
    }
    let (content, checksum) = bytes.split_last_chunk().ok_or(Error::DamagedRoom)?;
    require(version == VERSION && crc32fast::hash(content) == u32::from_le_bytes(*checksum))?;

    let [sample_rate, delay_s, peak_s, slope] = reader.take_each()?.map(f64::from_le_bytes);
    let [mics, fars, segments, segment] = reader.take_each()?.map(|count| usize::from(u16::from_le_bytes(count)));
    require(Format { sample_rate, mic_channels: mics, far_channels: fars }.check().is_ok())?;
    require(delay_s.abs() <= LONGEST_DELAY_S && peak_s.abs() <= LONGEST_DELAY_S && slope.abs() <= LARGEST_SLOPE)?;
    require(segment > 0 && (segments * segment) as f64 <= LONGEST_PATH_S * sample_rate)?;

    let mut channel = |_| (0..fars).map(|_| reader.response(segments, segment)).collect::<Result<Vec<_>, _>>();
    let responses = (0..mics).map(&mut channel).collect::<Result<_, _>>()?;
    require(reader.0.len() == checksum.len())?;
    Ok(PortableRoom { sample_rate, delay_s, peak_s, slope, segment, responses })
}

fn require(condition: bool) -> Result<(), Error> {
    if condition { Ok(()) } else { Err(Error::DamagedRoom) }
}

struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn take<const SIZE: usize>(&mut self) -> Result<[u8; SIZE], Error> {
        let (field, rest) = self.0.split_first_chunk().ok_or(Error::DamagedRoom)?;
        self.0 = rest;
        Ok(*field)
    }

    fn take_each<const SIZE: usize, const COUNT: usize>(&mut self) -> Result<[[u8; SIZE]; COUNT], Error> {
        let mut fields = [[0; SIZE]; COUNT];
        for field in &mut fields {
            *field = self.take()?;
        }
        Ok(fields)
    }

    fn response(&mut self, segments: usize, segment: usize) -> Result<Response, Error> {
        let mut response = Response { taps: Vec::new(), variances: Vec::new() };
        for _ in 0..segments {
            let largest = f32::from_le_bytes(self.take()?);
            let variances: [f32; OCTAVES] = self.take_each()?.map(f32::from_le_bytes);
            require((0.0..=LARGEST_TAP).contains(&largest))?;
            require(variances.iter().all(|variance| (0.0..=LARGEST_TAP * LARGEST_TAP).contains(variance)))?;
            response.variances.push(variances);
            for _ in 0..segment {
                response.taps.push(f32::from(i16::from_le_bytes(self.take()?)) / f32::from(i16::MAX) * largest);
            }
        }
        Ok(response)
    }
}
