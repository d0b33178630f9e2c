//! `cargo xtask test-windows`: the Windows installer and archive, built here, installed and run under Wine.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::bundle::{Bundles, PROFILE};
use crate::dist::{self, Release};
use crate::install::Destination;
use crate::platform::{Platform, WINDOWS_TRIPLE};
use crate::wine::{Wine, windows_path};
use crate::workspace::{CommandExt, Workspace, copy_into, on_virtual_screen};

/// Where the downloads lie: a user's own folder may have spaces and any script.
const AWKWARD_FOLDER: &str = "Иван 山田";
/// The desktop's scales, and the tests to run at each.
const DESKTOPS: [(f64, &str); 4] =
    [(1.0, ""), (1.25, "desktops_scale"), (1.5, "desktops_scale"), (2.0, "desktops_scale")];

struct Desktop {
    windows: Platform,
    wine: Wine,
    /// The archive, unpacked.
    release: PathBuf,
    screenshot: PathBuf,
}

pub fn run(workspace: &Workspace) -> Result<()> {
    let windows = Platform::cross_windows(workspace)?;
    let wine = Wine::set_up(windows.target.join("wine"))?;
    let Release { archive, installer } = dist::run(&windows)?;

    let scratch = tempfile::tempdir()?;
    let folder = scratch.path().join(AWKWARD_FOLDER);
    let installer = copy_into(&installer.context("there is no installer")?, &folder)?;
    Command::new("bsdtar").arg("-xf").arg(archive).arg("-C").arg(&folder).run()?;
    let (release, screenshot) =
        (folder.join(dist::name(&windows)), workspace.target.join("tmp/screenshots/windows.png"));
    let desktop = Desktop { windows, wine, release, screenshot };
    desktop.test_installer(&installer)?;
    desktop.test_archive()
}

impl Desktop {
    fn test_installer(&self, installer: &Path) -> Result<()> {
        let (common, own) = (self.wine.folder("%CommonProgramFiles%")?, self.wine.folder(r"%ProgramFiles%\Kalm")?);
        let others_plugin = common.join("VST3/Other.vst3");
        fs::create_dir_all(&others_plugin)?;
        let before = self.traces()?;
        self.run_silently(installer)?;
        let installed = self.traces()?;
        ensure!(installed.iter().any(|trace| trace.contains(r"Uninstall\\Kalm")), "Windows does not list Kalm");

        for stale in [common.join("VST3/Kalm.vst3/stale"), own.join("docs/stale.md")] {
            fs::write(stale, "")?;
        }
        self.run_silently(installer)?;
        ensure_same("installing over it", &installed, &self.traces()?)?;
        let mut tests = self.tests(&["the_installed_", "installer::"])?;
        tests.env("KALM_INSTALLER", windows_path(installer)).run()?;

        self.run_silently(&own.join("uninstall.exe"))?;
        ensure_same("uninstalling", &before, &self.traces()?)?;
        println!("The installer adds {} files, folders and registry lines.", installed.len() - before.len());
        Ok(())
    }

    fn test_archive(&self) -> Result<()> {
        let destination = Destination::windows(self.wine.folder("%LOCALAPPDATA%")?, self.wine.folder("%ProgramData%")?);
        destination.copy(&Bundles::in_folder(&self.release, self.windows.os))?;
        for (scale, filter) in DESKTOPS {
            self.wine.set_scale(scale)?;
            self.tests(&[filter, "--skip", "installer::"])?.env("KALM_DESKTOP_SCALE", scale.to_string()).run()?;
        }
        println!("The editor's picture is {}", self.screenshot.display());
        self.wine.wait_until_stopped()
    }

    fn tests(&self, filters: &[&str]) -> Result<Command> {
        self.wine.wait_until_stopped()?;
        let mut test =
            self.windows.cargo(&["test", "--profile", PROFILE, "--package", "kalm-host", "--test", "windows"]);
        let mut test =
            on_virtual_screen(test.args(["--", "--ignored", "--nocapture", "--test-threads=1"]).args(filters));
        self.wine
            .configure(&mut test)
            .env(format!("CARGO_TARGET_{}_RUNNER", WINDOWS_TRIPLE.to_uppercase().replace('-', "_")), "wine")
            .env("KALM_RELEASE", windows_path(&self.release))
            .env("KALM_SCREENSHOT", windows_path(&self.screenshot));
        Ok(test)
    }

    fn run_silently(&self, program: &Path) -> Result<()> {
        self.wine.configure(Command::new("wine").arg(program).arg("/S").env("DISPLAY", "")).run()
    }

    /// Every file and folder of drive C, and every line of the registry that names Kalm, after a restart.
    fn traces(&self) -> Result<BTreeSet<String>> {
        self.wine.restart()?;
        let mut traces = Command::new("find").arg("drive_c").current_dir(&self.wine.prefix).read()?;
        for hive in ["system.reg", "user.reg"] {
            let hive = fs::read_to_string(self.wine.prefix.join(hive))?;
            // A key's line ends with the time of its last change.
            let lines = hive.lines().filter(|line| line.to_lowercase().contains("kalm"));
            traces.extend(lines.flat_map(|line| [line.split("] ").next().unwrap_or(line), "\n"]));
        }
        Ok(traces.lines().map(str::to_owned).collect())
    }
}

fn ensure_same(step: &str, expected: &BTreeSet<String>, found: &BTreeSet<String>) -> Result<()> {
    let [left, lost] = [found.difference(expected), expected.difference(found)].map(Vec::from_iter);
    ensure!(left.is_empty() && lost.is_empty(), "{step} left {left:?}, and lost {lost:?}");
    Ok(())
}
