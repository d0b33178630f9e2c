//! The installer for Windows.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use super::beside;
use crate::dist::VERSION;
use crate::workspace::CommandExt;

pub fn build(release: &Path) -> Result<PathBuf> {
    let installer = beside(release, "-setup.exe");
    Command::new("makensis")
        .args(["-V2", "-WX", "-INPUTCHARSET", "UTF8", &format!("-DVERSION={VERSION}")])
        .arg(concat!(
            "-DNUMBERS=",
            env!("CARGO_PKG_VERSION_MAJOR"),
            ".",
            env!("CARGO_PKG_VERSION_MINOR"),
            ".",
            env!("CARGO_PKG_VERSION_PATCH"),
            ".0"
        ))
        .args([format!("-DRELEASE={}", release.display()), format!("-DINSTALLER={}", installer.display())])
        .arg("xtask/src/installer/kalm.nsi")
        .run()?;
    Ok(installer)
}
