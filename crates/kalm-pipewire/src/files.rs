//! Where the room and the status are kept, and how they are written.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::{env, fs};

/// No room is as large, and a file that is named by mistake need not be read to its end.
const MAX_BYTES: u64 = 1 << 24;

/// `None` where the environment has no place for it.
#[derive(Clone, Debug, Default)]
pub struct Files {
    pub room: Option<PathBuf>,
    pub status: Option<PathBuf>,
}

impl Files {
    /// `kalm pipewire` knows these places too.
    pub fn of_user() -> Self {
        let folder = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
        let state = folder("XDG_STATE_HOME").or_else(|| Some(folder("HOME")?.join(".local/state")));
        Self {
            room: state.map(|state| state.join("kalm/pipewire.room")),
            status: folder("XDG_RUNTIME_DIR").map(|runtime| runtime.join("kalm-pipewire.json")),
        }
    }
}

/// A file that is not there has no bytes.
pub fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match fs::metadata(path) {
        Ok(metadata) if metadata.is_file() => drop(fs::File::open(path)?.take(MAX_BYTES).read_to_end(&mut bytes)?),
        Ok(_) => return Err(io::Error::other("it is not a file")),
        Err(error) if error.kind() == io::ErrorKind::NotFound => {}
        Err(error) => return Err(error),
    }
    Ok(bytes)
}

/// Whatever happens meanwhile, the file is either the old one or the whole new one. With no bytes it is removed.
pub fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    if bytes.is_empty() {
        return fs::remove_file(path).or_else(|error| if path.exists() { Err(error) } else { Ok(()) });
    }
    let folder = path.parent().ok_or(io::ErrorKind::InvalidInput)?;
    fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::with_prefix_in(".kalm", folder)?;
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist(path).map(drop).map_err(|failure| failure.error)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_made_replaced_and_removed_with_nothing_left_beside_it() -> io::Result<()> {
        let folder = tempfile::tempdir()?;
        let path = folder.path().join("new/room");
        for bytes in [&b"first"[..], b"2nd", b"", b""] {
            replace(&path, bytes)?;
            assert_eq!(read(&path)?, bytes);
            assert_eq!(fs::read_dir(folder.path().join("new"))?.count(), usize::from(!bytes.is_empty()));
        }
        assert!(read(folder.path()).is_err() && replace(folder.path(), b"over a folder").is_err());
        Ok(())
    }
}
