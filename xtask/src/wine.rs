//! A Windows installation of the tests' own, so that the user's is left alone.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::workspace::{CommandExt, remove};

pub struct Wine {
    pub prefix: PathBuf,
}

impl Wine {
    /// A new one, in place of any in `prefix`.
    pub fn set_up(prefix: PathBuf) -> Result<Self> {
        remove(&prefix)?;
        let wine = Self { prefix };
        wine.configure(Command::new("bash").arg("crates/kalm-host/tests/windows/setup.sh")).run()?;
        Ok(wine)
    }

    pub fn configure<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        // Wine would otherwise offer to download .NET and a browser, and add itself to the desktop's menus.
        let left_out = "mscoree,mshtml,winemenubuilder.exe=";
        command.env("WINEPREFIX", &self.prefix).env("WINEDLLOVERRIDES", left_out);
        command.env("WINEDEBUG", "-all").env("LC_ALL", "C.UTF-8")
    }

    /// The folder that a variable of Windows names.
    pub fn folder(&self, variable: &str) -> Result<PathBuf> {
        let folder = self.configure(Command::new("wine").args(["cmd", "/c", "echo", variable])).read()?;
        Ok(self.configure(Command::new("winepath").args(["--unix", folder.trim()])).read()?.trim().into())
    }

    /// It takes effect when Wine next starts.
    pub fn set_scale(&self, scale: f64) -> Result<()> {
        let (key, dpi) = (r"HKCU\Control Panel\Desktop", (96.0 * scale).to_string());
        let arguments = ["reg", "add", key, "/v", "LogPixels", "/t", "REG_DWORD", "/d", &dpi, "/f"];
        self.configure(Command::new("wine").args(arguments)).read().map(drop)
    }

    /// Wine's desktop outlives its last program by some seconds, and the next would get its display.
    pub fn wait_until_stopped(&self) -> Result<()> {
        self.configure(Command::new("wineserver").arg("--wait")).run()
    }

    /// Deletes what programs have left for Windows to delete at its next start.
    pub fn restart(&self) -> Result<()> {
        self.wait_until_stopped()?;
        self.configure(Command::new("wineboot").env("DISPLAY", "")).run()?;
        self.wait_until_stopped()
    }
}

/// Wine shows the whole file system as drive Z.
pub fn windows_path(path: &Path) -> String {
    format!("Z:{}", path.display()).replace('/', "\\")
}
