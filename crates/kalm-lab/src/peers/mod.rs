//! The cancellers that Kalm is compared with. Both take a mono mic, in frames of a fixed length.

mod aec3;
mod speex;

use clap::ValueEnum;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Peer {
    Aec3,
    Speex,
}

pub trait Framed {
    fn frame(&self) -> usize;
    fn process_frame(&mut self, mic: &[f32], far: &[Vec<f32>], output: &mut [f32]);
}

impl Peer {
    pub fn start(self, rate: u32, far_channels: usize) -> Box<dyn Framed> {
        match self {
            Self::Aec3 => Box::new(aec3::Aec3::new(rate, far_channels)),
            Self::Speex => Box::new(speex::Speex::new(rate, far_channels)),
        }
    }
}
