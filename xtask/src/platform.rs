//! The system that a build is for.

use std::env::consts;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::bundle::PROFILE;
use crate::workspace::{CommandExt, Workspace, cargo};

pub const WINDOWS_TRIPLE: &str = "x86_64-pc-windows-gnu";
const MACOS_TRIPLES: &[&str] = &["x86_64-apple-darwin", "aarch64-apple-darwin"];

pub struct Platform {
    /// As `std::env::consts` names them.
    pub os: &'static str,
    pub arch: &'static str,
    /// None for this machine's own, and two for a universal binary.
    pub triples: &'static [&'static str],
    /// Cargo's target folder for it.
    pub target: PathBuf,
    cross_cargo: Option<CrossCargo>,
}

impl Platform {
    /// This machine.
    pub fn native(workspace: &Workspace) -> Self {
        Self { os: consts::OS, arch: consts::ARCH, triples: &[], target: workspace.target.clone(), cross_cargo: None }
    }

    /// This machine's system, which for macOS means both of its processors.
    pub fn for_release(workspace: &Workspace) -> Result<Self> {
        if consts::OS != "macos" {
            return Ok(Self::native(workspace));
        }
        Command::new("rustup").args(["target", "add"]).args(MACOS_TRIPLES).run()?;
        Ok(Self { arch: "universal", triples: MACOS_TRIPLES, ..Self::native(workspace) })
    }

    /// Windows, built on Linux.
    pub fn cross_windows(workspace: &Workspace) -> Result<Self> {
        let cross = CrossCargo::install(workspace)?;
        let target = cross.folder.clone();
        Ok(Self { os: "windows", arch: "x86_64", triples: &[WINDOWS_TRIPLE], target, cross_cargo: Some(cross) })
    }

    pub fn is_universal(&self) -> bool {
        self.triples.len() > 1
    }

    pub fn is_cross(&self) -> bool {
        self.cross_cargo.is_some()
    }

    /// `--target` for each triple.
    pub fn target_flags(&self) -> Vec<String> {
        self.triples.iter().map(|triple| format!("--target={triple}")).collect()
    }

    /// A cargo command that compiles for it.
    pub fn cargo(&self, arguments: &[&str]) -> Command {
        let mut command = self.cross_cargo.as_ref().map_or_else(|| cargo(arguments), |cross| cross.command(arguments));
        command.args(self.target_flags());
        command
    }

    /// Builds the program `name` of `package` for release, and returns its path.
    pub fn build_program(&self, package: &str, name: &str) -> Result<PathBuf> {
        self.cargo(&["build", "--profile", PROFILE, "--package", package]).run()?;
        self.built(&if self.os == "windows" { format!("{name}.exe") } else { name.to_owned() })
    }

    /// The shared library of a `package` that has been built.
    pub fn library(&self, package: &str) -> Result<PathBuf> {
        let name = package.replace('-', "_");
        let file = match self.os {
            "windows" => format!("{name}.dll"),
            "macos" => format!("lib{name}.dylib"),
            _ => format!("lib{name}.so"),
        };
        self.built(&file)
    }

    /// A universal binary is joined here.
    fn built(&self, file: &str) -> Result<PathBuf> {
        let built = |triple: &&str| self.target.join(triple).join(PROFILE).join(file);
        match self.triples {
            [] => Ok(built(&"")),
            [triple] => Ok(built(triple)),
            triples => {
                let joined = self.target.join(file);
                Command::new("lipo")
                    .arg("-create")
                    .args(triples.iter().map(built))
                    .arg("-output")
                    .arg(&joined)
                    .run()?;
                Ok(joined)
            }
        }
    }
}

/// A cargo that compiles the standard library too, and so needs no target to be installed.
pub struct CrossCargo {
    folder: PathBuf,
}

impl CrossCargo {
    pub fn install(workspace: &Workspace) -> Result<Self> {
        ensure!(
            cfg!(target_os = "linux"),
            "the cross compiler is installed with apt, so this runs on Debian or Ubuntu"
        );
        let folder = workspace.target.join("cross");
        Command::new("bash").arg(".ci/cross-rust.sh").arg(&folder).run()?;
        Ok(Self { folder })
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(self.folder.join("cargo"));
        command.args(arguments);
        command
    }
}
