//! The page of the manual that tests hold against the code.

use std::{fs, path::Path};

/// None in the published package, which has no manual.
pub fn architecture() -> Option<String> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
    let is_packaged = folder.join("Cargo.toml.orig").exists();
    (!is_packaged).then(|| fs::read_to_string(folder.join("../../docs/architecture.md")).unwrap())
}
