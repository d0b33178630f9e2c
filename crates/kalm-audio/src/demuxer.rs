//! What a container gives of one audio track: its packets, and their place in time.

use anyhow::Result;
use symphonia::core::codecs::audio::AudioCodecParameters;
use symphonia::core::packet::Packet;

use super::contents::{Contents, Listing};
use super::edits::Edit;

pub(super) const CUT_OFF: &str = "it was cut off or never closed, so it is read as far as it goes";

pub(super) trait Demuxer {
    /// The track's next packet, or `None` after its last. Damage is an error, since skipping it would hide a loss.
    fn next_packet(&mut self) -> Result<Option<Stamped>>;

    /// Where the decoded frames belong, given how they begin.
    fn timeline(&self, opening: &Opening) -> Timeline;

    /// Where the stamps say that the track ends, if a gap can hide before that.
    fn end_stamp(&self) -> Option<f64> {
        None
    }
}

/// An audio track of the file.
pub(super) struct Listed {
    pub id: u32,
    pub listing: Listing,
    /// To use where Symphonia has none.
    pub parameters: Option<AudioCodecParameters>,
}

/// An open track.
pub(super) struct Demuxed {
    pub demuxer: Box<dyn Demuxer>,
    pub parameters: AudioCodecParameters,
    pub contents: Contents,
    /// What was wrong with the file and has been made good.
    pub repair: Option<&'static str>,
}

pub(super) struct Stamped {
    pub packet: Packet,
    /// When it plays, in seconds, if the container can leave gaps between packets.
    pub stamp: Option<f64>,
    /// The seconds of it that are not padding, where its decoder cannot tell.
    pub seconds: Option<f64>,
}

/// What only decoding tells.
pub(super) struct Opening {
    pub rate: u32,
    /// That of the first packet that holds audio.
    pub stamp: Option<f64>,
    /// The frames before the audio, where the codec's own header counts them.
    pub lead_in: u64,
}

impl Opening {
    pub fn frames(&self, seconds: f64) -> u64 {
        (seconds * f64::from(self.rate)).round() as u64
    }
}

pub(super) struct Timeline {
    pub edits: Vec<Edit>,
    /// About how long the edited track is.
    pub frames: Option<u64>,
    /// A file that decodes to fewer frames than this is damaged.
    pub promised_frames: u64,
}
