//! One installer for each system, made from the folder that its archive holds.

mod deb;
mod nsis;
mod pkg;

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::platform::Platform;

/// Writes it beside the folder `release`, and returns its path. Without the system's packaging tool there is none.
pub fn build(platform: &Platform, release: &Path) -> Result<Option<PathBuf>> {
    let (tool, build): (_, fn(&Path) -> Result<PathBuf>) = match platform.os {
        "windows" => ("makensis", nsis::build),
        "macos" => ("productbuild", pkg::build),
        _ => ("dpkg-shlibdeps", deb::build),
    };
    if Command::new(tool).output().is_err_and(|error| error.kind() == ErrorKind::NotFound) {
        eprintln!("There is no installer beside the archive, because {tool} is not on the PATH.");
        return Ok(None);
    }
    build(release).map(Some)
}

/// `release` with `ending` after its name, which has dots of its own.
fn beside(release: &Path, ending: &str) -> PathBuf {
    let mut path = release.as_os_str().to_owned();
    path.push(ending);
    path.into()
}
