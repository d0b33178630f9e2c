//! `cargo xtask train`: simulates devices, plays them through the canceller, and trains the suppressor's network.

mod clip;
mod corpus;
mod dataset;
mod loss;
mod matrix;
mod model;
mod optimiser;
mod trainer;

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;

use crate::{corpus::Corpus, dataset::Split, trainer::Plan};

/// Trains the suppressor's network. Run it again to go on from where it stopped.
#[derive(Parser)]
#[command(bin_name = "cargo xtask train")]
struct Args {
    /// The folder with speech/, rooms/ and loudspeakers/
    #[arg(long)]
    corpus: PathBuf,
    /// Where Debian's packages, the simulated clips and the checkpoints are kept
    #[arg(long, default_value = "target/train")]
    work: PathBuf,
    /// Names this run's checkpoints
    #[arg(long, default_value = "run")]
    name: String,
    /// Where each better model is written
    #[arg(long, default_value = "crates/kalm-dsp/src/suppress/weights.bin")]
    output: PathBuf,
    /// Start from this model instead of from random weights
    #[arg(long)]
    from: Option<PathBuf>,
    /// Clips of 20 s to train on
    #[arg(long, default_value_t = 4800)]
    clips: usize,
    /// Steps of the optimiser
    #[arg(long, default_value_t = 26_000)]
    steps: usize,
    /// The highest learning rate
    #[arg(long, default_value_t = 0.003)]
    rate: f32,
    /// Decides the clips, the first weights and the batches
    #[arg(long, default_value_t = 0)]
    seed: u32,
    /// The result does not depend on it
    #[arg(long, default_value_t = std::thread::available_parallelism().map_or(1, usize::from))]
    threads: usize,
}

fn main() -> Result<()> {
    let args = Args::parse();
    let corpus = Corpus::new(&args.corpus, &args.work.join("packages"))?;
    let load = |split, count| dataset::load(&args.work.join("clips"), &corpus, split, args.seed, count, args.threads);
    let (validation, training) =
        (load(Split::Validation, dataset::VALIDATION_CLIPS)?, load(Split::Training, args.clips)?);
    let plan = Plan { steps: args.steps, rate: args.rate, seed: args.seed.into(), threads: args.threads };
    let checkpoint = args.work.join(&args.name).with_extension("checkpoint");
    trainer::run(plan, &training, &validation, args.from.as_deref(), &checkpoint, &args.output)
}
