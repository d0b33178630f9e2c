//! The simulated clips, made once and kept on disk.

use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use anyhow::Result;
use kalm_dsp::Settings;
use kalm_sim::device::{Scene, Sounds};

use crate::{clip::Clip, corpus::Corpus};

pub const VALIDATION_CLIPS: usize = 240;
const CLIP_SECONDS: f64 = 20.0;

/// Clips take these rates in turn. Most of the corpus has 8 kHz of bandwidth, and the low rate is three times as quick.
const RATES: [u32; 6] = [16_000, 48_000, 16_000, 16_000, 48_000, 16_000];

/// Now and then a user has set another tail, in ms.
const TAILS_MS: [f32; 13] = [300.0, 300.0, 300.0, 300.0, 300.0, 300.0, 300.0, 300.0, 300.0, 300.0, 300.0, 120.0, 600.0];

/// Each has talkers, music, effects and rooms of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Split {
    Training,
    Validation,
}

/// Simulates the clips that `folder` lacks. Delete it after a change to the filter, the features or the simulation.
pub fn load(
    folder: &Path,
    corpus: &Corpus,
    split: Split,
    seed: u32,
    count: usize,
    threads: usize,
) -> Result<Vec<Clip>> {
    fs::create_dir_all(folder)?;
    let path = |index: usize| folder.join(format!("{split:?}-{seed}-{index}.clip"));
    for rate in [RATES[0], RATES[1]] {
        let missing: Vec<_> =
            (0..count).filter(|&index| RATES[index % RATES.len()] == rate && !path(index).exists()).collect();
        if missing.is_empty() {
            continue;
        }
        let (sounds, next, start) = (corpus.read(split, rate)?, AtomicUsize::new(0), Instant::now());
        let work = || -> Result<()> {
            loop {
                let turn = next.fetch_add(1, Ordering::Relaxed);
                let Some(&index) = missing.get(turn) else { return Ok(()) };
                let scene_seed = (u64::from(seed) << 32 | index as u64) << 1 | split as u64;
                write_whole(&path(index), &simulate(scene_seed, &sounds, rate.into(), CLIP_SECONDS).0)?;
                if (turn + 1) % 100 == 0 {
                    println!(
                        "{split:?} at {rate} Hz: {} of {} clips, {:.0?}",
                        turn + 1,
                        missing.len(),
                        start.elapsed()
                    );
                }
            }
        };
        std::thread::scope(|scope| {
            let workers: Vec<_> = (0..threads.max(1)).map(|_| scope.spawn(work)).collect();
            workers.into_iter().try_for_each(|worker| worker.join().expect("a simulation panicked"))
        })?;
    }
    (0..count).map(|index| Ok(Clip(fs::read(path(index))?))).collect()
}

pub fn simulate(seed: u64, sounds: &Sounds, rate: f64, seconds: f64) -> Clip {
    let mut settings = Settings::default();
    settings.tail_ms = TAILS_MS[seed as usize % TAILS_MS.len()];
    Clip::record(&Scene::draw(seed, sounds, rate, seconds), rate, settings)
}

/// A run that is stopped leaves the old file or the new one, and never a part.
pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    let partial = path.with_extension("partial");
    fs::write(&partial, bytes)?;
    Ok(fs::rename(partial, path)?)
}
