//! An audio track's sample description, where Symphonia 0.6.1 lacks or misreads it: ISO PCM (`ipcm` and `fpcm`),
//! the byte order of QuickTime PCM, QuickTime's Apple Lossless, and ISO's version 1.

use std::io::{Read, Seek};

use symphonia::core::audio::Channels;
use symphonia::core::codecs::audio::{AudioCodecId, AudioCodecParameters, well_known as codec};

use super::boxes::Mp4Box;
use crate::bytes::field;
use crate::contents::Entry;
use crate::patched::Patch;

const VERSION_AT: usize = 8;
const CHANNELS_AT: usize = 16;
const BITS_AT: usize = 18;
/// QuickTime's version 2 has the channels here instead.
const LONG_CHANNELS_AT: usize = 42;
/// The fields before the inner boxes, in each of QuickTime's versions. ISO has the first length in all of its own.
const FIELD_BYTES: [u64; 3] = [28, 44, 64];

pub(super) struct Description {
    pub entry: Entry,
    /// To use in place of the demuxer's.
    pub parameters: Option<AudioCodecParameters>,
    /// What the demuxer must see to get past the description.
    pub patch: Option<Patch>,
}

impl Description {
    pub const UNKNOWN: Self =
        Self { entry: Entry { codec: Entry::UNKNOWN_CODEC, channels: None }, parameters: None, patch: None };

    pub fn read(file: &mut (impl Read + Seek), track: &Mp4Box) -> Option<Self> {
        let list = track.find(file, &[b"mdia", b"minf", b"stbl", b"stsd"])?;
        let sound = list.after(8).walk(file).next()?;
        let fields = sound.prefix(file)?;
        let short = |at| field(&fields, at).map(u16::from_be_bytes);
        let is_iso = matches!(&sound.name, b"ipcm" | b"fpcm") || list.prefix(file)?.first() == Some(&1);
        let version = if is_iso { 0 } else { short(VERSION_AT)? };
        let inner = sound.after(*FIELD_BYTES.get(usize::from(version))?);
        let channels = short(if version == 2 { LONG_CHANNELS_AT } else { CHANNELS_AT })?;
        // The description's own rate stops at 65,535 Hz, and the track's clock is the same.
        let rate = track.fields(file, &[b"mdia", b"mdhd"])?.after_dates()? as u32;

        let mut own = AudioCodecParameters::new();
        own.with_sample_rate(rate).with_channels(Channels::Discrete(channels));
        let parameters = if let Some((id, bits)) = pcm(file, &inner, short(BITS_AT)?) {
            Some(own.for_codec(id).with_bits_per_sample(bits.into()).clone())
        } else {
            let cookie = inner.find(file, &[b"wave", b"alac"]).and_then(|settings| settings.after(4).prefix(file));
            cookie.map(|cookie| own.for_codec(codec::CODEC_ID_ALAC).with_extra_data(cookie.into()).clone())
        };
        let patch = is_iso.then(|| Patch { position: sound.contents.start + VERSION_AT as u64, bytes: vec![0; 2] });
        // Dolby's formats always state 2 here.
        let is_stated = channels > 0 && !matches!(&sound.name, b"ac-3" | b"ec-3");
        let channels = is_stated.then_some(channels.into());
        Some(Self { entry: Entry { codec: codec_name(&sound.name), channels }, parameters, patch })
    }
}

/// The codec and the bits of a decoded sample, if `sound` describes PCM.
fn pcm(file: &mut (impl Read + Seek), sound: &Mp4Box, stated_bits: u16) -> Option<(AudioCodecId, u16)> {
    let (bits, is_little_endian) = match &sound.name {
        b"ipcm" | b"fpcm" => {
            let [flags, bits] = field(&sound.find(file, &[b"pcmC"])?.prefix(file)?, 4)?;
            (bits.into(), flags & 1 == 1)
        }
        b"alaw" => return Some((codec::CODEC_ID_PCM_ALAW, 16)),
        b"ulaw" => return Some((codec::CODEC_ID_PCM_MULAW, 16)),
        b"sowt" | b"twos" => (stated_bits, sound.name == *b"sowt"),
        b"in24" | b"in32" | b"fl32" | b"fl64" => {
            let order = sound.find(file, &[b"wave", b"enda"]).and_then(|order| order.prefix(file));
            (str::from_utf8(&sound.name[2..]).ok()?.parse().ok()?, order.is_some_and(|order| order.ends_with(&[1])))
        }
        _ => return None,
    };
    let [big_endian, little_endian] = match (sound.name.starts_with(b"f"), bits) {
        (false, 8) => [codec::CODEC_ID_PCM_S8; 2],
        (false, 16) => [codec::CODEC_ID_PCM_S16BE, codec::CODEC_ID_PCM_S16LE],
        (false, 24) => [codec::CODEC_ID_PCM_S24BE, codec::CODEC_ID_PCM_S24LE],
        (false, 32) => [codec::CODEC_ID_PCM_S32BE, codec::CODEC_ID_PCM_S32LE],
        (true, 32) => [codec::CODEC_ID_PCM_F32BE, codec::CODEC_ID_PCM_F32LE],
        (true, 64) => [codec::CODEC_ID_PCM_F64BE, codec::CODEC_ID_PCM_F64LE],
        _ => return None,
    };
    Some((if is_little_endian { little_endian } else { big_endian }, bits))
}

fn codec_name(description: &[u8; 4]) -> &'static str {
    match description {
        b"mp4a" => "AAC",
        b"Opus" => "Opus",
        b"fLaC" => "FLAC",
        b"alac" => "ALAC",
        b".mp3" => "MP3",
        b"ac-3" => "AC-3",
        b"ec-3" => "E-AC-3",
        b"alaw" => "A-law",
        b"ulaw" => "µ-law",
        b"ima4" | b"ms\0\x02" | b"ms\0\x11" => "ADPCM",
        b"samr" | b"sawb" => "AMR",
        b"ipcm" | b"fpcm" | b"lpcm" | b"sowt" | b"twos" | b"in24" | b"in32" | b"fl32" | b"fl64" | b"raw " => "PCM",
        _ => Entry::UNKNOWN_CODEC,
    }
}
