//! Plays files through AEC3 or SpeexDSP, for the scoreboard.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Parser;
use kalm_lab::peers::Peer;

/// Plays files of raw little-endian 32-bit floats through another echo canceller. Its latency is left in.
#[derive(Parser)]
struct Args {
    peer: Peer,
    /// In Hz
    #[arg(value_parser = clap::value_parser!(u32).range(8_000..=192_000))]
    rate: u32,
    /// One channel
    mic: PathBuf,
    /// One or two channels, one after the other, each as long as the mic
    far: PathBuf,
    output: PathBuf,
}

fn main() -> Result<()> {
    let args = Args::parse();
    let (mic, far) = (read(&args.mic)?, read(&args.far)?);
    let is_whole = !mic.is_empty() && [mic.len(), 2 * mic.len()].contains(&far.len());
    ensure!(is_whole, "the reference is not one or two channels of the mic's length");
    let planes: Vec<&[f32]> = far.chunks(mic.len()).collect();
    let mut peer = args.peer.start(args.rate, planes.len());
    let (frame, mut output) = (peer.frame(), vec![0.0; mic.len()]);
    for (index, (mic, output)) in mic.chunks_exact(frame).zip(output.chunks_exact_mut(frame)).enumerate() {
        let far: Vec<Vec<f32>> = planes.iter().map(|plane| plane[index * frame..][..frame].to_vec()).collect();
        peer.process_frame(mic, &far, output);
    }
    let bytes: Vec<u8> = output.iter().flat_map(|sample| sample.to_le_bytes()).collect();
    fs::write(&args.output, bytes).with_context(|| format!("cannot write {}", args.output.display()))
}

fn read(path: &Path) -> Result<Vec<f32>> {
    let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect())
}
