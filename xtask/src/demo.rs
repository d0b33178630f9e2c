//! `cargo xtask demo`

use std::path::Path;

use anyhow::Result;

use crate::bundle::{self, PROFILE};
use crate::platform::Platform;
use crate::workspace::{CommandExt, Workspace, cargo};

pub fn run(workspace: &Workspace) -> Result<()> {
    play(&bundle::run(&Platform::native(workspace))?.clap, &workspace.target.join("demo"))
}

/// Plays the scene through `clap`, and writes its WAV files to `folder`.
pub fn play(clap: &Path, folder: &Path) -> Result<()> {
    cargo(&["run", "--profile", PROFILE, "--package", "kalm-host", "--"]).args([clap, folder]).run()
}
