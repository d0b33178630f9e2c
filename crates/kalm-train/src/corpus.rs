//! Finds and reads the sounds that may be trained on. docs/model.md has their credits.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use kalm_sim::device::{Recording, Sounds};

use crate::{
    files::{audio_in, read_audio},
    instruments::{Band, PROGRAMS},
};

const PACKAGES: [&str; 5] =
    ["naev-data", "openclonk-data", "sonic-pi-samples", "endless-sky-data", "fluid-soundfont-gm"];

/// The tracks under CC BY 3.0. The packages' others are not free enough to ship a model of.
const NAEV_MUSIC: &str = "ambient1 ambient2 ambient2_5 ambient3 ambiphonic automat battlesomething1 battlesomething2 \
    collective1 collective2 empire1 empire2 flf_battle1 intrigue intro landing_sinister nebu_battle1 nebu_battle2 \
    sirius1 tension upbeat void_sensor zalek1 zalek2";
const OPENCLONK_MUSIC: &str = "@CrushedIceCocktail IslandDreams LucidDream Motorway Offshore TheSkylands UrbanBolero";

/// The game's only sounds that are not in the public domain.
const ENDLESS_SKY_EXCEPTIONS: [&str; 2] = ["heavy rocket hit", "explosion huge"];

/// One talker, piece, instrument, effect and room in this many is kept for validation.
const VALIDATION_INTERVAL: usize = 10;

/// The folder of `speech/` in which a file is a talker. In the others a talker may be in several files, or is one of
/// the few at full band, so they are all trained on.
const TALKERS: &str = "speechocean";

/// Music is cut to this, which bounds the memory.
const LONGEST_MUSIC_SECONDS: usize = 150;

/// A long file of speech is drawn from once more for each so many seconds, up to the limit that follows.
const SECONDS_PER_VOICE: usize = 50;
const MOST_VOICES_PER_FILE: usize = 10;

/// Each has talkers, music, instruments, effects and rooms of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Split {
    Training,
    Validation,
}

impl Split {
    fn keep<T>(self, items: impl IntoIterator<Item = T>) -> Vec<T> {
        let is_kept =
            |index: usize| (index % VALIDATION_INTERVAL == VALIDATION_INTERVAL / 2) == (self == Self::Validation);
        items.into_iter().enumerate().filter(|(index, _)| is_kept(*index)).map(|(_, item)| item).collect()
    }

    fn keep_talkers(self, files: Vec<PathBuf>) -> Vec<PathBuf> {
        let (talkers, others): (Vec<_>, Vec<_>) =
            files.into_iter().partition(|path| path.parent().is_some_and(|folder| folder.ends_with(TALKERS)));
        [self.keep(talkers), if self == Self::Training { others } else { Vec::new() }].concat()
    }
}

pub struct Corpus {
    folder: PathBuf,
    /// The root of the unpacked packages.
    packages: PathBuf,
}

impl Corpus {
    pub fn new(folder: &Path, packages: &Path) -> Result<Self> {
        for part in [&format!("speech/{TALKERS}"), "rooms", "loudspeakers"] {
            ensure!(folder.join(part).is_dir(), "{} has no folder {part}/", folder.display());
        }
        Ok(Self { folder: folder.into(), packages: unpack_packages(packages)? })
    }

    /// The sounds of one split, at no more than `rate`.
    pub fn read(&self, split: Split, rate: u32) -> Result<Sounds> {
        let share = self.packages.join("usr/share");
        let tracks = |folder: &str, names: &str| -> Vec<_> {
            names.split_whitespace().map(|name| share.join(folder).join(name).with_extension("ogg")).collect()
        };
        let music = [tracks("naev/dat/snd/music", NAEV_MUSIC), tracks("games/openclonk/Music.ocg", OPENCLONK_MUSIC)];
        // Every sample that this file names is under CC0.
        let copyright = fs::read_to_string(share.join("doc/sonic-pi-samples/copyright"))?;
        let mut samples = audio_in(&share.join("sonic-pi/samples"))?;
        samples.retain(|path| copyright.contains(&format!("etc/samples/{}.flac", stem(path))));
        let mut game_sounds = audio_in(&share.join("games/endless-sky/sounds"))?;
        game_sounds.retain(|path| !ENDLESS_SKY_EXCEPTIONS.contains(&stem(path)));

        let read = |paths: Vec<PathBuf>, seconds: usize| -> Result<Vec<Recording>> {
            paths.iter().map(|path| read_audio(path, rate, seconds)).collect()
        };
        let voices = read(split.keep_talkers(audio_in(&self.folder.join("speech"))?), usize::MAX)?;
        let (mut band, programs) = (Band::new(&share.join("sounds/sf2/FluidR3_GM.sf2"), rate)?, split.keep(PROGRAMS));
        Ok(Sounds {
            voices: voices.into_iter().flat_map(in_parts).collect(),
            music: read(split.keep(music.concat()), LONGEST_MUSIC_SECONDS)?,
            solos: programs.iter().flat_map(|program| [false, true].map(|held| band.solo(*program, held))).collect(),
            duets: programs.iter().filter_map(|program| band.duet(*program)).collect(),
            pairs: programs.iter().filter_map(|program| band.pair(*program)).collect(),
            effects: read(split.keep([samples, game_sounds].concat()), 2)?,
            rooms: read(split.keep(audio_in(&self.folder.join("rooms"))?), 2)?,
            loudspeakers: read(split.keep(audio_in(&self.folder.join("loudspeakers"))?), 1)?,
        })
    }
}

/// Downloads Debian's packages into `folder`, and unpacks them there without installing them.
fn unpack_packages(folder: &Path) -> Result<PathBuf> {
    let (unpacked, partial) = (folder.join("unpacked"), folder.join("partial"));
    if !unpacked.exists() {
        fs::create_dir_all(&partial)?;
        let run = |command: &mut Command| -> Result<()> {
            let status = command.current_dir(folder).status();
            ensure!(
                status.is_ok_and(|status| status.success()),
                "{command:?} failed; training needs Debian's packages"
            );
            Ok(())
        };
        run(Command::new("apt-get").arg("download").args(PACKAGES))?;
        for entry in fs::read_dir(folder)? {
            let path = entry?.path();
            if path.extension().is_some_and(|extension| extension == "deb") {
                run(Command::new("dpkg-deb").arg("--extract").arg(path.canonicalize()?).arg("partial"))?;
                fs::remove_file(path)?;
            }
        }
        fs::rename(partial, &unpacked)?;
    }
    Ok(unpacked)
}

fn stem(path: &Path) -> &str {
    path.file_stem().and_then(|stem| stem.to_str()).unwrap_or("")
}

fn in_parts(voice: Recording) -> Vec<Recording> {
    let speech = &voice.channels[0];
    let count = (speech.len() / (SECONDS_PER_VOICE * voice.rate as usize)).clamp(1, MOST_VOICES_PER_FILE);
    speech
        .chunks(speech.len().div_ceil(count))
        .map(|part| Recording { rate: voice.rate, channels: vec![part.to_vec()] })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_talker_is_in_both_splits() {
        let talkers = (0..20).map(|talker| Path::new("speech").join(TALKERS).join(format!("{talker}.ogg")));
        let files: Vec<_> = talkers.chain((0..10).map(|phrase| format!("speech/words/{phrase}.ogg").into())).collect();
        let [training, validation] =
            [Split::Training, Split::Validation].map(|split| split.keep_talkers(files.clone()));
        assert_eq!((training.len(), validation.iter().map(|path| stem(path)).collect()), (28, vec!["5", "15"]));
        assert!(validation.iter().all(|path| !training.contains(path)));
    }
}
