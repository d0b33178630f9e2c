//! `cargo xtask score`: builds what the scoreboard runs, and hands over to its Python.

use std::path::PathBuf;
use std::process::Command;
use std::{env, fs};

use anyhow::Result;

use crate::dist::COMMAND_PACKAGE;
use crate::lab;
use crate::platform::Platform;
use crate::workspace::{CommandExt, Workspace};

const REQUIREMENTS: &str = "scoreboard/requirements.txt";

/// It can run in any folder.
pub fn command(workspace: &Workspace) -> Result<Command> {
    lab::build_with_peers()?;
    let kalm = Platform::native(workspace).build_program(COMMAND_PACKAGE, "kalm")?;
    let cache = workspace.target.join("scoreboard");
    let mut command = Command::new(install_python(cache.join("venv"))?);
    command.args(["-m", "scoreboard"]).envs([
        ("PYTHONPATH", env::current_dir()?),
        ("KALM_SCOREBOARD_CACHE", cache),
        ("KALM_COMMAND", kalm),
        ("KALM_PEER", workspace.release_program("kalm-peer")),
        ("KALM_BENCH", workspace.release_program("kalm-bench")),
    ]);
    // Each suite has one processor.
    command.envs([("OMP_NUM_THREADS", "1"), ("OPENBLAS_NUM_THREADS", "1"), ("PYTHONUTF8", "1")]);
    Ok(command)
}

/// Makes the `environment` unless it has today's requirements, and returns its Python.
fn install_python(environment: PathBuf) -> Result<PathBuf> {
    let (python, installed) = (environment.join("bin/python"), environment.join("requirements.txt"));
    if fs::read(&installed).ok() != Some(fs::read(REQUIREMENTS)?) {
        eprintln!("Installing the scoreboard's Python packages in {}", environment.display());
        Command::new("python3").args(["-m", "venv", "--clear"]).arg(&environment).run()?;
        let mut pip = Command::new(&python);
        pip.args(["-m", "pip", "install", "--quiet", "--requirement", REQUIREMENTS]);
        pip.read()?;
        fs::copy(REQUIREMENTS, installed)?;
    }
    Ok(python)
}
