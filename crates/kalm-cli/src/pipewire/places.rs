//! Where the user's files for Kalm in PipeWire are.

use std::env;
use std::path::PathBuf;

use anyhow::{Context, Result};

/// In a folder that PipeWire searches for plugins.
pub const PLUGIN: &str = "aec/libspa-aec-kalm.so";

/// The user's base folders, as the XDG specification has them.
pub struct Places {
    pub home: PathBuf,
    pub config: PathBuf,
    pub data: PathBuf,
    pub state: PathBuf,
    pub runtime: PathBuf,
}

pub fn folder_from(variable: &str) -> Option<PathBuf> {
    env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute())
}

impl Places {
    pub fn of_user() -> Result<Self> {
        let home = folder_from("HOME").context("HOME is not set")?;
        let base = |variable, default| folder_from(variable).unwrap_or_else(|| home.join(default));
        Ok(Self {
            config: base("XDG_CONFIG_HOME", ".config"),
            data: base("XDG_DATA_HOME", ".local/share"),
            state: base("XDG_STATE_HOME", ".local/state"),
            runtime: folder_from("XDG_RUNTIME_DIR")
                .context("XDG_RUNTIME_DIR is not set: run this as yourself on your desktop, without sudo")?,
            home,
        })
    }

    /// Has PipeWire run the launcher.
    pub fn hook(&self) -> PathBuf {
        self.config.join("pipewire/pipewire.conf.d/kalm.conf")
    }

    pub fn launcher(&self) -> PathBuf {
        self.config.join("kalm/start-echo-cancel")
    }

    /// What Kalm's process loads.
    pub fn configuration(&self) -> PathBuf {
        self.config.join("kalm/echo-cancel.conf")
    }

    /// For a copy of a plugin that is not installed anywhere.
    pub fn plugin_folder(&self) -> PathBuf {
        self.data.join("kalm/pipewire")
    }

    /// The plugin writes this file and the next, and knows their places itself.
    pub fn room(&self) -> PathBuf {
        self.state.join("kalm/pipewire.room")
    }

    pub fn status(&self) -> PathBuf {
        self.runtime.join("kalm-pipewire.json")
    }

    /// That of a process which the command has started. One that PipeWire starts shares its log.
    pub fn log(&self) -> PathBuf {
        self.runtime.join("kalm-pipewire.log")
    }
}
