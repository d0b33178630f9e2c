//! `cargo xtask install`

use std::env;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::bundle::{self, Bundles};
use crate::platform::Platform;
use crate::workspace::{Workspace, copy_into};

/// A Flatpak keeps its settings apart, under this folder of the home. It is there once that OBS has been started.
const OBS_FLATPAK: &str = ".var/app/com.obsproject.Studio";

/// The folders that hosts start their search from.
pub struct Destination {
    os: &'static str,
    /// The user's home, or on Windows their local application data.
    base: PathBuf,
    /// Where OBS has its `obs-studio` folder.
    obs_bases: Vec<PathBuf>,
}

pub fn run(workspace: &Workspace) -> Result<()> {
    let variable = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let home = env::home_dir();
    let destination = match env::consts::OS {
        "windows" => {
            variable("LOCALAPPDATA").zip(variable("ProgramData")).map(|(own, shared)| Destination::windows(own, shared))
        }
        "macos" => home.map(Destination::macos),
        _ => home.map(|home| Destination::linux(home, variable("XDG_CONFIG_HOME"))),
    };
    let destination = destination.context("cannot find your home folder")?;
    for copy in destination.copy(&bundle::run(&Platform::native(workspace))?)? {
        println!("Installed {}", copy.display());
    }
    println!("Restart OBS or your host, or have it scan for plugins.");
    Ok(())
}

impl Destination {
    pub fn linux(home: PathBuf, xdg_config_home: Option<PathBuf>) -> Self {
        let mut obs_bases = vec![xdg_config_home.unwrap_or_else(|| home.join(".config"))];
        obs_bases.extend(Some(home.join(OBS_FLATPAK)).filter(|app| app.is_dir()).map(|app| app.join("config")));
        Self { os: "linux", base: home, obs_bases }
    }

    pub fn macos(home: PathBuf) -> Self {
        Self { os: "macos", obs_bases: vec![home.join("Library/Application Support")], base: home }
    }

    pub fn windows(local_app_data: PathBuf, program_data: PathBuf) -> Self {
        Self { os: "windows", base: local_app_data, obs_bases: vec![program_data] }
    }

    /// Returns the copies.
    pub fn copy(&self, bundles: &Bundles) -> Result<Vec<PathBuf>> {
        // The per-user folders that the CLAP and VST3 specifications have hosts search.
        let [clap, vst3] = match self.os {
            "windows" => ["Programs/Common/CLAP", "Programs/Common/VST3"],
            "macos" => ["Library/Audio/Plug-Ins/CLAP", "Library/Audio/Plug-Ins/VST3"],
            _ => [".clap", ".vst3"],
        };
        let mut copies = vec![(&bundles.clap, &self.base, clap), (&bundles.vst3, &self.base, vst3)];
        // `kalm pipewire enable` looks for it there.
        copies.extend(bundles.pipewire.iter().map(|plugin| (plugin, &self.base, ".local/lib/kalm")));
        copies.extend(self.obs_bases.iter().map(|base| (&bundles.obs, base, "obs-studio/plugins")));
        let inside = |base: &Path, folder: &str| folder.split('/').fold(base.to_owned(), |path, name| path.join(name));
        copies.into_iter().map(|(bundle, base, folder)| copy_into(bundle, &inside(base, folder))).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::obs_module;

    /// Installs stand-ins for the bundles, and says which of `paths` in `home` then hold the OBS filter.
    fn installed<const N: usize>(destination: Destination, home: &Path, paths: [&str; N]) -> Result<[bool; N]> {
        let built = tempfile::tempdir()?;
        let bundles = Bundles::in_folder(built.path(), destination.os);
        let binary = obs_module::binary(&bundles.obs, destination.os);
        fs::create_dir_all(binary.parent().unwrap())?;
        bundles.pipewire.iter().try_for_each(fs::create_dir)?;
        [&bundles.clap, &bundles.vst3, &binary].into_iter().try_for_each(|file| fs::write(file, ""))?;
        destination.copy(&bundles)?;
        Ok(paths.map(|path| home.join(path).is_file()))
    }

    #[test]
    fn on_linux_the_obs_filter_follows_xdg_and_goes_to_a_flatpak_only_if_there_is_one() -> Result<()> {
        let folder = tempfile::tempdir()?;
        let home = folder.path();
        let paths = [
            "elsewhere/obs-studio/plugins/kalm/bin/64bit/kalm.so",
            ".config/obs-studio/plugins/kalm/bin/64bit/kalm.so",
            ".var/app/com.obsproject.Studio/config/obs-studio/plugins/kalm/bin/64bit/kalm.so",
        ];
        let elsewhere = Destination::linux(home.into(), Some(home.join("elsewhere")));
        assert_eq!(installed(elsewhere, home, paths)?, [true, false, false]);
        fs::create_dir_all(home.join(OBS_FLATPAK))?;
        assert_eq!(installed(Destination::linux(home.into(), None), home, paths)?, [true; 3]);
        Ok(())
    }

    #[test]
    fn on_macos_the_obs_filter_is_a_bundle() -> Result<()> {
        let home = tempfile::tempdir()?;
        let path = "Library/Application Support/obs-studio/plugins/kalm.plugin/Contents/MacOS/kalm";
        assert_eq!(installed(Destination::macos(home.path().into()), home.path(), [path])?, [true]);
        Ok(())
    }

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
