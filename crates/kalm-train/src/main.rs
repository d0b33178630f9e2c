//! `cargo xtask train`: simulates devices, plays them through the canceller, and trains the suppressor's network.

mod activity;
mod clip;
mod corpus;
mod dataset;
mod files;
mod fingerprint;
mod instruments;
mod loss;
mod matrix;
mod model;
mod optimiser;
mod orthogonal;
mod parallel;
mod trainer;
mod validation;

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Parser;
use kalm_sim::device::Work;

use crate::{
    corpus::{Corpus, Split},
    dataset::Dataset,
    model::Parameters,
    trainer::{Plan, Trainer},
};

/// Trains the suppressor's network. Run it again to go on from where it stopped.
#[derive(Parser)]
#[command(bin_name = "cargo xtask train")]
struct Args {
    /// The folder with speech/, rooms/ and loudspeakers/
    #[arg(long)]
    corpus: PathBuf,
    /// Where Debian's packages and the checkpoints are kept
    #[arg(long, default_value = "target/train")]
    work: PathBuf,
    /// Names this run's checkpoint
    #[arg(long, default_value = "run")]
    name: String,
    /// Where each better model is written
    #[arg(long, default_value = "crates/kalm-dsp/src/suppress/weights.bin")]
    output: PathBuf,
    /// A model to start from, in place of random weights
    #[arg(long)]
    from: Option<PathBuf>,
    /// A kind of studio work to leave out of the training, to see how a sound fares that the model has never met
    #[arg(long, value_parser = work)]
    without: Option<Work>,
    /// Rounds of simulation, training and validation
    #[arg(long, default_value = "60")]
    rounds: NonZeroUsize,
    /// New clips in each round
    #[arg(long, default_value = "200")]
    clips: NonZeroUsize,
    /// Steps of the optimiser in each round
    #[arg(long, default_value = "2000")]
    steps: NonZeroUsize,
    /// Clips to validate on
    #[arg(long, default_value = "300")]
    validation_clips: NonZeroUsize,
    /// The highest learning rate
    #[arg(long, default_value_t = 0.005)]
    rate: f32,
    /// Decides the clips, the first weights and the batches
    #[arg(long, default_value_t = 0)]
    seed: u32,
    /// The result does not depend on it [default: all cores]
    #[arg(long)]
    threads: Option<NonZeroUsize>,
}

fn work(name: &str) -> Result<Work> {
    let found = Work::ALL.into_iter().find(|work| format!("{work:?}").eq_ignore_ascii_case(name));
    found.with_context(|| format!("the kinds are {:?}", Work::ALL))
}

fn main() -> Result<()> {
    let Args { corpus, work, name, output, from, without, rounds, clips, steps, validation_clips, rate, seed, threads } =
        Args::parse();
    let threads = threads.or(std::thread::available_parallelism().ok()).map_or(1, usize::from);
    let first = from.map(|path| Parameters::from_file(&files::read(&path)?)).transpose()?;
    let corpus = Corpus::new(&corpus, &work.join("packages"))?;
    // Every run is validated on the same clips.
    let validation = Dataset::new(&corpus, Split::Validation, 0, threads)?.simulate(0..validation_clips.get(), threads);
    let training = Dataset::new(&corpus, Split::Training, seed, threads)?.without(without);
    let plan = Plan { rounds: rounds.get(), clips: clips.get(), steps: steps.get(), rate, seed: seed.into(), threads };
    let checkpoint = work.join(name).with_extension("checkpoint");
    Trainer::new(plan, &training, &checkpoint, first)?.run(&validation, &checkpoint, &output)
}
