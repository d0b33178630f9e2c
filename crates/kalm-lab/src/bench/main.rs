//! Kalm beside AEC3 and SpeexDSP: CPU, the slowest calls and memory, as Markdown tables.

mod cost;
mod engine;
mod memory;
mod reblock;
mod scenes;
mod system;
mod timing;

use anyhow::Result;
use clap::{Parser, ValueEnum};
use kalm_dsp::lab;

/// Runs Kalm beside AEC3 and SpeexDSP, in turns, and prints Markdown tables.
#[derive(Parser)]
struct Args {
    /// Measure only these parts
    #[arg(long, value_delimiter = ',')]
    only: Vec<Part>,
    /// How often each timing is repeated
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
    /// The length of the audio in seconds
    #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u16).range(4..=600))]
    seconds: u16,
    /// The instruction set for Kalm's kernels, such as avx2, in place of the widest that the processor has
    #[arg(long)]
    simd: Option<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    Memory,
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

    // First, while there is no freed memory for the instances to reuse.
    if wants(Part::Memory) {
        memory::report()?;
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
