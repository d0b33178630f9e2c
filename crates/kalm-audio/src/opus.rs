//! Opus, which Symphonia demuxes and does not decode. The header is that of RFC 7845, section 5.1.

use anyhow::{Context, Result, anyhow, ensure};
use opus_pure::OpusMSDecoder;

use super::bytes::field;
use super::unread::Unread;

/// Opus counts time at this rate, whatever was encoded.
pub(super) const RATE: u32 = 48_000;
/// The longest packet: 120 ms.
const MAX_FRAMES: usize = 5760;
/// For one to eight channels in WAV's order, the place of each in Opus's.
const WAV_ORDER: [&[usize]; 8] = [
    &[0],
    &[0, 1],
    &[0, 2, 1],
    &[0, 1, 2, 3],
    &[0, 2, 1, 3, 4],
    &[0, 2, 1, 5, 3, 4],
    &[0, 2, 1, 6, 5, 3, 4],
    &[0, 2, 1, 7, 5, 6, 3, 4],
];

pub(super) struct Opus {
    decoder: OpusMSDecoder,
    lead_in: u16,
    gain: f32,
    interleaved: Vec<f32>,
}

impl Opus {
    pub fn new(header: &[u8]) -> Result<Self> {
        let [.., version, channels, skip_0, skip_1, _, _, _, _, gain_0, gain_1, family] =
            field::<19>(header, 0).context("its Opus header is cut short")?;
        // MP4 has the same fields in big-endian, as version 0.
        let number = if version == 0 { u16::from_be_bytes } else { u16::from_le_bytes };
        let unusual = || Unread::opus(channels, family);
        let decoder = OpusMSDecoder::new(RATE as i32, channels.into(), family).map_err(|_| unusual())?;
        let layout = decoder.layout();
        let usual = [&[layout.nb_streams as u8, layout.nb_coupled_streams as u8], &layout.mapping[..]].concat();
        ensure!(family == 0 || header[19..].starts_with(&usual), unusual());
        let gain_db = f32::from(number([gain_0, gain_1]) as i16) / 256.0;
        Ok(Self {
            decoder,
            lead_in: number([skip_0, skip_1]),
            gain: 10f32.powf(gain_db / 20.0),
            interleaved: vec![0.0; MAX_FRAMES * usize::from(channels)],
        })
    }

    /// The frames that the encoder put before the audio.
    pub fn lead_in(&self) -> u64 {
        self.lead_in.into()
    }

    /// Replaces `planes` with the packet's audio, less its last `padding` frames.
    pub fn decode(&mut self, packet: &[u8], padding: usize, planes: &mut Vec<Vec<f32>>) -> Result<()> {
        // The decoder would make up audio for it.
        ensure!(!packet.is_empty(), "it is damaged (an empty Opus packet)");
        let channels = self.decoder.channels();
        let decoded = self.decoder.decode(packet, MAX_FRAMES, &mut self.interleaved);
        let frames = decoded.map_err(|error| anyhow!("it is damaged ({error})"))?.saturating_sub(padding);
        planes.resize_with(channels, Vec::new);
        for (plane, &place) in planes.iter_mut().zip(WAV_ORDER[channels - 1]) {
            plane.clear();
            plane.extend(self.interleaved.chunks_exact(channels).take(frames).map(|frame| self.gain * frame[place]));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_header_is_read_in_the_byte_order_of_either_container() {
        let ogg = b"OpusHead\x01\x02\x38\x01\x80\xBB\0\0\x00\xEC\0";
        let mp4 = b"OpusHead\x00\x02\x01\x38\0\0\xBB\x80\xEC\x00\0";
        for header in [ogg, mp4] {
            let opus = Opus::new(header).unwrap();
            assert!(opus.lead_in() == 312 && (opus.gain - 0.1).abs() < 1e-6, "{}", opus.gain);
        }
    }
}
