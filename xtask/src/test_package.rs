//! `cargo xtask test-package`: the library as crates.io would get it, away from the workspace.

use std::process::Command;

use anyhow::Result;

use crate::dist::VERSION;
use crate::workspace::{CommandExt, Workspace, cargo};

pub fn run(workspace: &Workspace) -> Result<()> {
    let package = ["--package", "kalm-dsp", "--allow-dirty"];
    cargo(&["publish", "--dry-run"]).args(package).run()?;
    cargo(&["package", "--no-verify"]).args(package).run()?;
    let (scratch, name) = (tempfile::tempdir()?, format!("kalm-dsp-{VERSION}"));
    let archive = workspace.target.join("package").join(format!("{name}.crate"));
    Command::new("tar").arg("-xf").arg(archive).current_dir(&scratch).run()?;
    // The workspace has run the same tests, optimised.
    cargo(&["test", "--all-targets", "--no-run", "--target-dir"])
        .arg(workspace.target.join("package/tests"))
        .current_dir(scratch.path().join(name))
        .run()
}
