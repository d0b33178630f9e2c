//! `cargo xtask test-hosts`: the release archive, unpacked outside the checkout, in hosts that others wrote.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use crate::bundle::Bundles;
use crate::install::Destination;
use crate::platform::Platform;
use crate::workspace::{CommandExt, Workspace, cargo, on_virtual_screen};
use crate::{demo, dist, obs_module};

const OBS_TESTS: &str = "tests/hosts/obs";

pub fn run(workspace: &Workspace) -> Result<()> {
    ensure!(cfg!(target_os = "linux"), "the hosts are installed with apt, so this runs on Debian or Ubuntu");
    let python = set_up(workspace)?;

    let linux = Platform::native(workspace);
    let scratch = tempfile::tempdir()?;
    Command::new("tar").arg("-xf").arg(dist::run(&linux)?).arg("-C").arg(scratch.path()).run()?;
    let release = scratch.path().join(dist::name(&linux));
    let bundles = Bundles::in_folder(&release, linux.os);
    let (home, scene) = (scratch.path().join("home"), scratch.path().join("scene"));
    Destination::linux(home.clone(), None).install(&bundles)?;
    demo::play(&bundles.clap, &scene)?;
    cargo(&["build", "--release", "--features", "standalone", "--bin", "kalm-jack"]).run()?;

    let variables = [("HOME", &home), ("KALM_RELEASE", &release), ("KALM_SCENE", &scene)];
    on_virtual_screen(pytest(&python).args(["tests/hosts", "--ignore", OBS_TESTS]))
        .envs(variables)
        .env("KALM_SCREENSHOTS", workspace.target.join("tmp/screenshots"))
        .env("KALM_JACK", workspace.release_program("kalm-jack"))
        .run()?;
    without_network(&on_virtual_screen(pytest(&python).arg(OBS_TESTS)))
        .envs(variables)
        .env("KALM_SCREENSHOT", workspace.target.join("tmp/screenshots/obs.png"))
        .run()?;
    ignored_tests("window").env("KALM_CLAP", &bundles.clap).env("NICE_LOG", scratch.path().join("kalm.log")).run()?;
    ignored_tests("libobs")
        .env("KALM_OBS_MODULE", obs_module::binary(&bundles.obs, linux.os))
        .env("KALM_RELEASE", &release)
        .run()
}

fn pytest(python: &Path) -> Command {
    let mut command = Command::new(python);
    command.args(["-m", "pytest", "-sv", "-p", "no:cacheprovider"]);
    command
}

/// Even libobs needs a display, for its hotkeys.
fn ignored_tests(name: &str) -> Command {
    // `--workspace` selects the features that `cargo test --workspace` has already built.
    let mut test = cargo(&["test", "--workspace", "--test", name]);
    on_virtual_screen(test.args(["--", "--ignored", "--nocapture", "--test-threads=1"]))
}

/// In a network of its own, with nothing but loopback: OBS's remote control listens on every interface.
fn without_network(command: &Command) -> Command {
    let mut wrapped = Command::new("unshare");
    wrapped.args(["--map-root-user", "--net", "sh", "-c", r#"ip link set lo up && exec "$@""#, "sh"]);
    wrapped.arg(command.get_program()).args(command.get_args());
    wrapped
}

/// Installs whatever is missing, and returns the Python that has the hosts.
fn set_up(workspace: &Workspace) -> Result<PathBuf> {
    let environment = workspace.target.join("hosts-venv");
    Command::new("bash").arg("tests/hosts/setup.sh").arg(&environment).run()?;
    Ok(environment.join("bin/python"))
}
