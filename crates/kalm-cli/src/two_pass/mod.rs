//! `--two-pass`: what a first run over the files teaches the second.
//!
//! The `survey` finds the look-ahead, and saves the room at several early moments, since the room at the end is of no
//! use at the start if the delay has drifted or the mic has moved. The `audition` picks the one that `fit`s the
//! opening, and the stretches over which it beats a cold start. Only those, the `head_start`, differ from what
//! one pass gives.

mod audition;
mod fit;
mod head_start;
mod survey;
mod trial;

use anyhow::Result;
use kalm_dsp::{Settings, Suppression};

use self::audition::Audition;
pub use self::head_start::{HeadStart, Warm};
use self::survey::{Extent, Survey};
pub use self::trial::confirmed;
use crate::align::Alignment;
use crate::job::Job;

/// How to start the second run.
pub struct Lesson {
    /// The look-ahead that the latest stretch of the reference needs, and no less than was asked for.
    pub lookahead_ms: f32,
    /// `None` if no saved room beats a cold start.
    pub head_start: Option<HeadStart>,
    /// Whether the delay was ever known. A room that was learned from a held tone cancels, but its delay is arbitrary.
    pub has_delay: bool,
}

pub fn learn(job: &Job, alignment: &Alignment, mut settings: Settings) -> Result<Lesson> {
    // Rooms are judged by the filter alone, since a suppressor can also be quiet by cutting the voice.
    let suppression = std::mem::replace(&mut settings.suppression, Suppression::Off);
    let mut survey = Survey::run(job, alignment, settings, Extent::WholeFile)?;
    if survey.lookahead_ms > settings.lookahead_ms {
        settings.lookahead_ms = survey.lookahead_ms;
        survey = Survey::run(job, alignment, settings, Extent::UntilLastSave)?;
    }
    let head_start = match survey.opening {
        Some(opening) => {
            Audition { job, alignment, settings, suppression, opening }.head_start(survey.saves, &survey.fits)?
        }
        None => None,
    };
    Ok(Lesson { lookahead_ms: settings.lookahead_ms, head_start, has_delay: survey.has_delay })
}
