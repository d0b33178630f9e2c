//! Simulated clips, each from a seed of its own.

use std::ops::Range;

use anyhow::Result;
use kalm_dsp::Settings;
use kalm_sim::device::{Kind, Scene, Sounds, Work};

use crate::{
    clip::Clip,
    corpus::{Corpus, Split},
    parallel,
};

/// One clip in three has the higher rate. Most of the corpus has 8 kHz of bandwidth, and the lower is three times as
/// quick.
const RATES: [u32; 2] = [16_000, 48_000];

/// Of episodes, whose filter is long settled for most of the time, and of scenes in which both ends overlap.
const EPISODE_SECONDS: f64 = 60.0;
const OVERLAP_SECONDS: f64 = 20.0;

/// A take of studio work has several phrases and rests in this many seconds.
const STUDIO_SECONDS: f64 = 40.0;

/// The shares of the clips that are ordinary use, such an episode beside any device, and studio work.
const ORDINARY_SHARE: f32 = 0.17;
const EPISODE_SHARE: f32 = 0.27;
const STUDIO_SHARE: f32 = 0.18;

pub struct Dataset {
    /// For each of the [`RATES`].
    sounds: [Sounds; 2],
    seed: u64,
    /// Times every clip's length.
    length: f64,
    works: Vec<Work>,
}

impl Dataset {
    pub fn new(corpus: &Corpus, split: Split, seed: u32, threads: usize) -> Result<Self> {
        let mut sounds = parallel::map(&mut vec![(); threads], RATES, |(), rate| corpus.read(split, rate));
        let sounds = [sounds.remove(0)?, sounds.remove(0)?];
        Ok(Self { sounds, seed: u64::from(seed) << 33 | (split as u64) << 32, length: 1.0, works: Work::ALL.into() })
    }

    /// With no takes of this kind of studio work.
    pub fn without(mut self, left_out: Option<Work>) -> Self {
        self.works.retain(|work| Some(*work) != left_out);
        self
    }

    /// Short clips of generated sounds alone.
    #[cfg(test)]
    pub fn generated(seed: u64) -> Self {
        Self { sounds: Default::default(), seed: seed << 32, length: 0.2, works: Work::ALL.into() }
    }

    pub fn simulate(&self, indices: Range<usize>, threads: usize) -> Vec<Clip> {
        parallel::map(&mut vec![(); threads], indices, |(), index| self.clip(index))
    }

    fn clip(&self, index: usize) -> Clip {
        let (random, which) = (&mut fastrand::Rng::with_seed(self.seed | index as u64), usize::from(index % 3 == 1));
        let (seed, sounds, rate) = (random.u64(..), &self.sounds[which], f64::from(RATES[which]));
        let (choice, seconds) = (random.f32(), self.length * EPISODE_SECONDS);
        let scene = if choice < ORDINARY_SHARE {
            Scene::episode(seed, sounds, rate, seconds)
        } else if choice < ORDINARY_SHARE + EPISODE_SHARE {
            // Calls twice as often as each other kind: they are what rough devices are used for.
            Scene::draw(seed, sounds, rate, seconds, Kind::ALL[random.u32(..5) as usize % 4])
        } else if choice < ORDINARY_SHARE + EPISODE_SHARE + STUDIO_SHARE {
            let work = self.works[random.u32(..self.works.len() as u32) as usize];
            Scene::studio(seed, sounds, rate, self.length * STUDIO_SECONDS, work)
        } else {
            Scene::draw(seed, sounds, rate, self.length * OVERLAP_SECONDS, Kind::Overlap)
        };
        // Now and then a user has set another tail.
        let mut settings = Settings::default();
        settings.tail_ms = match random.f32() {
            ..0.05 => 120.0,
            ..0.12 => 700.0,
            _ => settings.tail_ms,
        };
        Clip::record(&scene, rate, settings)
    }
}

#[cfg(test)]
pub mod tests {
    use std::sync::LazyLock;

    use super::*;
    use crate::loss::WINDOW;

    /// Each holds two windows.
    pub fn clips() -> &'static [Clip] {
        static CLIPS: LazyLock<Vec<Clip>> = LazyLock::new(|| {
            let dataset = Dataset::generated(1);
            (0..).map(|index| dataset.clip(3 * index)).filter(|clip| clip.hops() > 2 * WINDOW + 2).take(8).collect()
        });
        &CLIPS
    }
}
