//! Holds an offset that no echo has proved against no offset at all.

use anyhow::Result;
use kalm_dsp::{Settings, Suppression};

use super::fit::{Fit, LEAST_GAIN_DB};
use crate::align::Alignment;
use crate::job::Job;
use crate::pass::Pass;

/// `alignment`, unless it is tentative and the canceller does no better with it. The canceller finds a fainter echo
/// than the search for an offset does.
pub fn confirmed(job: &Job, alignment: Alignment, mut settings: Settings) -> Result<Alignment> {
    if !alignment.is_tentative {
        return Ok(alignment);
    }
    settings.suppression = Suppression::Off;
    let unmoved = alignment.withdrawn();
    Ok(if gain_db(job, &alignment, &settings)? > gain_db(job, &unmoved, &settings)? { alignment } else { unmoved })
}

/// Over all blocks from which something is removed. It is negative if that was no echo.
fn gain_db(job: &Job, alignment: &Alignment, settings: &Settings) -> Result<f64> {
    let (mut pass, mut sum) = (Pass::open(job, alignment, settings)?, 0.0);
    let bar = job.progress.stage("Trying the offset", pass.mic.info().frames);
    while let Some(block) = pass.next_block()? {
        sum += Fit::of(&block).filter(|fit| fit.db != 0.0).map_or(0.0, |fit| fit.db - LEAST_GAIN_DB);
        bar.inc(block.frames() as u64);
    }
    Ok(sum)
}
