//! `cargo xtask dist`

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::platform::Platform;
use crate::workspace::{CommandExt, copy_into, remove};
use crate::{bundle, gpl, licences, macos, obs_module, pipewire_plugin};

const COMMAND_PACKAGE: &str = "kalm-cli";
/// The manual and our own licences.
const DOCUMENTS: &[&str] = &["README.md", "docs", "assets", "LICENSE-APACHE", "LICENSE-MIT"];

/// The name of the archive, and of the one folder in it.
pub fn name(platform: &Platform) -> String {
    format!("kalm-{}-{}-{}", env!("CARGO_PKG_VERSION"), platform.os, platform.arch)
}

/// Returns the archive's path.
pub fn run(platform: &Platform) -> Result<PathBuf> {
    let gpl_notice = gpl::notice(platform)?;
    let bundles = bundle::run(platform)?;
    let command = platform.build_program(COMMAND_PACKAGE, "kalm")?;
    if platform.os == "macos" {
        macos::sign(&command)?;
    }

    let (dist, name) = (platform.target.join("dist"), name(platform));
    let folder = dist.join(&name);
    remove(&folder)?;
    let programs = [bundles.clap, bundles.vst3, command];
    for source in programs.iter().chain(&bundles.pipewire).map(PathBuf::as_path).chain(DOCUMENTS.iter().map(Path::new))
    {
        copy_into(source, &folder)?;
    }
    let obs_folder = folder.join(obs_module::FOLDER);
    copy_into(&bundles.obs, &obs_folder)?;
    fs::write(obs_folder.join("LICENSE.txt"), gpl_notice)?;
    let packages = [bundle::PACKAGE, obs_module::PACKAGE, pipewire_plugin::PACKAGE, COMMAND_PACKAGE];
    fs::write(folder.join("THIRD-PARTY-LICENSES.txt"), licences::of(platform, &packages)?)?;

    // All three systems come with a tar, and those of macOS and Windows write ZIP. They are bsdtar.
    let tar = if platform.is_cross() { "bsdtar" } else { "tar" };
    let archive = format!("{name}.{}", if platform.os == "linux" { "tar.gz" } else { "zip" });
    Command::new(tar).args(["-a", "-c", "-f", &archive, &name]).current_dir(&dist).run()?;
    let archive = dist.join(archive);
    println!("Wrote {}", archive.display());
    Ok(archive)
}
