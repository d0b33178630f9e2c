//! The canceller for PipeWire, laid out as PipeWire expects it in a folder of plugins.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

use crate::platform::Platform;
use crate::workspace::remove;

pub const PACKAGE: &str = "kalm-pipewire";
/// Beside the other bundles, and beside the command, which looks for it there.
pub const FOLDER: &str = "pipewire";
pub const BINARY: &str = "aec/libspa-aec-kalm.so";

/// Once it is built, makes the `folder` of it.
pub fn bundle(platform: &Platform, folder: &Path) -> Result<()> {
    let (library, binary) = (platform.library(PACKAGE)?, folder.join(BINARY));
    remove(folder)?;
    fs::create_dir_all(binary.parent().context("the binary has no folder")?)?;
    fs::copy(library, &binary)?;
    println!("Created a PipeWire plugin at '{}'", binary.display());
    Ok(())
}
