//! `cargo xtask bundle`

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::platform::Platform;
use crate::workspace::CommandExt;
use crate::{macos, obs_module, pipewire_plugin};

pub const PACKAGE: &str = "kalm-plugin";
pub const PACKAGES: [&str; 3] = [PACKAGE, obs_module::PACKAGE, pipewire_plugin::PACKAGE];
pub const PROFILE: &str = "bundle";

pub struct Bundles {
    pub clap: PathBuf,
    pub vst3: PathBuf,
    pub obs: PathBuf,
    /// Only on Linux.
    pub pipewire: Option<PathBuf>,
}

impl Bundles {
    /// The bundles in `folder`. The plugins have the name that `bundler.toml` gives them.
    pub fn in_folder(folder: &Path, os: &str) -> Self {
        let obs = folder.join(obs_module::FOLDER).join(obs_module::name(os));
        let pipewire = (os == "linux").then(|| folder.join(pipewire_plugin::FOLDER));
        Self { clap: folder.join("Kalm.clap"), vst3: folder.join("Kalm.vst3"), obs, pipewire }
    }
}

pub fn run(platform: &Platform) -> Result<Bundles> {
    // Built together, they share one kalm-dsp.
    let packages = PACKAGES.map(|name| format!("--package={name}"));
    platform.cargo(&["build", "--profile", PROFILE]).args(packages).run()?;
    let arguments = [vec![format!("--profile={PROFILE}")], platform.target_flags()].concat();
    nice_plug_xtask::bundle(&platform.target, PACKAGE, &arguments, platform.is_universal())?;
    let bundles = Bundles::in_folder(&platform.target.join("bundled"), platform.os);
    obs_module::bundle(platform, &bundles.obs)?;
    bundles.pipewire.iter().try_for_each(|folder| pipewire_plugin::bundle(platform, folder))?;
    if platform.os == "macos" {
        for bundle in [&bundles.clap, &bundles.vst3, &bundles.obs] {
            macos::describe(bundle)?;
            macos::sign(bundle)?;
        }
    }
    Ok(bundles)
}
