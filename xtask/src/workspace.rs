//! The workspace's folders, and running programs in it.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, io};

use anyhow::{Context, Result, ensure};
use cargo_metadata::MetadataCommand;

pub struct Workspace {
    /// Cargo's target folder, wherever the user has put it.
    pub target: PathBuf,
}

impl Workspace {
    /// Makes the workspace's root the current folder.
    pub fn enter() -> Result<Self> {
        let metadata = MetadataCommand::new().no_deps().exec()?;
        env::set_current_dir(&metadata.workspace_root)?;
        Ok(Self { target: metadata.target_directory.into() })
    }

    /// Where a release build puts the program `name`.
    pub fn release_program(&self, name: &str) -> PathBuf {
        self.target.join("release").join(name).with_extension(env::consts::EXE_EXTENSION)
    }
}

pub fn cargo(arguments: &[&str]) -> Command {
    let mut command = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    command.args(arguments);
    command
}

/// The program and arguments of `command`, on an X11 display of its own.
pub fn on_virtual_screen(command: &Command) -> Command {
    let mut wrapped = Command::new("xvfb-run");
    wrapped.args(["--auto-servernum", "--server-args=-screen 0 1920x1280x24 -noreset"]);
    wrapped.arg(command.get_program()).args(command.get_args());
    wrapped
}

pub trait CommandExt {
    /// Runs to the end, and fails if the program does.
    fn run(&mut self) -> Result<()>;
    /// Likewise, and returns what it printed.
    fn read(&mut self) -> Result<String>;
}

impl CommandExt for Command {
    fn run(&mut self) -> Result<()> {
        self.stdout(Stdio::inherit());
        self.read().map(drop)
    }

    fn read(&mut self) -> Result<String> {
        let output = self.stderr(Stdio::inherit()).output().with_context(|| format!("cannot start {self:?}"))?;
        ensure!(output.status.success(), "{self:?} failed ({})", output.status);
        Ok(String::from_utf8(output.stdout)?)
    }
}

/// Copies a file or a folder into `folder`, and returns the copy's path. An older copy is removed rather than written
/// over, because a running host may have it mapped.
pub fn copy_into(source: &Path, folder: &Path) -> Result<PathBuf> {
    let copy = folder.join(source.file_name().context("the source has no name")?);
    fs::create_dir_all(folder)
        .and_then(|()| remove(&copy))
        .and_then(|()| copy_tree(source, &copy))
        .with_context(|| format!("cannot copy {} to {}", source.display(), copy.display()))?;
    Ok(copy)
}

/// Removes a file or a folder, if it is there.
pub fn remove(path: &Path) -> io::Result<()> {
    match fs::symlink_metadata(path) {
        Ok(metadata) if metadata.is_dir() => fs::remove_dir_all(path),
        Ok(_) => fs::remove_file(path),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        Err(error) => Err(error),
    }
}

fn copy_tree(source: &Path, copy: &Path) -> io::Result<()> {
    if !source.is_dir() {
        return fs::copy(source, copy).map(drop);
    }
    fs::create_dir(copy)?;
    fs::read_dir(source)?.try_for_each(|entry| {
        let entry = entry?;
        copy_tree(&entry.path(), &copy.join(entry.file_name()))
    })
}
