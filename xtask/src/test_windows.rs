//! `cargo xtask test-windows`: the Windows archive, built here, installed and run under Wine.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::bundle::Bundles;
use crate::dist;
use crate::install::Destination;
use crate::platform::{Platform, WINDOWS_TRIPLE};
use crate::workspace::{CommandExt, Workspace, on_virtual_screen};

/// Where the archive is unpacked: a user's own folder may have spaces and any script.
const AWKWARD_FOLDER: &str = "Иван 山田";
/// The desktop's scales, and the tests to run at each.
const DESKTOPS: [(f64, &str); 4] =
    [(1.0, ""), (1.25, "desktops_scale"), (1.5, "desktops_scale"), (2.0, "desktops_scale")];

pub fn run(workspace: &Workspace) -> Result<()> {
    let windows = Platform::cross_windows(workspace)?;
    let wine = Wine::set_up(windows.target.join("wine"))?;
    let archive = dist::run(&windows)?;

    let scratch = tempfile::tempdir()?;
    let folder = scratch.path().join(AWKWARD_FOLDER);
    std::fs::create_dir(&folder)?;
    Command::new("bsdtar").arg("-xf").arg(archive).arg("-C").arg(&folder).run()?;
    let release = folder.join(dist::name(&windows));
    let destination = Destination::windows(wine.folder("%LOCALAPPDATA%")?, wine.folder("%ProgramData%")?);
    destination.install(&Bundles::in_folder(&release, windows.os))?;

    let screenshot = workspace.target.join("tmp/screenshots/windows.png");
    let runner = format!("CARGO_TARGET_{}_RUNNER", WINDOWS_TRIPLE.to_uppercase().replace('-', "_"));
    for (scale, filter) in DESKTOPS {
        let mut test = windows.cargo(&["test", "--release", "--package", "kalm-host", "--test", "windows"]);
        test.args(["--", "--ignored", "--nocapture", "--test-threads=1", filter]);
        wine.set_scale(scale)?;
        wine.wait_until_stopped()?;
        wine.configure(&mut on_virtual_screen(&test))
            .env(&runner, "wine")
            .env("KALM_DESKTOP_SCALE", scale.to_string())
            .env("KALM_RELEASE", windows_path(&release))
            .env("KALM_SCREENSHOT", windows_path(&screenshot))
            .run()?;
    }
    println!("The editor's picture is {}", screenshot.display());
    wine.wait_until_stopped()
}

/// Wine shows the whole file system as drive Z.
fn windows_path(path: &Path) -> String {
    format!("Z:{}", path.display()).replace('/', "\\")
}

/// A Windows installation of the tests' own, so that the user's is left alone.
struct Wine {
    prefix: PathBuf,
}

impl Wine {
    fn set_up(prefix: PathBuf) -> Result<Self> {
        let wine = Self { prefix };
        wine.configure(Command::new("bash").arg("crates/kalm-host/tests/windows/setup.sh")).run()?;
        Ok(wine)
    }

    fn configure<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        // Wine would otherwise offer to download .NET and a browser, and add itself to the desktop's menus.
        let left_out = "mscoree,mshtml,winemenubuilder.exe=";
        command.env("WINEPREFIX", &self.prefix).env("WINEDLLOVERRIDES", left_out);
        command.env("WINEDEBUG", "-all").env("LC_ALL", "C.UTF-8")
    }

    /// The folder that a variable of Windows names.
    fn folder(&self, variable: &str) -> Result<PathBuf> {
        let folder = self.configure(Command::new("wine").args(["cmd", "/c", "echo", variable])).read()?;
        Ok(self.configure(Command::new("winepath").args(["--unix", folder.trim()])).read()?.trim().into())
    }

    /// It takes effect when Wine next starts.
    fn set_scale(&self, scale: f64) -> Result<()> {
        let (key, dpi) = (r"HKCU\Control Panel\Desktop", (96.0 * scale).to_string());
        let arguments = ["reg", "add", key, "/v", "LogPixels", "/t", "REG_DWORD", "/d", &dpi, "/f"];
        self.configure(Command::new("wine").args(arguments)).read().map(drop)
    }

    /// Wine's desktop outlives its last program by some seconds, and the next would get its display.
    fn wait_until_stopped(&self) -> Result<()> {
        self.configure(Command::new("wineserver").arg("--wait")).run()
    }
}
