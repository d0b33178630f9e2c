//! The cancellers that are compared.

use anyhow::Result;
use kalm_dsp::{Canceller, Format, Latency, Settings};
use kalm_lab::peers::Peer;

use crate::engine::{Audio, Engine, Run, play};
use crate::reblock::Reblocked;

#[derive(Clone, Copy, PartialEq)]
pub enum System {
    Kalm(Settings),
    Peer(Peer),
}

impl System {
    /// Those that are compared, by name.
    pub fn all() -> [(&'static str, Self); 4] {
        let zero_latency = Self::kalm(|settings| settings.latency = Latency::Zero);
        [
            ("Kalm", Self::kalm(|_| {})),
            ("Kalm, zero latency", zero_latency),
            ("AEC3", Self::Peer(Peer::Aec3)),
            ("Speex", Self::Peer(Peer::Speex)),
        ]
    }

    pub fn kalm(change: impl FnOnce(&mut Settings)) -> Self {
        let mut settings = Settings::default();
        change(&mut settings);
        Self::Kalm(settings)
    }

    /// The peers take a mono mic.
    pub fn start(self, format: Format) -> Result<Box<dyn Engine>> {
        Ok(match self {
            Self::Kalm(settings) => Box::new(Canceller::new(format, &settings)?),
            Self::Peer(peer) => Box::new(Reblocked::new(
                peer.start(format.sample_rate as u32, format.far_channels),
                format.far_channels,
            )),
        })
    }

    /// Plays `audio` through a new instance, in usual buffers.
    pub fn run(self, audio: &Audio) -> Result<Run> {
        Ok(play(&mut *self.start(audio.format())?, audio, audio.usual_buffer()))
    }
}
