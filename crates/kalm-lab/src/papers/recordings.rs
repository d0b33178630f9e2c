//! Reads recorded speech and measured rooms, at the experiments' rate.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use kalm_audio::Track;
use kalm_sim::{peak, samples};
use walkdir::WalkDir;

use crate::material::Material;
use crate::trial::RATE;

/// A room's direct sound is its first sample with this share of the peak.
const ONSET_SHARE: f32 = 0.1;
/// What is kept before it: a metre's flight, as in the simulated room.
const LEAD_S: f64 = 0.003;

/// A take must sound this soon, because the shortest experiment on speech is not much longer.
const FIRST_SOUND_S: f64 = 10.0;

/// One take for each trial, from a file or from all the files under a folder.
///
/// The takes start in files evenly spaced in order of name, or follow each other where they share one. A take that
/// outlasts its file goes on in the next, and after the last in the first.
pub fn speech(root: &Path, trials: u64) -> Result<Vec<Vec<f32>>> {
    let (files, length) = (files(root)?, samples(Material::TAKE_S, RATE));
    let (mut takes, mut start, mut file, mut track) = (Vec::new(), 0, 0, open(&files[0])?);
    let mut stretch = [Vec::new()];
    for trial in 0..trials as usize {
        let first = trial * files.len() / trials as usize;
        if first != start {
            (start, file, track) = (first, first, open(&files[first])?);
        }
        let (mut take, mut is_at_start) = (Vec::new(), false);
        while take.len() < length {
            let is_at_end = track.read(&mut stretch, length - take.len())? == 0;
            ensure!(!(is_at_start && is_at_end), "{}: it holds no audio", track.name());
            take.append(&mut stretch[0]);
            if is_at_end {
                file = (file + 1) % files.len();
                track = open(&files[file])?;
            }
            is_at_start = is_at_end;
        }
        let is_usable = peak(&take).is_finite() && peak(&take[..samples(FIRST_SOUND_S, RATE)]) > 0.0;
        ensure!(is_usable, "{}: a take from it starts with a long silence, or is not finite", files[first].display());
        takes.push(take);
    }
    Ok(takes)
}

/// The impulse response from just before its direct sound, so that a short filter does not span silence.
pub fn room(file: &Path) -> Result<Vec<f32>> {
    let mut response = open(file)?.read_to_end()?.swap_remove(0);
    let peak = peak(&response);
    ensure!(peak.is_normal(), "{}: it is silent, or is not finite", file.display());
    let onset = response.iter().take_while(|tap| tap.abs() < ONSET_SHARE * peak).count();
    Ok(response.split_off(onset.saturating_sub(samples(LEAD_S, RATE))))
}

fn files(root: &Path) -> Result<Vec<PathBuf>> {
    let entries =
        WalkDir::new(root).follow_links(true).sort_by_file_name().into_iter().collect::<Result<Vec<_>, _>>()?;
    let files: Vec<_> =
        entries.into_iter().filter(|entry| !entry.file_type().is_dir()).map(walkdir::DirEntry::into_path).collect();
    ensure!(!files.is_empty(), "{}: it holds no files", root.display());
    Ok(files)
}

/// The first channel.
fn open(file: &Path) -> Result<Track> {
    Track::open(file, Some(&[0]))?.at_rate(RATE as u32)
}

#[cfg(test)]
mod tests {
    use hound::{SampleFormat, WavSpec, WavWriter};
    use kalm_sim::{delayed, tone, voice_kept_db, white_noise};

    use super::*;

    fn write(folder: &Path, name: &str, rate: f64, signal: &[f32]) -> PathBuf {
        let spec =
            WavSpec { channels: 1, sample_rate: rate as u32, bits_per_sample: 32, sample_format: SampleFormat::Float };
        let mut writer = WavWriter::create(folder.join(name), spec).unwrap();
        signal.iter().for_each(|sample| writer.write_sample(*sample).unwrap());
        writer.finalize().unwrap();
        folder.join(name)
    }

    #[test]
    fn takes_spread_over_the_files_and_run_on_into_the_next() {
        let (folder, take) = (tempfile::tempdir().unwrap(), samples(Material::TAKE_S, RATE));
        let (a, b) = (white_noise(1, RATE, 100.0), white_noise(2, RATE, 40.0));
        write(folder.path(), "b.wav", RATE, &b);
        write(folder.path(), "a.wav", RATE, &a);
        let (from_a, from_b) = ([&a[..], &b].concat(), [&b[..], &a].concat());
        assert!(speech(folder.path(), 3).unwrap() == [&from_a[..take], &from_a[take..2 * take], &from_b[..take]]);
    }

    #[test]
    fn a_room_is_resampled_and_starts_just_before_its_direct_sound() {
        let folder = tempfile::tempdir().unwrap();
        let file = write(folder.path(), "room.wav", 48_000.0, &delayed(&tone(1000.0, 48_000.0, 0.2), 4800));
        // A sine's first sample is zero, so the onset is its second.
        let expected = delayed(&tone(1000.0, RATE, 0.2), samples(LEAD_S, RATE) - 1);
        assert!(voice_kept_db(&expected[..1000], &room(&file).unwrap()[..1000]) > 40.0);
    }

    #[test]
    fn what_cannot_be_played_is_refused_by_name() {
        let folder = tempfile::tempdir().unwrap();
        assert!(speech(folder.path(), 1).unwrap_err().to_string().contains("no files"));
        let silent = write(folder.path(), "silent.wav", RATE, &[0.0; 16_000]);
        for file in [silent, folder.path().join("missing.wav")] {
            for error in [speech(&file, 1).unwrap_err(), room(&file).unwrap_err()] {
                assert!(error.to_string().contains(file.to_str().unwrap()), "{error}");
            }
        }
    }
}
