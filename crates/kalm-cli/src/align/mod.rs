//! Lines the reference up with the mic, when their recorders started apart, paused, or drifted.
//!
//! Each file is reduced to a `sketch`. Its onsets give `candidates` for the lag of each window of the mic, and its
//! waveform proves some of them and grows them into `runs`. Those that outrank their `rivals` and are an echo, or
//! else the user's voice, are the `anchors`. The best `chain` of them that goes forwards in both files is the `plan`.

mod anchors;
mod areas;
mod candidates;
mod chain;
mod cut;
mod drift;
mod origin;
mod pair;
mod plan;
mod response;
mod rivals;
mod runs;
mod search;
mod signs;
mod sketch;

use std::thread;

use anyhow::Result;
use indicatif::ProgressBar;

use self::pair::Pair;
use self::signs::Signs;
use self::sketch::{HOP, RATE, Sketch, Sketcher};
use crate::job::Job;
use crate::{interrupt, joined, sources};
use kalm_audio::{Cue, Track};

/// About a second.
const READ_FRAMES: usize = 64 * HOP;

/// Where the reference belongs on the mic's timeline.
pub struct Alignment {
    pub source: Source,
    /// Whether the user's voice comes before the reference and its echo after, so that look-ahead could only harm.
    pub shields_voice: bool,
    /// Whether it rests only on the user's voice, which is safe in the files as they are. They may then be in step,
    /// with the voice seconds late in the reference, and only an echo can tell.
    pub is_tentative: bool,
    /// How much longer the reference is made, to keep up with the mic's clock.
    stretch: f64,
    /// For the stretched reference. With none, it is left as it is.
    cues: Vec<Cue>,
}

/// Where an alignment comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    NotSought,
    Given,
    Found,
    NotFound,
    /// The files are in step, and the mic is a plain copy that will be cancelled. It may be the user's voice, which
    /// this offset would keep.
    CopyInStep {
        shielding_seconds: f64,
    },
    /// The files match at this offset, but the match may be the user's voice, so it is not used.
    Doubtful {
        offset_seconds: f64,
    },
}

impl Alignment {
    /// The one that the arguments ask for.
    pub fn of(job: &Job) -> Result<Self> {
        if let Some(offset_seconds) = job.args.offset {
            return Ok(Self {
                cues: vec![Cue { from_seconds: 0.0, offset_seconds }],
                ..Self::unchanged(Source::Given)
            });
        }
        // A fixed delay is one between the files as they are.
        if !job.args.two_pass || job.args.tuning.fixes_the_delay() {
            return Ok(Self::unchanged(Source::NotSought));
        }
        let mut pair = sketch_both(job)?;
        let runs = search::runs(&mut pair, &job.progress)?;
        Ok(plan::alignment(&pair, runs))
    }

    pub fn unchanged(source: Source) -> Self {
        Self { source, shields_voice: false, is_tentative: false, stretch: 1.0, cues: Vec::new() }
    }

    /// The files as they are, with what has been learned of the user's voice.
    pub fn withdrawn(&self) -> Self {
        Self { shields_voice: self.shields_voice, ..Self::unchanged(Source::NotFound) }
    }

    /// `far`, on the mic's timeline.
    pub fn apply(&self, far: Track) -> Result<Track> {
        let far = if self.stretch == 1.0 { far } else { far.stretched(self.stretch)? };
        Ok(if self.cues.is_empty() { far } else { far.spliced(&self.cues) })
    }

    /// The drift that has been taken out.
    pub fn drift_ppm(&self) -> f64 {
        (self.stretch - 1.0) * 1e6
    }

    /// How long after the mic the reference started, if that is known.
    pub fn offset_seconds(&self) -> Option<f64> {
        let is_known = matches!(self.source, Source::Given | Source::Found | Source::CopyInStep { .. });
        is_known.then(|| self.offsets().next().map_or(0.0, |cue| cue.offset_seconds))
    }

    /// The later offsets, each with the time in the mic at which the last one ends.
    pub fn changes(&self) -> impl Iterator<Item = Cue> {
        self.offsets().skip(1)
    }

    /// The cues, with offsets between the files as they are.
    fn offsets(&self) -> impl Iterator<Item = Cue> {
        self.cues.iter().map(|cue| {
            let played_seconds = (cue.from_seconds - cue.offset_seconds).max(0.0);
            Cue { offset_seconds: cue.offset_seconds + played_seconds * (1.0 - 1.0 / self.stretch), ..*cue }
        })
    }
}

/// Decoding takes most of the time, so each file has a thread.
fn sketch_both(job: &Job) -> Result<Pair> {
    let open = |pick: fn((Track, Track)) -> Track| pick(sources::open(job)?).mono().at_rate(RATE);
    let mic = open(|(mic, _)| mic)?;
    let far_frames = open(|(_, far)| far)?.info().frames;
    let bar =
        job.progress.stage("Listening", mic.info().frames.zip(far_frames).map(|(mic, far)| mic.saturating_add(far)));
    thread::scope(|scope| {
        let far = scope.spawn(|| sketch(open(|(_, far)| far)?, 2, &bar));
        let mic = sketch(mic, 1, &bar)?;
        Ok(Pair { mic, far: joined(far)?, heard: Signs::new(0) })
    })
}

fn sketch(mut track: Track, seed: u64, bar: &ProgressBar) -> Result<Sketch> {
    let (mut sketcher, mut planes) = (Sketcher::new(seed), [Vec::new()]);
    while track.read(&mut planes, READ_FRAMES)? > 0 {
        interrupt::check()?;
        sketcher.extend(&planes[0]);
        bar.inc(planes[0].len() as u64);
    }
    Ok(sketcher.finish())
}
