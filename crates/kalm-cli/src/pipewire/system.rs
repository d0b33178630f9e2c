//! Finds PipeWire and Kalm's plugin, or says what is missing.

use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, io};

use anyhow::{Context, Result, bail, ensure};

use super::places::{PLUGIN, Places, folder_from};

const OLDEST: [u32; 3] = [0, 3, 65];

pub struct System {
    /// Where PipeWire's own plugins are, as a search path.
    pub spa_folders: String,
    /// The folder that has Kalm's.
    pub plugin_folder: PathBuf,
    /// It is in an unpacked archive or a build, which may go.
    pub is_plugin_loose: bool,
}

impl System {
    pub fn find(places: &Places) -> Result<Self> {
        check_version()?;
        let socket = (folder_from("PIPEWIRE_RUNTIME_DIR").as_ref().unwrap_or(&places.runtime))
            .join(env::var_os("PIPEWIRE_REMOTE").unwrap_or_else(|| "pipewire-0".into()));
        UnixStream::connect(&socket).with_context(|| format!("PipeWire is not running at {}", socket.display()))?;

        let spa_folders = env::var("SPA_PLUGIN_DIR").ok().or_else(spa_folder);
        let spa_folders = spa_folders.context("cannot find PipeWire's plugins: set SPA_PLUGIN_DIR to their folder")?;
        let command = env::current_exe()?;
        let loose = ["pipewire", "../bundled/pipewire"].map(|folder| (command.with_file_name(folder), true));
        let installed =
            [places.home.join(".local/lib/kalm/pipewire")].into_iter().chain(env::split_paths(&spa_folders));
        let (plugin_folder, is_plugin_loose) = (loose.into_iter().chain(installed.map(|folder| (folder, false))))
            .find(|(folder, _)| folder.join(PLUGIN).is_file())
            .context(
                "Kalm's PipeWire plugin is not installed: run the kalm of the archive, or `cargo xtask install`",
            )?;
        Ok(Self { spa_folders, plugin_folder, is_plugin_loose })
    }
}

pub fn check_version() -> Result<()> {
    let oldest = OLDEST.map(|number| number.to_string()).join(".");
    let printed = match Command::new("pipewire").arg("--version").output() {
        Ok(output) => String::from_utf8_lossy(&output.stdout).into_owned(),
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            bail!("PipeWire is not installed, and Kalm needs {oldest} or later")
        }
        Err(error) => return Err(error).context("cannot run pipewire"),
    };
    // It ends with the version of the library that runs.
    let version = printed.split_whitespace().last().unwrap_or_default();
    let numbers = version.split('.').map_while(|number| number.parse().ok()).collect::<Vec<u32>>();
    ensure!(!numbers.is_empty(), "`pipewire --version` gives no version");
    ensure!(numbers[..] >= OLDEST[..], "PipeWire {version} is too old, and Kalm needs {oldest} or later");
    Ok(())
}

/// PipeWire cannot be asked for it, and a search path has to name it. A folder of 64-bit libraries comes first.
fn spa_folder() -> Option<String> {
    let path = env::var_os("PATH")?;
    let program = env::split_paths(&path).find_map(|folder| folder.join("pipewire").canonicalize().ok());
    let prefixes = program.iter().filter_map(|program| program.parent()?.parent()).chain([Path::new("/usr")]);
    let libraries = [format!("lib/{}-linux-gnu", env::consts::ARCH), "lib64".into(), "lib".into()];
    let mut folders = prefixes.flat_map(|prefix| libraries.iter().map(move |lib| prefix.join(lib).join("spa-0.2")));
    folders.find(|folder| folder.join("support").is_dir())?.into_os_string().into_string().ok()
}
