//! Mixes a track down to one channel.

use anyhow::Result;

use super::{Source, Track};

const CHUNK_FRAMES: usize = 4096;

struct Mono {
    track: Track,
    planes: Vec<Vec<f32>>,
}

impl Track {
    /// The sum of the picked channels.
    pub fn mono(self) -> Self {
        let planes = vec![Vec::new(); self.channels()];
        self.through(1, |track| Mono { track, planes })
    }
}

impl Source for Mono {
    fn decode(&mut self, _picked: &[usize], planes: &mut [Vec<f32>]) -> Result<bool> {
        let frames = self.track.fill(&mut self.planes, CHUNK_FRAMES)?;
        planes[0].resize(frames, 0.0);
        for plane in &self.planes {
            planes[0].iter_mut().zip(plane).for_each(|(sum, sample)| *sum += sample);
        }
        Ok(frames > 0)
    }
}
