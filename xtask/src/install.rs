//! `cargo xtask install`

use std::env;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::bundle::{self, Bundles};
use crate::platform::Platform;
use crate::workspace::{Workspace, copy_into};

pub fn run(workspace: &Workspace) -> Result<()> {
    let base = if cfg!(windows) { env::var_os("LOCALAPPDATA").map(PathBuf::from) } else { env::home_dir() };
    let platform = Platform::native(workspace);
    copy(&bundle::run(&platform)?, platform.os, &base.context("cannot find your home folder")?)?;
    println!("Restart your host, or have it scan for plugins.");
    Ok(())
}

/// Installs for the user whose home folder, or on Windows whose local application data, is `base`.
pub fn copy(bundles: &Bundles, os: &str, base: &Path) -> Result<()> {
    // The per-user folders that the CLAP and VST3 specifications have hosts search.
    let folders = match os {
        "windows" => ["Programs/Common/CLAP", "Programs/Common/VST3"],
        "macos" => ["Library/Audio/Plug-Ins/CLAP", "Library/Audio/Plug-Ins/VST3"],
        _ => [".clap", ".vst3"],
    };
    for (bundle, folder) in [&bundles.clap, &bundles.vst3].into_iter().zip(folders) {
        let folder = folder.split('/').fold(base.to_owned(), |path, name| path.join(name));
        println!("Installed {}", copy_into(bundle, &folder)?.display());
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn an_upgrade_replaces_kalm_and_nothing_else() -> Result<()> {
        let folder = tempfile::tempdir()?;
        let (bundle, plugins) = (folder.path().join("Kalm.vst3"), folder.path().join("plugins"));
        fs::create_dir_all(bundle.join("Contents"))?;
        fs::write(bundle.join("Contents/old"), "old")?;
        copy_into(&bundle, &plugins)?;
        fs::write(plugins.join("Other.vst3"), "other")?;

        fs::rename(bundle.join("Contents/old"), bundle.join("Contents/new"))?;
        let installed = copy_into(&bundle, &plugins)?;
        assert!(installed.join("Contents/new").is_file() && !installed.join("Contents/old").exists());
        assert_eq!(fs::read_to_string(plugins.join("Other.vst3"))?, "other");
        Ok(())
    }
}
