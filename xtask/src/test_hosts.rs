//! `cargo xtask test-hosts`: the release archive, unpacked outside the checkout, in hosts that others wrote.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::bundle::Bundles;
use crate::platform::Platform;
use crate::workspace::{CommandExt, Workspace, cargo, on_virtual_screen};
use crate::{demo, dist, install};

pub fn run(workspace: &Workspace) -> Result<()> {
    ensure!(cfg!(target_os = "linux"), "the hosts are installed with apt, so this runs on Debian or Ubuntu");
    let python = set_up(workspace)?;

    let linux = Platform::native(workspace);
    let scratch = tempfile::tempdir()?;
    Command::new("tar").arg("-xf").arg(dist::run(&linux)?).arg("-C").arg(scratch.path()).run()?;
    let release = scratch.path().join(dist::name(&linux));
    let bundles = Bundles::in_folder(&release);
    let (home, scene) = (scratch.path().join("home"), scratch.path().join("scene"));
    install::copy(&bundles, linux.os, &home)?;
    demo::play(&bundles.clap, &scene)?;
    cargo(&["build", "--release", "--features", "standalone", "--bin", "kalm-jack"]).run()?;

    on_virtual_screen(Command::new(python).args(["-m", "pytest", "-sv", "-p", "no:cacheprovider", "tests/hosts"]))
        .env("HOME", &home)
        .env("KALM_RELEASE", &release)
        .env("KALM_SCENE", &scene)
        .env("KALM_JACK", workspace.release_program("kalm-jack"))
        .run()?;
    // `--workspace` selects the features that `cargo test --workspace` has already built.
    on_virtual_screen(&cargo(&["test", "--workspace", "--test", "window", "--", "--ignored", "--test-threads=1"]))
        .env("KALM_CLAP", &bundles.clap)
        .run()
}

/// Installs whatever is missing, and returns the Python that has the hosts.
fn set_up(workspace: &Workspace) -> Result<PathBuf> {
    let environment = workspace.target.join("hosts-venv");
    Command::new("bash").arg("tests/hosts/setup.sh").arg(&environment).run()?;
    Ok(environment.join("bin/python"))
}
