//! `cargo xtask dist`

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::platform::Platform;
use crate::workspace::{CommandExt, copy_into, remove};
use crate::{bundle, gpl, installer, licences, macos, obs_module};

pub const VERSION: &str = env!("CARGO_PKG_VERSION");
pub const COMMAND_PACKAGE: &str = "kalm-cli";
/// The manual.
pub const DOCUMENTS: [&str; 3] = ["README.md", "docs", "assets"];
/// Ours, and then that of the crates and the model's credits.
pub const LICENCES: [&str; 3] = ["LICENSE-MIT", "LICENSE-APACHE", "THIRD-PARTY-LICENSES.txt"];
pub const OBS_LICENCE: &str = "obs/LICENSE.txt";

pub struct Release {
    pub archive: PathBuf,
    pub installer: Option<PathBuf>,
}

/// The name of the archive, and of the one folder in it.
pub fn name(platform: &Platform) -> String {
    format!("kalm-{VERSION}-{}-{}", platform.os, platform.arch)
}

pub fn run(platform: &Platform) -> Result<Release> {
    let (dist, name) = (platform.target.join("dist"), name(platform));
    let folder = dist.join(&name);
    gather(platform, &folder)?;

    // All three systems come with a tar, and those of macOS and Windows write ZIP. They are bsdtar.
    let tar = if platform.is_cross() { "bsdtar" } else { "tar" };
    let archive = format!("{name}.{}", if platform.os == "linux" { "tar.gz" } else { "zip" });
    Command::new(tar).args(["-a", "-c", "-f", &archive, &name]).current_dir(&dist).run()?;
    let release = Release { archive: dist.join(archive), installer: installer::build(platform, &folder)? };
    [&release.archive].into_iter().chain(&release.installer).for_each(|file| println!("Wrote {}", file.display()));
    Ok(release)
}

/// Builds all that is released, and fills `folder` with it.
fn gather(platform: &Platform, folder: &Path) -> Result<()> {
    let gpl_notice = gpl::notice(platform)?;
    let bundles = bundle::run(platform)?;
    let command = platform.build_program(COMMAND_PACKAGE, "kalm")?;
    if platform.os == "macos" {
        macos::sign(&command)?;
    }

    remove(folder)?;
    let [own_licences @ .., third_party] = LICENCES;
    let texts = DOCUMENTS.into_iter().chain(own_licences).map(PathBuf::from);
    for source in [bundles.clap, bundles.vst3, command].into_iter().chain(bundles.pipewire).chain(texts) {
        copy_into(&source, folder)?;
    }
    copy_into(&bundles.obs, &folder.join(obs_module::FOLDER))?;
    fs::write(folder.join(OBS_LICENCE), gpl_notice)?;
    let packages = [&bundle::PACKAGES[..], &[COMMAND_PACKAGE]].concat();
    Ok(fs::write(folder.join(third_party), licences::of(platform, &packages)?)?)
}
