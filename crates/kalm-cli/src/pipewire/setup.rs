//! Writes and removes the files that have PipeWire start Kalm.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use kalm_wording::key;
use serde_json::json;
use tempfile::NamedTempFile;

use super::Options;
use super::places::{PLUGIN, Places};
use super::system::System;

/// Each text that Kalm writes has this line, and so later versions must go on knowing it.
const TEXT_MARK: &str = "# Written by `kalm pipewire enable`, which replaces it. `kalm pipewire disable` removes it.";
/// The plugin reads this variable, so its name is in it.
const OWN_PROCESS: &str = "KALM_OWN_PROCESS";
/// A room begins with this.
const ROOM_MARK: &str = "KalmRoom";

pub struct File {
    path: PathBuf,
    bytes: Vec<u8>,
    mode: u32,
}

/// Every file that Kalm may write, with what it holds if Kalm did.
fn marked(places: &Places) -> [(PathBuf, &'static str); 4] {
    [
        (places.hook(), TEXT_MARK),
        (places.launcher(), TEXT_MARK),
        (places.configuration(), TEXT_MARK),
        (places.plugin_folder().join(PLUGIN), OWN_PROCESS),
    ]
}

/// A link is never Kalm's, wherever it leads.
fn is_ours(path: &Path, mark: &str) -> bool {
    path.symlink_metadata().is_ok_and(|metadata| metadata.is_file())
        && fs::read(path).is_ok_and(|bytes| bytes.windows(mark.len()).any(|part| part == mark.as_bytes()))
}

fn is_foreign(path: &Path, mark: &str) -> bool {
    path.symlink_metadata().is_ok() && !is_ours(path, mark)
}

pub fn is_enabled(places: &Places) -> bool {
    is_ours(&places.hook(), TEXT_MARK)
}

/// What is to be written. The hook comes last, so that it never names a file which is not there.
pub fn plan(places: &Places, system: &System, options: &Options) -> Result<Vec<File>> {
    for (path, mark) in marked(places) {
        ensure!(!is_foreign(&path, mark), "{} is not Kalm's: move it away, and try again", path.display());
    }
    let (mut files, mut plugin_folder) = (Vec::new(), system.plugin_folder.clone());
    if system.is_plugin_loose {
        let bytes = fs::read(plugin_folder.join(PLUGIN)).context("cannot read Kalm's plugin")?;
        plugin_folder = places.plugin_folder();
        files.push(File { path: plugin_folder.join(PLUGIN), bytes, mode: 0o644 });
    }
    ensure!(!text(&plugin_folder)?.contains(':'), "PipeWire cannot search {}, for its colon", plugin_folder.display());
    let search_path = quoted(&format!("{}:{}", text(&plugin_folder)?, system.spa_folders));
    let start = format!("exec pipewire -c {}", quoted(text(&places.configuration())?));
    let launcher = format!("#!/bin/sh\n{TEXT_MARK}\nexport SPA_PLUGIN_DIR={search_path} {OWN_PROCESS}=1\n{start}\n");
    let hook =
        format!("{TEXT_MARK}\ncontext.exec = [ {{ path = {} args = \"\" }} ]\n", json!(text(&places.launcher())?));
    let texts = [
        (places.configuration(), configuration(options), 0o644),
        (places.launcher(), launcher, 0o755),
        (places.hook(), hook, 0o644),
    ];
    files.extend(texts.map(|(path, text, mode)| File { path, bytes: text.into_bytes(), mode }));
    Ok(files)
}

fn configuration(Options { suppression, tail_ms, mic }: &Options) -> String {
    let arguments = format!("kalm.suppression = {} kalm.tail_ms = {tail_ms}", key(suppression));
    let target = mic.as_ref().map(|mic| format!(" target.object = {}", json!(mic))).unwrap_or_default();
    let body = include_str!("echo-cancel.conf").replace("@ARGUMENTS@", &arguments).replace(" @TARGET@", &target);
    format!("{TEXT_MARK}\n{body}")
}

fn text(path: &Path) -> Result<&str> {
    path.to_str().with_context(|| format!("{} is not Unicode", path.display()))
}

/// As one word of the shell.
fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// Each takes its place whole.
pub fn write(files: &[File]) -> Result<()> {
    files.iter().try_for_each(|File { path, bytes, mode }| {
        let write = || -> io::Result<()> {
            let folder = path.parent().ok_or(io::ErrorKind::InvalidInput)?;
            fs::create_dir_all(folder)?;
            let mut file = NamedTempFile::new_in(folder)?;
            file.write_all(bytes)?;
            file.as_file().set_permissions(Permissions::from_mode(*mode))?;
            file.persist(path).map(drop).map_err(|failure| failure.error)
        };
        write().with_context(|| format!("cannot write {}", path.display()))
    })
}

/// Returns the files that have stayed, since they are not Kalm's.
pub fn remove(places: &Places) -> Result<Vec<PathBuf>> {
    for (path, _) in marked(places).iter().filter(|(path, mark)| !is_foreign(path, mark)) {
        remove_with_folders(places, path)?;
    }
    remove_with_folders(places, &places.log())?;
    Ok(marked(places).into_iter().filter(|(path, mark)| is_foreign(path, mark)).map(|(path, _)| path).collect())
}

pub fn remove_room(places: &Places) -> Result<()> {
    if is_foreign(&places.room(), ROOM_MARK) { Ok(()) } else { remove_with_folders(places, &places.room()) }
}

/// Also removes the folders that this leaves empty, up to the user's base folders.
fn remove_with_folders(places: &Places, path: &Path) -> Result<()> {
    if path.exists() {
        fs::remove_file(path).with_context(|| format!("cannot remove {}", path.display()))?;
    }
    let bases = [&places.config, &places.data, &places.state, &places.runtime];
    let folders = path.ancestors().skip(1).take_while(|folder| bases.iter().all(|base| base != folder));
    // One that is not empty refuses.
    folders.for_each(|folder| drop(fs::remove_dir(folder)));
    Ok(())
}
