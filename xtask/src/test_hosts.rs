//! `cargo xtask test-hosts`: the release archive, unpacked outside the checkout, in hosts that others wrote.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use tempfile::TempDir;

use crate::bundle::{Bundles, PROFILE};
use crate::debian::Debian;
use crate::dist::Release;
use crate::install::Destination;
use crate::platform::Platform;
use crate::workspace::{CommandExt, Workspace, cargo, on_virtual_screen};
use crate::{demo, dist, obs_module, pipewire_plugin};

const OBS_TESTS: &str = "tests/hosts/obs";
const PIPEWIRE_TESTS: &str = "tests/hosts/pipewire";

/// What OBS needs in a Debian folder that has nothing else.
pub const OBS_PACKAGES: &[&str] = &[
    "obs-studio",
    "obs-plugins",
    "qt6-qpa-plugins",
    // Debian 12 has no such package, and a pattern may match nothing.
    "?exact-name(qt6-svg-plugins)",
    "fonts-dejavu-core",
    "libegl1",
    "libegl-mesa0",
    "libgl1",
    "libgl1-mesa-dri",
    "libglx-mesa0",
    "libopengl0",
];

pub const PIPEWIRE_PACKAGES: &[&str] = &["pipewire", "wireplumber", "libspa-0.2-dev"];
pub const PIPEWIRE_PROGRAMS: &[&str] =
    &["pipewire", "wireplumber", "pw-cli", "pw-dump", "pw-link", "pw-metadata", "pw-play", "pw-record"];

/// The archive, unpacked and installed in a home of its own, and the demo's scene as its CLAP has played it.
pub struct Stage<'a> {
    workspace: &'a Workspace,
    pub python: PathBuf,
    pub scratch: TempDir,
    release: PathBuf,
    bundles: Bundles,
    pub installer: Option<PathBuf>,
}

pub fn run(workspace: &Workspace) -> Result<()> {
    let stage = Stage::set_up(workspace)?;
    cargo(&["build", "--profile", PROFILE, "--features", "standalone", "--bin", "kalm-jack"]).run()?;
    on_virtual_screen(pytest(&stage.python).args(["tests/hosts", "--ignore", OBS_TESTS]))
        .envs(stage.variables())
        .env("KALM_JACK", workspace.target.join(PROFILE).join("kalm-jack"))
        .run()?;
    stage.obs_tests().run()?;
    let Stage { bundles, release, scratch, .. } = &stage;
    ignored_tests("window").env("KALM_CLAP", &bundles.clap).env("NICE_LOG", scratch.path().join("kalm.log")).run()?;
    ignored_tests("bindings").run()?;
    ignored_tests("libobs")
        .env("KALM_OBS_MODULE", obs_module::binary(&bundles.obs, "linux"))
        .env("KALM_RELEASE", release)
        .run()
}

/// `cargo xtask test-obs`: the tests of real OBS, with that of another release of Debian.
pub fn run_obs(workspace: &Workspace, release: &str) -> Result<()> {
    let (stage, debian) = (Stage::set_up(workspace)?, Debian::kept(workspace, release)?);
    debian.install(OBS_PACKAGES)?;
    debian.command("dpkg-query").args(["--show", "obs-studio"]).run()?;
    stage.obs_tests().env("PATH", debian.path_with(&["obs"], &stage.scratch.path().join("bin"))?).run()
}

/// `cargo xtask test-pipewire`: likewise for PipeWire.
pub fn run_pipewire(workspace: &Workspace, release: &str) -> Result<()> {
    let (stage, debian) = (Stage::set_up(workspace)?, Debian::kept(workspace, release)?);
    debian.install(PIPEWIRE_PACKAGES)?;
    debian.command("dpkg-query").args(["--show", "pipewire", "wireplumber"]).run()?;
    let mut bindings = cargo(&["test", "--package", pipewire_plugin::PACKAGE, "--test", "bindings", "--", "--ignored"]);
    bindings.env("KALM_DEBIAN", &debian.folder).run()?;
    let path = debian.path_with(PIPEWIRE_PROGRAMS, &stage.scratch.path().join("bin"))?;
    pytest(&stage.python).arg(PIPEWIRE_TESTS).envs(stage.variables()).env("PATH", path).run()
}

impl<'a> Stage<'a> {
    pub fn set_up(workspace: &'a Workspace) -> Result<Self> {
        ensure!(cfg!(target_os = "linux"), "the hosts are installed with apt, so this runs on Debian or Ubuntu");
        let (python, linux, scratch) = (install_hosts(workspace)?, Platform::native(workspace), tempfile::tempdir()?);
        let Release { archive, installer } = dist::run(&linux)?;
        Command::new("tar").arg("-xf").arg(archive).arg("-C").arg(scratch.path()).run()?;
        let release = scratch.path().join(dist::name(&linux));
        let bundles = Bundles::in_folder(&release, linux.os);
        Destination::linux(scratch.path().join("home"), None).copy(&bundles)?;
        demo::play(&bundles.clap, &scratch.path().join("scene"))?;
        Ok(Self { workspace, python, scratch, release, bundles, installer })
    }

    pub fn variables(&self) -> [(&str, PathBuf); 4] {
        [
            ("HOME", self.scratch.path().join("home")),
            ("KALM_RELEASE", self.release.clone()),
            ("KALM_SCENE", self.scratch.path().join("scene")),
            ("KALM_SCREENSHOTS", self.workspace.target.join("tmp/screenshots")),
        ]
    }

    pub fn obs_tests(&self) -> Command {
        let mut tests = without_network(&on_virtual_screen(pytest(&self.python).arg(OBS_TESTS)));
        tests.envs(self.variables());
        tests
    }
}

pub fn pytest(python: &Path) -> Command {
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
fn install_hosts(workspace: &Workspace) -> Result<PathBuf> {
    let environment = workspace.target.join("hosts-venv");
    Command::new("bash").arg("tests/hosts/setup.sh").arg(&environment).run()?;
    Ok(environment.join("bin/python"))
}
