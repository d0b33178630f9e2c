//! The OBS filter, laid out as OBS expects it in its `plugins` folder.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::platform::Platform;
use crate::workspace::remove;

pub const PACKAGE: &str = "kalm-obs";
/// Beside the other bundles.
pub const FOLDER: &str = "obs";

pub fn name(os: &str) -> &'static str {
    if os == "macos" { "kalm.plugin" } else { "kalm" }
}

/// OBS looks for a binary that is named as its module is.
pub fn binary(module: &Path, os: &str) -> PathBuf {
    module.join(match os {
        "windows" => "bin/64bit/kalm.dll",
        "macos" => "Contents/MacOS/kalm",
        _ => "bin/64bit/kalm.so",
    })
}

/// Once it is built, makes the folder `module` of it.
pub fn bundle(platform: &Platform, module: &Path) -> Result<()> {
    let (library, binary) = (platform.library(PACKAGE)?, binary(module, platform.os));
    remove(module)?;
    fs::create_dir_all(binary.parent().context("the binary has no folder")?)?;
    fs::copy(library, &binary)?;
    println!("Created an OBS module at '{}'", binary.display());
    Ok(())
}
