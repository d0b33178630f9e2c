//! What a codec's parameters say about its samples.

use anyhow::{Result, ensure};
use symphonia::core::codecs::audio::{AudioCodecParameters, well_known as codec};

use super::check_channels;
use super::contents::Entry;
use crate::depth::Depth;

/// The most frames that a packet may hold: FLAC's limit, and the highest of any supported codec.
const MAX_PACKET_FRAMES: u64 = 65_536;
pub(super) const AAC_PACKET_FRAMES: u64 = 1024;

/// A decoder allocates whatever the header asks for, so the header is checked first.
pub(super) fn check_limits(parameters: &AudioCodecParameters) -> Result<()> {
    let frames = parameters.max_frames_per_packet.unwrap_or(0);
    ensure!(frames <= MAX_PACKET_FRAMES, "its packets have {frames} frames, past the limit of {MAX_PACKET_FRAMES}");
    parameters.channels.as_ref().map_or(Ok(()), |channels| check_channels(channels.count()))
}

pub(super) fn is_mpeg(parameters: &AudioCodecParameters) -> bool {
    matches!(parameters.codec, codec::CODEC_ID_MP1 | codec::CODEC_ID_MP2 | codec::CODEC_ID_MP3)
}

pub(super) fn is_lossy(parameters: &AudioCodecParameters) -> bool {
    matches!(parameters.codec, codec::CODEC_ID_AAC | codec::CODEC_ID_OPUS | codec::CODEC_ID_VORBIS)
        || is_mpeg(parameters)
}

/// The size of a sample, if the codec stores each by itself.
fn pcm_bytes(parameters: &AudioCodecParameters) -> Option<u32> {
    Some(match parameters.codec {
        codec::CODEC_ID_PCM_S8 | codec::CODEC_ID_PCM_U8 | codec::CODEC_ID_PCM_ALAW | codec::CODEC_ID_PCM_MULAW => 1,
        codec::CODEC_ID_PCM_S16BE | codec::CODEC_ID_PCM_S16LE => 2,
        codec::CODEC_ID_PCM_S24BE | codec::CODEC_ID_PCM_S24LE => 3,
        codec::CODEC_ID_PCM_S32BE | codec::CODEC_ID_PCM_S32LE => 4,
        codec::CODEC_ID_PCM_F32BE | codec::CODEC_ID_PCM_F32LE => 4,
        codec::CODEC_ID_PCM_F64BE | codec::CODEC_ID_PCM_F64LE => 8,
        _ => return None,
    })
}

pub(super) fn pcm_frame_bytes(parameters: &AudioCodecParameters) -> Option<u64> {
    Some(u64::from(pcm_bytes(parameters)?) * parameters.channels.as_ref()?.count() as u64)
}

pub(super) fn entry(parameters: &AudioCodecParameters) -> Entry {
    Entry { codec: name(parameters), channels: parameters.channels.as_ref().map(|channels| channels.count()) }
}

fn name(parameters: &AudioCodecParameters) -> &'static str {
    match parameters.codec {
        codec::CODEC_ID_AAC => "AAC",
        codec::CODEC_ID_OPUS => "Opus",
        codec::CODEC_ID_VORBIS => "Vorbis",
        codec::CODEC_ID_FLAC => "FLAC",
        codec::CODEC_ID_ALAC => "ALAC",
        codec::CODEC_ID_MP1 => "MP1",
        codec::CODEC_ID_MP2 => "MP2",
        codec::CODEC_ID_MP3 => "MP3",
        codec::CODEC_ID_AC3 => "AC-3",
        codec::CODEC_ID_EAC3 => "E-AC-3",
        codec::CODEC_ID_DCA => "DTS",
        codec::CODEC_ID_TRUEHD => "TrueHD",
        codec::CODEC_ID_WAVPACK => "WavPack",
        codec::CODEC_ID_PCM_ALAW => "A-law",
        codec::CODEC_ID_PCM_MULAW => "µ-law",
        codec::CODEC_ID_ADPCM_MS | codec::CODEC_ID_ADPCM_IMA_WAV | codec::CODEC_ID_ADPCM_IMA_QT => "ADPCM",
        _ if pcm_bytes(parameters).is_some() => "PCM",
        _ => Entry::UNKNOWN_CODEC,
    }
}

pub(super) fn depth(parameters: &AudioCodecParameters) -> Depth {
    /// Where Apple Lossless keeps its bit depth, counted from the start of its 24 bytes of settings.
    const ALAC_BITS_AT: usize = 5;
    match parameters.codec {
        codec::CODEC_ID_PCM_F64BE | codec::CODEC_ID_PCM_F64LE => Depth::Float64,
        codec::CODEC_ID_PCM_F32BE | codec::CODEC_ID_PCM_F32LE => Depth::Float32,
        _ if is_lossy(parameters) => Depth::Float32,
        codec::CODEC_ID_PCM_ALAW | codec::CODEC_ID_PCM_MULAW => Depth::Int16,
        codec::CODEC_ID_ALAC => {
            let cookie = parameters.extra_data.as_deref().unwrap_or_default();
            // CAF may wrap the settings in a `frma` box and an `alac` box, of 12 bytes each.
            let settings = if cookie.get(4..8) == Some(b"frma") { 24 } else { 0 };
            cookie.get(settings + ALAC_BITS_AT).map_or(Depth::Int32, |bits| Depth::integer((*bits).into()))
        }
        _ => {
            let bits = parameters.bits_per_sample.or(pcm_bytes(parameters).map(|bytes| 8 * bytes));
            bits.filter(|bits| *bits >= 8).map_or(Depth::Int16, Depth::integer)
        }
    }
}
