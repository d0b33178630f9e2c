//! `--room`: a file that holds a room as the plugin and the OBS filter save it.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use kalm_audio::printable;
use kalm_dsp::{Format, Room};

/// No room is as large, and a recording that is given by mistake need not be read to its end.
const MAX_BYTES: u64 = 1 << 24;

pub fn read(path: &Path, format: Format) -> Result<Room> {
    let read = || {
        ensure!(fs::metadata(path)?.is_file(), "it is not a file");
        let mut bytes = Vec::new();
        File::open(path)?.take(MAX_BYTES).read_to_end(&mut bytes)?;
        Room::from_bytes(&bytes, format).context("it cannot be read as a room that --save-room wrote")
    };
    read().with_context(|| printable(path))
}
