//! The benchmark, the soak test, the ablation and the papers' experiments, which live in `kalm-lab`, and the training.

use std::ffi::OsString;
use std::path::Path;

use anyhow::{Context, Result};
use clap::Args;

use crate::workspace::{CommandExt, cargo};

/// Everything after the task's name, `--help` included, goes to the program.
#[derive(Args)]
#[command(disable_help_flag = true)]
pub struct Forwarded {
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

/// Runs in `folder`, where the user's relative paths start.
pub fn bench(forwarded: &Forwarded, folder: &Path) -> Result<()> {
    let program = ["--release", "--package", "kalm-lab", "--bin", "kalm-bench", "--features", "peers"];
    cargo(&["build"]).args(program).run().context("the benchmark links SpeexDSP (libspeexdsp-dev on Debian)")?;
    cargo(&["run", "--quiet"]).args(program).arg("--").args(&forwarded.arguments).current_dir(folder).run()
}

pub fn soak(forwarded: &Forwarded) -> Result<()> {
    cargo(&["run", "--release", "--package", "kalm-lab", "--bin", "kalm-soak", "--"]).args(&forwarded.arguments).run()
}

pub fn ablate(forwarded: &Forwarded) -> Result<()> {
    let program = ["--release", "--package", "kalm-lab", "--bin", "kalm-ablate", "--features", "switches"];
    cargo(&["run"]).args(program).arg("--").args(&forwarded.arguments).run()
}

/// The dev profile already optimises the filters and the simulation. Relative paths start at the root, as the plots do.
pub fn papers(forwarded: &Forwarded) -> Result<()> {
    cargo(&["run", "--package", "kalm-lab", "--bin", "kalm-papers", "--"]).args(&forwarded.arguments).run()
}

/// Relative paths start at the workspace's root, as the defaults do.
pub fn train(forwarded: &Forwarded) -> Result<()> {
    cargo(&["run", "--release", "--package", "kalm-train", "--"]).args(&forwarded.arguments).run()
}
