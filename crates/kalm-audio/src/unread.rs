//! Sound formats that Kalm knows by name and does not read.

use std::fmt;
use std::io::{self, Read, Seek};
use std::path::Path;

use super::bytes::read_at;
use super::contents::Entry;
use super::name::as_argument;
use super::ogg;

const TRANSPORT_PACKET_BYTES: usize = 188;
const TRANSPORT_SYNC: u8 = 0x47;
/// This many sync bytes in their places are no accident.
const TRANSPORT_PACKETS: usize = 4;
const FLAC_MAX_CHANNELS: usize = 8;

/// The error for a sound file that only needs converting.
#[derive(Debug)]
pub(super) struct Unread {
    format: String,
    channels: Option<usize>,
}

impl Unread {
    pub fn new(format: impl Into<String>) -> Self {
        Self { format: format.into(), channels: None }
    }

    pub fn track(entry: &Entry) -> Self {
        Self { format: entry.to_string(), channels: entry.channels }
    }

    pub fn opus(channels: u8, family: u8) -> Self {
        let entry = Entry { codec: "Opus", channels: Some(channels.into()) };
        let layout = if family > 1 { format!("mapping family {family}") } else { "an unusual channel order".into() };
        Self { format: format!("{entry} with {layout}"), channels: entry.channels }
    }

    /// Recognises a container by its first bytes. The demuxer would search on, and take stray bytes for MP3 or AAC.
    pub fn container(file: &mut (impl Read + Seek)) -> io::Result<Option<Self>> {
        let start = read_at(file, 0, 1024)?;
        if start.starts_with(b"OggS") {
            return Ok(Self::ogg(&start));
        }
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

    /// The demuxer passes over an Ogg stream that it does not know, and then finds the file cut short.
    fn ogg(page: &[u8]) -> Option<Self> {
        let packet = page.get(ogg::HEADER_BYTES + usize::from(*page.get(ogg::HEADER_BYTES - 1)?)..)?;
        if let Some(&[_version, channels, .., family @ 2..=u8::MAX]) =
            packet.strip_prefix(b"OpusHead").and_then(<[u8]>::first_chunk::<11>)
        {
            return Some(Self::opus(channels, family));
        }
        packet.starts_with(b"Speex").then(|| Self::new("Speex"))
    }

    /// The refusal, with a command that keeps every audio track of the file at `path`. It puts silence before a late
    /// track and into gaps, so that each keeps its place against the video, which is left out.
    pub fn with_remedy(&self, path: &Path) -> String {
        let codec = if self.channels > Some(FLAC_MAX_CHANNELS) { "pcm_f32le" } else { "flac" };
        let placed = "-af aresample=async=1:min_hard_comp=0.01:first_pts=0";
        // ffmpeg starts an MPEG stream at the earliest track that it uses, so the video is copied to nowhere.
        let video = if self.format.starts_with("MPEG-") { " -c copy -f null -" } else { "" };
        let input = as_argument(path);
        format!("{self}; convert it with: ffmpeg -i {input} -map 0:a {placed} -c:a {codec} converted.mka{video}")
    }
}

impl fmt::Display for Unread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} is not supported", self.format)
    }
}

impl std::error::Error for Unread {}
