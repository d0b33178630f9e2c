//! A track's packets as samples, each with the gap that comes before it.

use anyhow::{Context, Result, ensure};

use super::decoder::Decoder;
use super::demuxer::{Demuxer, Opening, Stamped, Timeline};
use super::gaps::GapFinder;

/// One for each channel of the file.
pub(super) type Planes = Vec<Vec<f32>>;

pub(super) struct Decoded {
    demuxer: Box<dyn Demuxer>,
    decoder: Decoder,
    /// The rate and the channels of the first packet, which all others must share.
    pub shape: (u32, usize),
    gaps: GapFinder<Planes>,
    has_ended: bool,
}

impl Decoded {
    pub fn open(mut demuxer: Box<dyn Demuxer>, mut decoder: Decoder) -> Result<(Self, Timeline)> {
        // Vorbis starts with a packet that gives no audio.
        let (rate, planes, stamp) = loop {
            let stamped = demuxer.next_packet()?.context("it holds no audio")?;
            let (rate, planes) = decode(&mut decoder, &stamped)?;
            if frames(&planes) > 0 {
                break (rate, planes, stamped.stamp);
            }
        };
        let timeline = demuxer.timeline(&Opening { rate, stamp, lead_in: decoder.lead_in() });
        let shape = (rate, planes.len());
        let mut decoded = Self { demuxer, decoder, shape, gaps: GapFinder::new(rate), has_ended: false };
        decoded.push(planes, stamp);
        Ok((decoded, timeline))
    }

    /// The frames of the gap before the next packet, and its samples. `None` after the last.
    pub fn next(&mut self) -> Result<Option<(u64, Planes)>> {
        while self.gaps.wants_more() && !self.has_ended {
            if let Some(stamped) = self.demuxer.next_packet()? {
                let (rate, planes) = decode(&mut self.decoder, &stamped)?;
                ensure!((rate, planes.len()) == self.shape, "its sample rate or channels change part-way");
                self.push(planes, stamped.stamp);
            } else {
                self.has_ended = true;
                if let Some(end) = self.demuxer.end_stamp() {
                    self.push(Planes::new(), Some(end));
                }
            }
        }
        Ok(self.gaps.pop())
    }

    fn push(&mut self, planes: Planes, stamp: Option<f64>) {
        let frames = frames(&planes);
        self.gaps.push(planes, frames, stamp);
    }
}

/// The packet's rate and its samples.
fn decode(decoder: &mut Decoder, stamped: &Stamped) -> Result<(u32, Planes)> {
    let mut planes = Planes::new();
    let rate = decoder.decode(&stamped.packet, &mut planes)?;
    if let Some(seconds) = stamped.seconds {
        planes.iter_mut().for_each(|plane| plane.truncate((seconds * f64::from(rate)).round() as usize));
    }
    Ok((rate, planes))
}

pub(super) fn frames(planes: &Planes) -> u64 {
    planes.first().map_or(0, |plane| plane.len() as u64)
}
