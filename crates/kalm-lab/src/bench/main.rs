//! Kalm beside AEC3 and SpeexDSP: quality, CPU, the slowest calls and memory, as Markdown tables.

mod aec3;
mod cost;
mod engine;
mod memory;
mod quality;
mod reblock;
mod recordings;
mod scenes;
mod speex;
mod system;
mod table;
mod timing;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Parser, ValueEnum};
use kalm_dsp::lab;

/// Runs Kalm beside AEC3 and SpeexDSP, in turns, and prints Markdown tables.
#[derive(Parser)]
struct Args {
    /// Also measure the recordings under this folder: each is a folder that holds mic.* and far.*,
    /// and near.* if somebody talks near the mic
    recordings: Option<PathBuf>,
    /// Measure only these parts
    #[arg(long, value_delimiter = ',')]
    only: Vec<Part>,
    /// How often each timing is repeated
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
    /// The length of each generated scene in seconds
    #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u16).range(4..=600))]
    seconds: u16,
    /// The instruction set for Kalm's kernels, such as avx2, in place of the widest that the processor has
    #[arg(long)]
    simd: Option<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    Memory,
    Scenes,
    Recordings,
    Cpu,
    Calls,
    Cost,
}

fn main() -> Result<()> {
    let args = Args::parse();
    let available = lab::instruction_sets();
    let simd = args.simd.as_deref().unwrap_or(available[0]);
    anyhow::ensure!(lab::use_instruction_set(simd), "this processor has only {}", available.join(", "));
    println!("Kalm runs with {simd}.");
    let wants = |part| args.only.is_empty() || args.only.contains(&part);
    let (rounds, seconds) = (args.rounds.into(), args.seconds.into());
    anyhow::ensure!(args.recordings.is_some() || !args.only.contains(&Part::Recordings), "name a folder of recordings");
    let recordings = args.recordings.as_deref().map(recordings::find).transpose()?;

    // First, while there is no freed memory for the instances to reuse.
    if wants(Part::Memory) {
        memory::report()?;
    }
    if wants(Part::Scenes) {
        quality::report("Generated scenes", scenes::all(seconds).into_iter().map(Ok))?;
    }
    if let Some(recordings) = recordings.filter(|_| wants(Part::Recordings)) {
        quality::report("Recordings", recordings.iter().map(recordings::Recording::load))?;
    }
    if wants(Part::Cpu) {
        timing::report_cpu(seconds, rounds)?;
    }
    if wants(Part::Calls) {
        timing::report_calls(seconds, rounds)?;
    }
    if wants(Part::Cost) {
        cost::report(seconds, rounds)?;
    }
    Ok(())
}
