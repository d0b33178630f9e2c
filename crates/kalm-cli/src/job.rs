//! One recording to clean.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use kalm_audio::printable;

use crate::args::Cancel;
use crate::pipe;
use crate::progress::Progress;

pub struct Job<'a> {
    /// What all jobs of a run share.
    pub args: &'a Cancel,
    pub mic: &'a Path,
    /// The file that holds the reference.
    pub far: PathBuf,
    pub output: PathBuf,
    pub progress: Progress,
}

impl<'a> Job<'a> {
    pub fn new(args: &'a Cancel, mic: &'a Path, output: PathBuf, progress: Progress) -> Result<Self> {
        let far = match &args.far {
            Some(folder) if folder.is_dir() && !pipe::is_named(folder) => {
                namesake(folder, mic).with_context(|| printable(folder))?
            }
            far => far.as_deref().unwrap_or(mic).to_owned(),
        };
        Ok(Self { args, mic, far, output, progress })
    }

    /// Whether the mic comes through a pipe, and so cannot be had again.
    pub fn is_live(&self) -> bool {
        pipe::is_named(self.mic)
    }

    /// Whether the reference is in the mic's own file or stream.
    pub fn has_one_input(&self) -> bool {
        match (self.is_live(), pipe::is_named(&self.far)) {
            (false, false) => same_file::is_same_file(self.mic, &self.far).unwrap_or(false),
            (mic, far) => mic && far,
        }
    }
}

/// The file in `folder` with the name of `mic`, or else the only one whose name differs just in its extension.
fn namesake(folder: &Path, mic: &Path) -> Result<PathBuf> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        found.extend(Some(entry?.path()).filter(|path| path.file_stem() == mic.file_stem() && path.is_file()));
    }
    let stem = printable(Path::new(mic.file_stem().unwrap_or_default()));
    match (found.iter().find(|path| path.file_name() == mic.file_name()), &found[..]) {
        (Some(path), _) | (None, [path]) => Ok(path.clone()),
        (None, []) => bail!("this folder has no reference named {stem}"),
        (None, _) => bail!("this folder has several references named {stem}"),
    }
}
