//! The audio tracks of a Matroska file. Symphonia 0.6.1 does not tell that a track in a codec which it lacks is audio,
//! and takes an absent default flag for "no".

use std::io::{Read, Seek};

use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::{AudioCodecId, AudioCodecParameters, well_known as codec};

use super::elements::Element;
use crate::contents::{Entry, Listing};
use crate::demuxer::Listed;

const TRACKS: u32 = 0x1654_AE6B;
const TRACK_ENTRY: u32 = 0xAE;
const TRACK_NUMBER: u32 = 0xD7;
const TRACK_TYPE: u32 = 0x83;
const NAME: u32 = 0x536E;
const FLAG_DEFAULT: u32 = 0x88;
const CODEC_ID: u32 = 0x86;
const CODEC_PRIVATE: u32 = 0x63A2;
const AUDIO: u32 = 0xE1;
const SAMPLING_FREQUENCY: u32 = 0xB5;
const CHANNELS: u32 = 0x9F;
const BIT_DEPTH: u32 = 0x6264;
const AUDIO_TYPE: u64 = 2;

/// Codecs by the start of their id.
const NAMES: [(&str, &str); 17] = [
    ("A_AAC", "AAC"),
    ("A_AC3", "AC-3"),
    ("A_ALAC", "ALAC"),
    ("A_DTS", "DTS"),
    ("A_EAC3", "E-AC-3"),
    ("A_FLAC", "FLAC"),
    ("A_MLP", "MLP"),
    ("A_MPEG/L1", "MP1"),
    ("A_MPEG/L2", "MP2"),
    ("A_MPEG/L3", "MP3"),
    ("A_OPUS", "Opus"),
    ("A_PCM", "PCM"),
    ("A_REAL", "RealAudio"),
    ("A_TRUEHD", "TrueHD"),
    ("A_TTA", "TTA"),
    ("A_VORBIS", "Vorbis"),
    ("A_WAVPACK", "WavPack"),
];

/// `None` if the file is not Matroska, or has lost its list of tracks.
pub(crate) fn audio_tracks(file: &mut (impl Read + Seek)) -> Option<Vec<Listed>> {
    let tracks = Element::segment(file)?.find(file, &[TRACKS])?;
    let entries: Vec<Element> = tracks.walk(file).filter(|child| child.id == TRACK_ENTRY).collect();
    Some(entries.iter().filter_map(|entry| read_audio(file, entry)).collect())
}

fn read_audio(file: &mut (impl Read + Seek), track: &Element) -> Option<Listed> {
    track.number(file, &[TRACK_TYPE]).filter(|kind| *kind == AUDIO_TYPE)?;
    let channels = track.number(file, &[AUDIO, CHANNELS]).unwrap_or(1).try_into().unwrap_or(u16::MAX);
    let rate = track.float(file, &[AUDIO, SAMPLING_FREQUENCY]).unwrap_or(8000.0).round() as u32;
    let (name, bytewise) = codec_of(file, track);
    let parameters = bytewise.map(|id| {
        let mut parameters = AudioCodecParameters::new();
        parameters.for_codec(id).with_sample_rate(rate).with_channels(Channels::Discrete(channels)).clone()
    });
    let entry = Entry { codec: name, channels: Some(channels.into()) };
    let is_default = track.number(file, &[FLAG_DEFAULT]) != Some(0);
    let listing = Listing::new(entry, is_default, &track.bytes(file, &[NAME]).unwrap_or_default());
    Some(Listed { id: track.number(file, &[TRACK_NUMBER])? as u32, listing, parameters })
}

/// The codec's name, and its decoder if it stores a sample in a byte.
fn codec_of(file: &mut (impl Read + Seek), track: &Element) -> (&'static str, Option<AudioCodecId>) {
    let id = track.bytes(file, &[CODEC_ID]).unwrap_or_default();
    if id.starts_with(b"A_MS/ACM") {
        // Its settings are a WAV format chunk, which starts with the format's tag.
        return match track.bytes(file, &[CODEC_PRIVATE]).unwrap_or_default()[..] {
            [6, 0, ..] => ("A-law", Some(codec::CODEC_ID_PCM_ALAW)),
            [7, 0, ..] => ("µ-law", Some(codec::CODEC_ID_PCM_MULAW)),
            [2 | 0x11, 0, ..] => ("ADPCM", None),
            [0x60..=0x63, 1, ..] => ("WMA", None),
            _ => (Entry::UNKNOWN_CODEC, None),
        };
    }
    let name = NAMES.iter().find(|(start, _)| id.starts_with(start.as_bytes()));
    let is_8_bit = id.starts_with(b"A_PCM/INT") && track.number(file, &[AUDIO, BIT_DEPTH]) == Some(8);
    (name.map_or(Entry::UNKNOWN_CODEC, |(_, name)| name), is_8_bit.then_some(codec::CODEC_ID_PCM_U8))
}
