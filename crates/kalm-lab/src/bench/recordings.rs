//! Recordings from a folder, as scenes.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use kalm_audio::Track;
use kalm_sim::{level_db, leveled, mix, scaled, speech};

use crate::engine::Audio;
use crate::scenes::Scene;

pub struct Recording {
    name: String,
    mic: PathBuf,
    far: PathBuf,
    /// The voice as the mic holds it. Without one the mic is taken to hold none.
    near: Option<PathBuf>,
}

/// Every folder at or under `root` that holds a mic and a reference, in order of name.
pub fn find(root: &Path) -> Result<Vec<Recording>> {
    let (mut folders, mut found) = (vec![root.to_owned()], Vec::new());
    while let Some(folder) = folders.pop() {
        let entries = fs::read_dir(&folder).and_then(Iterator::collect::<Result<Vec<_>, _>>);
        let entries = entries.with_context(|| folder.display().to_string())?;
        let (inner, files): (Vec<_>, Vec<_>) = entries.iter().map(fs::DirEntry::path).partition(|path| path.is_dir());
        folders.extend(inner);
        let file =
            |stem: &str| files.iter().filter(|path| path.file_stem().is_some_and(|found| found == stem)).min().cloned();
        if let (Some(mic), Some(far)) = (file("mic"), file("far")) {
            let name = if folder == root { root } else { folder.strip_prefix(root)? };
            found.push(Recording { name: name.display().to_string(), mic, far, near: file("near") });
        }
    }
    ensure!(!found.is_empty(), "{}: no folder in it holds both mic.* and far.*", root.display());
    found.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(found)
}

impl Recording {
    /// Of a stereo mic, the first channel is used.
    pub fn load(&self) -> Result<Scene> {
        let mut mic = Track::open(&self.mic, Some(&[0]))?;
        let rate = mic.info().rate;
        let mut mic = mic.read_to_end()?.swap_remove(0);
        let beside_mic = |path, picked| -> Result<Vec<Vec<f32>>> {
            let mut planes = Track::open(path, picked)?.at_rate(rate)?.read_to_end()?;
            planes.iter_mut().for_each(|plane| plane.resize(mic.len(), 0.0));
            Ok(planes)
        };
        let far = beside_mic(&self.far, None)?;
        let voice = match &self.near {
            Some(near) => {
                let voice = beside_mic(near, Some(&[0]))?.swap_remove(0);
                mic = mix(&[&mic, &scaled(&voice, -1.0)]);
                voice
            }
            None => leveled(&speech(2, rate.into(), mic.len() as f64 / f64::from(rate)), level_db(&mic)),
        };
        let echo_only = Audio { rate: rate.into(), mic: vec![mic], far };
        Ok(Scene { name: self.name.clone(), echo_only, voice, ceiling_db: None })
    }
}
