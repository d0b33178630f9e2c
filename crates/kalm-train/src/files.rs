//! Finding, reading and writing files.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use kalm_audio::Track;
use kalm_sim::device::Recording;

/// The audio files in and under `folder`, in order.
pub fn audio_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder).with_context(|| folder.display().to_string())? {
        let path = entry?.path();
        if path.is_dir() {
            found.extend(audio_in(&path)?);
        } else if path
            .extension()
            .is_some_and(|extension| ["ogg", "flac", "wav"].map(Some).contains(&extension.to_str()))
        {
            found.push(path);
        }
    }
    found.sort();
    Ok(found)
}

/// The first `seconds` of its first two channels.
pub fn read_audio(path: &Path, highest_rate: u32, seconds: usize) -> Result<Recording> {
    let track = Track::open(path, None)?;
    let rate = track.info().rate.min(highest_rate);
    let mut track = track.at_rate(rate)?;
    let mut channels = vec![Vec::new(); track.channels()];
    track.read(&mut channels, seconds.saturating_mul(rate as usize))?;
    channels.truncate(2);
    channels.iter_mut().for_each(Vec::shrink_to_fit);
    Ok(Recording { rate: rate.into(), channels })
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).with_context(|| path.display().to_string())
}

/// A run that is stopped leaves the old file or the new one, and never a part.
pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    let partial = path.with_extension("partial");
    fs::write(&partial, bytes).and_then(|()| fs::rename(partial, path)).with_context(|| path.display().to_string())
}
