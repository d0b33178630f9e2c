//! Checks where an output may go, writes it beside that place, and renames it when it is whole.

use std::fs::{self, File, Permissions};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use tempfile::NamedTempFile;

use crate::interrupt;

use kalm_audio::printable;

/// Extensions that promise a format. An output in another format under such a name would not open.
const FORMAT_EXTENSIONS: &[&str] = &[
    "aac", "aif", "aifc", "aiff", "caf", "flac", "jpeg", "jpg", "m4a", "mka", "mkv", "mov", "mp3", "mp4", "oga", "ogg",
    "opus", "pdf", "png", "svg", "w64", "wav", "webm",
];

/// In lower case.
pub(crate) fn extension_of(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

pub(crate) fn names_a_format(path: &Path) -> bool {
    FORMAT_EXTENSIONS.contains(&extension_of(path).as_str())
}

/// A place that an output can safely take.
#[derive(Clone)]
pub(crate) struct Destination {
    name: String,
    /// That of its name as given, in lower case.
    extension: String,
    /// Absolute, with links followed, so that a link to the output stays a link.
    path: PathBuf,
    /// Those of the file that is there now, if any.
    earlier_permissions: Option<Permissions>,
}

impl Destination {
    /// `extensions` are those of the formats that can be written.
    pub fn check(path: &Path, extensions: &[&str], inputs: &[&Path], others: &[&Self]) -> Result<Self> {
        let name = printable(path);
        let checked = || {
            let (resolved, earlier_permissions) = match fs::metadata(path) {
                Ok(earlier) => {
                    ensure!(!earlier.is_dir(), "it is a folder");
                    ensure!(earlier.is_file(), "it is a pipe or a device, and the output must be a file");
                    let is_input = inputs.iter().any(|input| same_file::is_same_file(input, path).unwrap_or(false));
                    ensure!(!is_input, "it is one of the inputs; choose another name for the output");
                    ensure!(!earlier.permissions().readonly(), "it is read-only");
                    (path.canonicalize()?, Some(earlier.permissions()))
                }
                Err(error) if error.kind() == std::io::ErrorKind::NotFound => (resolve_new(path)?, None),
                Err(error) => return Err(error.into()),
            };
            // Compared without case, as the file systems of macOS and Windows do.
            let folded = |path: &Path| path.to_string_lossy().to_lowercase();
            ensure!(others.iter().all(|other| folded(&other.path) != folded(&resolved)), "it is named for two outputs");
            let extension = extension_of(path);
            if !extensions.contains(&extension.as_str()) && names_a_format(path) {
                let format = extension.to_uppercase();
                bail!("this output cannot be written as {format}, so name it .{}", extensions.join(" or ."));
            }
            Ok(Self { name: name.clone(), extension, path: resolved, earlier_permissions })
        };
        checked().with_context(|| name.clone())
    }

    /// Makes the temporary file, in the same folder so that the rename is atomic.
    pub fn create(self) -> Result<Pending> {
        interrupt::watch()?;
        // Opened as any new file is, since a temporary file's own permissions would keep other users out.
        let file = tempfile::Builder::new()
            .prefix(".kalm-")
            .suffix(".part")
            .make_in(self.path.parent().unwrap_or(&self.path), |path| File::create_new(path))
            .with_context(|| self.name.clone())?;
        if let Some(permissions) = &self.earlier_permissions {
            // Some file systems have no permissions to set, which is no reason to lose the output.
            let _ = file.as_file().set_permissions(permissions.clone());
        }
        Ok(Pending { destination: self, file })
    }
}

fn resolve_new(path: &Path) -> Result<PathBuf> {
    let names_a_folder = path.to_string_lossy().ends_with(std::path::is_separator);
    let file_name = path.file_name().filter(|_| !names_a_folder).context("it does not name a file")?;
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    Ok(folder.canonicalize().context("its folder cannot be opened")?.join(file_name))
}

/// An output that is being written. Dropping it removes the temporary file.
pub(crate) struct Pending {
    destination: Destination,
    file: NamedTempFile,
}

impl Pending {
    pub fn name(&self) -> String {
        self.destination.name.clone()
    }

    pub fn extension(&self) -> &str {
        &self.destination.extension
    }

    pub fn file(&self) -> &File {
        self.file.as_file()
    }

    /// Where it is until it is whole, for another program to write or read.
    pub fn temporary_path(&self) -> &Path {
        self.file.path()
    }

    /// A WAV file beside it for a part of it, which is never committed. Its errors have this one's name.
    pub fn scratch(&self) -> Result<Self> {
        Destination { extension: "wav".into(), earlier_permissions: None, ..self.destination.clone() }.create()
    }

    /// Gives all of `outputs` their names, once nothing more can go wrong with any of them.
    pub fn commit(outputs: Vec<Self>) -> Result<()> {
        // Only an earlier file has anything to lose in a power cut, so only its replacement waits for the disk.
        for output in outputs.iter().filter(|output| output.destination.earlier_permissions.is_some()) {
            output.file().sync_data().with_context(|| output.name())?;
        }
        outputs.into_iter().try_for_each(|Self { destination, file }| {
            file.persist(&destination.path).map(drop).map_err(|failure| failure.error).context(destination.name)
        })
    }
}
