//! Turns a track's packets into samples.

use anyhow::Result;
use symphonia::core::codecs::audio::{AudioCodecParameters, AudioDecoder, well_known as codec};
use symphonia::core::errors::Error;
use symphonia::core::packet::Packet;

use super::codec::check_limits;
use super::contents::Entry;
use super::faults::explain;
use super::opus::{self, Opus};
use super::unread::Unread;

pub(super) enum Decoder {
    Symphonia(Box<dyn AudioDecoder>),
    Opus(Box<Opus>),
}

impl Decoder {
    /// `entry` names the track if it is refused.
    pub fn new(parameters: &AudioCodecParameters, entry: &Entry) -> Result<Self> {
        check_limits(parameters)?;
        if parameters.codec == codec::CODEC_ID_OPUS {
            return Ok(Self::Opus(Box::new(Opus::new(parameters.extra_data.as_deref().unwrap_or_default())?)));
        }
        // MP4 may list two channels, whatever the codec's own settings say.
        let channels = parameters.channels.as_ref().map(|channels| channels.count()).or(entry.channels);
        let entry = Entry { channels, ..*entry };
        let is_plain_aac_layout = parameters.codec == codec::CODEC_ID_AAC && matches!(channels, Some(1 | 2));
        match symphonia::default::get_codecs().make_audio_decoder(parameters, &Default::default()) {
            Ok(decoder) => Ok(Self::Symphonia(decoder)),
            Err(Error::Unsupported(_)) if is_plain_aac_layout => Err(Unread::new("AAC other than AAC-LC").into()),
            Err(Error::Unsupported(_)) => Err(Unread::track(&entry).into()),
            Err(error) => Err(explain(error)),
        }
    }

    /// The frames before the audio, where the codec's own header counts them.
    pub fn lead_in(&self) -> u64 {
        match self {
            Self::Symphonia(_) => 0,
            Self::Opus(opus) => opus.lead_in(),
        }
    }

    /// Replaces `planes` with the packet's audio, and returns its rate.
    pub fn decode(&mut self, packet: &Packet, planes: &mut Vec<Vec<f32>>) -> Result<u32> {
        match self {
            Self::Symphonia(decoder) => {
                let audio = decoder.decode(packet).map_err(explain)?;
                audio.copy_to_vecs_planar(planes);
                Ok(audio.spec().rate())
            }
            Self::Opus(opus) => opus.decode(&packet.data, packet.trim_end.get() as usize, planes).map(|()| opus::RATE),
        }
    }
}
