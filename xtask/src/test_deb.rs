//! `cargo xtask test-deb`: the package, installed in a Debian that has nothing else.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

use crate::debian::Debian;
use crate::platform::Platform;
use crate::test_hosts::{OBS_PACKAGES, PIPEWIRE_PACKAGES, PIPEWIRE_PROGRAMS, Stage, pytest};
use crate::workspace::{CommandExt, Workspace, copy_into};

const PACKAGE_TESTS: &str = "tests/hosts/deb.sh";
const OBS_TEST: &str = "the_echo_is_removed_the_voice_is_in_step";
const PIPEWIRE_TEST: &str = "the_echo_is_removed_and_the_voice_is_intact";

pub fn run(workspace: &Workspace, releases: &[String], with_hosts: bool) -> Result<()> {
    let stage = Stage::set_up(workspace)?;
    // A Debian folder shares only /tmp with this system.
    let shared = stage.scratch.path();
    let package = copy_into(stage.installer.as_deref().context("there is no package")?, shared)?;
    let script = copy_into(Path::new(PACKAGE_TESTS), shared)?;
    let host = copy_into(&Platform::native(workspace).build_program("kalm-host", "kalm-host")?, shared)?;
    for release in releases {
        let debian = Debian::fresh(workspace, release)?;
        debian.command("bash").args([&script, &package, &host]).run()?;
        if with_hosts {
            debian.install(&[OBS_PACKAGES, PIPEWIRE_PACKAGES, &[&*package.to_string_lossy()]].concat())?;
            play_in_hosts(&stage, &debian, &shared.join(release))?;
        }
    }
    Ok(())
}

/// With a home that has no Kalm, so that OBS and PipeWire can only find the package's.
fn play_in_hosts(stage: &Stage, debian: &Debian, home: &Path) -> Result<()> {
    fs::create_dir_all(home.join(".config/obs-studio"))?;
    // WirePlumber 0.4 ends unless it can watch these, which a booted system has.
    for name in ["machines", "seats", "sessions", "users"] {
        fs::create_dir_all(debian.folder.join("run/systemd").join(name))?;
    }
    let launchers = home.join("bin");
    let path = debian.path_with(&[PIPEWIRE_PROGRAMS, &["obs", "kalm"]].concat(), &launchers)?;
    let mut pipewire = pytest(&stage.python);
    pipewire.args(["tests/hosts/pipewire", "-k", PIPEWIRE_TEST]).envs(stage.variables());
    let mut obs = stage.obs_tests();
    obs.args(["-k", OBS_TEST]);
    for mut tests in [pipewire, obs] {
        tests.env("PATH", &path).env("HOME", home).env("KALM_RELEASE", &launchers).run()?;
    }
    Ok(())
}
