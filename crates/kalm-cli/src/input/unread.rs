//! Sound formats that Kalm knows by name and does not read.

use std::fmt;
use std::io::{self, Read, Seek};

use super::bytes::read_at;

const TRANSPORT_PACKET_BYTES: usize = 188;
const TRANSPORT_SYNC: u8 = 0x47;
/// This many sync bytes in their places are no accident.
const TRANSPORT_PACKETS: usize = 4;

/// The error for a sound file that only needs converting.
#[derive(Debug)]
pub(super) struct Unread(String);

impl Unread {
    pub fn new(format: impl Into<String>) -> Self {
        Self(format.into())
    }

    /// Recognises a container by its first bytes. The demuxer would search on, and take stray bytes for MP3 or AAC.
    pub fn container(file: &mut (impl Read + Seek)) -> io::Result<Option<Self>> {
        let start = read_at(file, 0, 1024)?;
        // Blu-ray and camcorder streams put a 4-byte time before each packet.
        let is_transport = |prefix: usize| {
            (0..TRANSPORT_PACKETS)
                .all(|packet| start.get(packet * (prefix + TRANSPORT_PACKET_BYTES) + prefix) == Some(&TRANSPORT_SYNC))
        };
        Ok(Some(Self::new(match start[..] {
            [b'F', b'L', b'V', 1, ..] => "FLV",
            [b'R', b'I', b'F', b'F', _, _, _, _, b'A', b'V', b'I', b' ', ..] => "AVI",
            [0x30, 0x26, 0xB2, 0x75, 0x8E, 0x66, 0xCF, 0x11, ..] => "Windows Media",
            [0, 0, 1, 0xBA, ..] => "MPEG-PS",
            [TRANSPORT_SYNC, ..] if is_transport(0) => "MPEG-TS",
            // Their samples may hold any pattern.
            [b'R', b'I', b'F', b'F', ..] | [b'F', b'O', b'R', b'M', ..] | [b'c', b'a', b'f', b'f', ..] => {
                return Ok(None);
            }
            _ if is_transport(4) => "MPEG-TS",
            _ => return Ok(None),
        })))
    }

    /// The refusal, with a command that keeps every audio track of the file `name` and its timing.
    pub fn with_remedy(&self, name: &str) -> String {
        format!("{self}; convert it with: ffmpeg -i \"{name}\" -map 0:a -c:a flac converted.mka")
    }
}

impl fmt::Display for Unread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} is not supported", self.0)
    }
}

impl std::error::Error for Unread {}
