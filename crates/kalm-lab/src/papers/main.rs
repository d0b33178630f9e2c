//! Reruns the experiments of the five papers on Kalm's filter: `cargo xtask papers`.

mod constraints;
mod cost;
mod inter_band;
mod iterations;
mod material;
mod plot;
mod printed;
mod recordings;
mod short_filter;
mod state_space;
mod trial;

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Parser, ValueEnum};
use kalm_lab::table;

use crate::material::Material;

#[derive(Clone, Copy, ValueEnum)]
enum Paper {
    /// Malik and Enzner: Kalman against FDAF
    StateSpace,
    /// Valero et al.: cross-bands in the Kalman gain
    InterBand,
    /// Valero et al.: the five gradient constraints
    Constraints,
    /// Fan et al.: a filter shorter than the room
    ShortFilter,
    /// Šarić et al.: repeated steps
    Iterations,
}

/// Reruns the papers' experiments, prints their figures as Markdown and draws their curves as SVG.
///
/// Relative paths start at the workspace's root.
#[derive(Parser)]
#[command(bin_name = "cargo xtask papers")]
struct Arguments {
    /// Run only this paper's experiments
    #[arg(long)]
    only: Option<Paper>,
    /// Seeded runs that each curve averages
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u64).range(1..))]
    trials: u64,
    /// Recorded speech in place of the synthetic: an audio file, or a folder that holds only such files
    #[arg(long, value_name = "PATH")]
    speech: Option<PathBuf>,
    /// A measured impulse response in place of every simulated room
    #[arg(long, value_name = "FILE")]
    room: Option<PathBuf>,
    /// Where the plots go
    #[arg(long, default_value = "docs/plots")]
    out: PathBuf,
}

fn main() -> Result<()> {
    let Arguments { only, trials, speech, room, out } = Arguments::parse();
    let material = &Material {
        speech: speech.map(|root| recordings::speech(&root, trials)).transpose()?,
        room: room.map(|file| recordings::room(&file)).transpose()?,
        ..Material::generated(trials)
    };
    std::fs::create_dir_all(&out).with_context(|| format!("cannot make {}", out.display()))?;
    for paper in only.as_ref().map_or(Paper::value_variants(), std::slice::from_ref) {
        let (name, panels) = match paper {
            Paper::StateSpace => ("state-space.svg", state_space::report(material)?),
            Paper::InterBand => ("inter-band.svg", inter_band::report(material)?),
            Paper::Constraints => ("constraints.svg", constraints::report(material)?),
            Paper::ShortFilter => ("short-filter.svg", short_filter::report(material)?),
            Paper::Iterations => ("iterations.svg", iterations::report(material)?),
        };
        plot::draw(&out.join(name), &panels).with_context(|| format!("cannot draw {name}"))?;
    }
    Ok(())
}
