//! The benchmark, the soak test, the ablation and the papers' experiments, which live in `kalm-lab`, and the training.

use std::ffi::OsString;
use std::process::Command;

use anyhow::{Context, Result};
use clap::Args;

use crate::workspace::{CommandExt, Workspace, cargo};

/// Everything after the task's name, `--help` included, goes to the program.
#[derive(Args)]
#[command(disable_help_flag = true)]
pub struct Forwarded {
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    pub arguments: Vec<OsString>,
}

/// Builds `kalm-bench` and `kalm-peer`.
pub fn build_with_peers() -> Result<()> {
    cargo(&["build", "--release", "--package", "kalm-lab", "--features", "peers"])
        .args(["--bin", "kalm-bench", "--bin", "kalm-peer"])
        .run()
        .context("the comparison links SpeexDSP (libspeexdsp-dev on Debian)")
}

pub fn bench(workspace: &Workspace, forwarded: &Forwarded) -> Result<()> {
    build_with_peers()?;
    Command::new(workspace.release_program("kalm-bench")).args(&forwarded.arguments).run()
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
