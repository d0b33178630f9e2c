//! `cargo xtask check-targets`: the systems that cannot be linked here must at least compile.

use anyhow::{Result, ensure};

use crate::platform::CrossCargo;
use crate::workspace::{CommandExt, Workspace};

const MSVC: &str = "x86_64-pc-windows-msvc";
const MACOS: &str = "aarch64-apple-darwin";

pub fn run(workspace: &Workspace) -> Result<()> {
    let cargo = CrossCargo::install(workspace)?;
    let settings = cargo
        .command(&["rustc", "-Zunstable-options", "--print", "cfg", "--target", MSVC, "--package", "kalm-cli"])
        .read()?;
    ensure!(settings.contains("\"crt-static\""), "the MSVC build would need the Visual C++ redistributable");
    cargo
        .command(&["check", "--locked", "--workspace", "--all-targets", "--target", MSVC, "--target", MACOS])
        .args(["-Zwarnings", "--config", "build.warnings='deny'"])
        .run()
}
