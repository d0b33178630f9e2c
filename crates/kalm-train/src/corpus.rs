//! Finds and reads the sounds that may be trained on. docs/model.md has their credits.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use kalm_cli::input::Track;
use kalm_sim::device::{Recording, Sounds};

use crate::dataset::Split;

const PACKAGES: [&str; 4] = ["naev-data", "openclonk-data", "sonic-pi-samples", "endless-sky-data"];

/// The tracks under CC BY 3.0. The packages' others are not free enough to ship a model of.
const NAEV_MUSIC: &str = "ambient1 ambient2 ambient2_5 ambient3 ambiphonic automat battlesomething1 battlesomething2 \
    collective1 collective2 empire1 empire2 flf_battle1 intrigue intro landing_sinister nebu_battle1 nebu_battle2 \
    sirius1 tension upbeat void_sensor zalek1 zalek2";
const OPENCLONK_MUSIC: &str = "@CrushedIceCocktail IslandDreams LucidDream Motorway Offshore TheSkylands UrbanBolero";

/// The game's only sounds that are not in the public domain.
const ENDLESS_SKY_EXCEPTIONS: [&str; 2] = ["heavy rocket hit", "explosion huge"];

/// One file in this many is kept for validation.
const VALIDATION_INTERVAL: usize = 10;

/// Music is cut to this, which bounds the memory.
const LONGEST_MUSIC_SECONDS: usize = 150;

/// A long file of speech is drawn from once more for each so many seconds, up to the limit that follows.
const SECONDS_PER_VOICE: usize = 50;
const MOST_VOICES_PER_FILE: usize = 10;

pub struct Corpus {
    folder: PathBuf,
    packages: PathBuf,
}

impl Corpus {
    pub fn new(folder: &Path, packages: &Path) -> Result<Self> {
        for part in ["speech", "rooms", "loudspeakers"] {
            ensure!(folder.join(part).is_dir(), "{} has no folder {part}/", folder.display());
        }
        Ok(Self { folder: folder.into(), packages: packages.into() })
    }

    /// The talkers, music, effects and rooms of one split, at no more than `rate`.
    pub fn read(&self, split: Split, rate: u32) -> Result<Sounds> {
        let share = self.unpacked()?.join("usr/share");
        let tracks = |folder: &str, names: &str| -> Vec<_> {
            names.split_whitespace().map(|name| share.join(folder).join(name).with_extension("ogg")).collect()
        };
        let music = [tracks("naev/dat/snd/music", NAEV_MUSIC), tracks("games/openclonk/Music.ocg", OPENCLONK_MUSIC)];
        // Every sample that this file names is under CC0.
        let copyright = fs::read_to_string(share.join("doc/sonic-pi-samples/copyright"))?;
        let mut samples = files(&share.join("sonic-pi/samples"))?;
        samples.retain(|path| copyright.contains(&format!("etc/samples/{}.flac", stem(path))));
        let mut game_sounds = files(&share.join("games/endless-sky/sounds"))?;
        game_sounds.retain(|path| !ENDLESS_SKY_EXCEPTIONS.contains(&stem(path)));

        let read = |paths: Vec<PathBuf>, seconds: usize| -> Result<Vec<Recording>> {
            let is_kept =
                |index: usize| (index % VALIDATION_INTERVAL == VALIDATION_INTERVAL / 2) == (split == Split::Validation);
            paths
                .iter()
                .enumerate()
                .filter(|(index, _)| is_kept(*index))
                .map(|(_, path)| read(path, rate, seconds))
                .collect()
        };
        Ok(Sounds {
            voices: read(files(&self.folder.join("speech"))?, usize::MAX)?.iter().flat_map(in_parts).collect(),
            music: read(music.concat(), LONGEST_MUSIC_SECONDS)?,
            effects: read([samples, game_sounds].concat(), 2)?,
            rooms: read(files(&self.folder.join("rooms"))?, 2)?,
            loudspeakers: read(files(&self.folder.join("loudspeakers"))?, 1)?,
        })
    }

    /// Downloads and unpacks Debian's packages, without installing them.
    fn unpacked(&self) -> Result<PathBuf> {
        let (unpacked, partial) = (self.packages.join("unpacked"), self.packages.join("partial"));
        if !unpacked.exists() {
            fs::create_dir_all(&partial)?;
            let run = |command: &mut Command| -> Result<()> {
                let status = command.current_dir(&self.packages).status();
                ensure!(
                    status.is_ok_and(|status| status.success()),
                    "{command:?} failed; training needs Debian's packages"
                );
                Ok(())
            };
            run(Command::new("apt-get").arg("download").args(PACKAGES))?;
            for entry in fs::read_dir(&self.packages)? {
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
}

fn stem(path: &Path) -> &str {
    path.file_stem().and_then(|stem| stem.to_str()).unwrap_or("")
}

/// The audio files in and under `folder`, in order.
fn files(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder).with_context(|| folder.display().to_string())? {
        let path = entry?.path();
        if path.is_dir() {
            found.extend(files(&path)?);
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

fn read(path: &Path, highest_rate: u32, seconds: usize) -> Result<Recording> {
    let track = Track::open(path, None)?;
    let rate = track.info().rate.min(highest_rate);
    let mut track = track.at_rate(rate)?;
    let mut channels = vec![Vec::new(); track.channels()];
    track.read(&mut channels, seconds.saturating_mul(rate as usize))?;
    channels.truncate(2);
    Ok(Recording { rate: rate.into(), channels })
}

fn in_parts(voice: &Recording) -> Vec<Recording> {
    let speech = &voice.channels[0];
    let count = (speech.len() / (SECONDS_PER_VOICE * voice.rate as usize)).clamp(1, MOST_VOICES_PER_FILE);
    speech
        .chunks(speech.len().div_ceil(count))
        .map(|part| Recording { rate: voice.rate, channels: vec![part.to_vec()] })
        .collect()
}
