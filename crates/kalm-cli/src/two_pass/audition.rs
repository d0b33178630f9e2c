//! Picks the room for the opening, and the stretches over which it is heard.

use std::ops::Range;

use anyhow::Result;
use kalm_dsp::{Room, Settings, Suppression};

use super::fit::{Fit, LEAST_GAIN_DB};
use super::head_start::{HeadStart, Warm};
use super::survey::Save;
use crate::align::Alignment;
use crate::job::Job;
use crate::pass::Pass;

/// A stretch must gain this much over its blocks together, and ends when it has lost as much again. That takes a
/// second and a half without a gain, so the pauses in a sentence do not end it.
const STRETCH_GAIN_DB: f64 = 3.0;

/// The outputs of two suppressors that agree still differ by this many dB, for their comfort noise.
const AGREEMENT_DB: f64 = 1.0;

pub struct Audition<'a> {
    pub job: &'a Job<'a>,
    pub alignment: &'a Alignment,
    /// With no suppression.
    pub settings: Settings,
    /// What the output will have.
    pub suppression: Suppression,
    /// The frames in which a cold start leaves echo.
    pub opening: Range<u64>,
}

impl Audition<'_> {
    /// `cold` holds the fits of one pass.
    pub fn head_start(&self, saves: Vec<Save>, cold: &[Fit]) -> Result<Option<HeadStart>> {
        let Some(head_start) = self.best_room(saves)? else { return Ok(None) };
        let cold = &cold[cold.partition_point(|fit| fit.frames.end <= head_start.thaw)..];
        let Some(last) = cold.last() else { return Ok(None) };
        let end = last.frames.end;
        let from_thaw = |mut fits: Vec<Fit>| {
            fits.retain(|fit| fit.frames.end > head_start.thaw);
            fits
        };
        let mut leads = from_thaw(self.fits(&head_start, self.settings, end)?);
        leads.iter_mut().zip(cold).for_each(|(warm, cold)| warm.db -= cold.db);
        if self.suppression != Suppression::Off {
            let mut settings = self.settings;
            settings.suppression = self.suppression;
            let warm = from_thaw(self.fits(&head_start, settings, end)?);
            for ((lead, warm), cold) in leads.iter_mut().zip(warm).zip(from_thaw(self.cold_fits(settings, end)?)) {
                lead.db -= disagreement_db(lead.db, cold.left_db - warm.left_db, lead.frames.start < self.opening.end);
            }
        }
        let heard = gaining_stretches(&leads);
        Ok((!heard.is_empty()).then_some(HeadStart { heard, ..head_start }))
    }

    /// The room that removes the most echo from the opening, thawed where that echo begins.
    fn best_room(&self, saves: Vec<Save>) -> Result<Option<HeadStart>> {
        let bar = self.job.progress.stage("Trying the rooms", Some(saves.len() as u64));
        let (mut most_db, mut best) = (0.0, None);
        for save in saves {
            let undrifted = self.without_drift(&save)?;
            for room in undrifted.into_iter().chain([save.room]) {
                // Frozen, a room cannot adapt to a voice and be credited for that.
                let frozen = HeadStart { room, from: self.opening.start, thaw: u64::MAX, heard: Vec::new() };
                if let Some((thaw, db)) = best_ending(&self.fits(&frozen, self.settings, self.opening.end)?)
                    && db > most_db
                {
                    (most_db, best) = (db, Some(HeadStart { thaw, ..frozen }));
                }
            }
            bar.inc(1);
        }
        Ok(best)
    }

    fn fits(&self, head_start: &HeadStart, settings: Settings, end: u64) -> Result<Vec<Fit>> {
        let (mut warm, mut fits) = (Warm::open(self.job, self.alignment, settings, head_start)?, Vec::new());
        while let Some(block) = warm.next_block()?
            && block.start < end
        {
            fits.extend(Fit::of(&block));
        }
        Ok(fits)
    }

    fn cold_fits(&self, settings: Settings, end: u64) -> Result<Vec<Fit>> {
        let (mut pass, mut fits) = (Pass::open(self.job, self.alignment, &settings)?, Vec::new());
        while let Some(block) = pass.next_block()?
            && block.start < end
        {
            fits.extend(Fit::of(&block));
        }
        Ok(fits)
    }

    /// By the time of `save` the delay has drifted by some frames. This learns again with the files shifted against
    /// each other by that many, and stops when the drift has used up the shift: the delay is then the opening's.
    fn without_drift(&self, save: &Save) -> Result<Option<Room>> {
        let start = self.opening.start;
        let shift = (save.drift.abs() * save.position.saturating_sub(start) as f64) as u64;
        if shift == 0 {
            return Ok(None);
        }
        let mut pass = Pass::open(self.job, self.alignment, &self.settings)?;
        if save.drift > 0.0 {
            pass.skip(start + shift, start)?
        } else {
            pass.skip(start, start + shift)?
        }
        let end = start + (shift as f64 / save.drift.abs()) as u64;
        while pass.position < end && pass.next_block()?.is_some() {}
        Ok(Some(Save::of(&pass)?.room))
    }
}

/// What a filter's lead loses for its suppressor, whose output is `quieter_db` under that of one pass. A louder one has
/// let echo through. One that is quieter than the lead explains may have cut the voice, unless it is the opening, where
/// one pass is not suppressing yet.
fn disagreement_db(lead_db: f64, quieter_db: f64, is_opening: bool) -> f64 {
    let unexplained_db = if is_opening { 0.0 } else { quieter_db - lead_db.max(0.0) };
    (unexplained_db.max(-quieter_db) - AGREEMENT_DB).max(0.0)
}

/// The frame from which the rest of `fits` gains the most, and that gain.
fn best_ending(fits: &[Fit]) -> Option<(u64, f64)> {
    let sums = fits.iter().rev().scan(0.0, |sum, fit| {
        *sum += fit.db - LEAST_GAIN_DB;
        Some((fit.frames.start, *sum))
    });
    sums.max_by(|a, b| a.1.total_cmp(&b.1))
}

/// Each starts and ends with a block that gains, and reaches over a gap only for what would make a stretch by itself.
fn gaining_stretches(mut fits: &[Fit]) -> Vec<Range<u64>> {
    let mut stretches = Vec::new();
    while let Some(first) = fits.first() {
        let (mut sum, mut most, mut last) = (0.0, 0.0, 0);
        for (index, fit) in fits.iter().enumerate() {
            sum += fit.db - LEAST_GAIN_DB;
            if sum > most + if index > last + 1 { STRETCH_GAIN_DB } else { 0.0 } {
                (most, last) = (sum, index);
            } else if sum <= f64::max(most - STRETCH_GAIN_DB, 0.0) {
                break;
            }
        }
        if most >= STRETCH_GAIN_DB {
            stretches.push(first.echo.start..fits[last].echo.end);
        }
        fits = &fits[last + 1..];
    }
    stretches
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Blocks of one frame.
    fn fits(parts: &[&[f64]]) -> Vec<Fit> {
        (0..).zip(parts.concat()).map(|(n, db)| Fit { frames: n..n + 1, echo: n..n + 1, db, left_db: 0.0 }).collect()
    }

    #[test]
    fn a_room_thaws_after_the_voice_and_the_silence_that_come_before_its_echo() {
        let (frame, db) = best_ending(&fits(&[&[-1.0, 0.5, -1.0, 0.0, 20.0, 0.0, 10.0]])).unwrap();
        assert!(frame == 4 && (db - 29.7).abs() < 1e-9, "{frame}, {db}");
    }

    #[test]
    fn a_stretch_bridges_a_pause_but_not_a_turn_or_a_loss_and_a_chance_gain_makes_none() {
        let found =
            gaining_stretches(&fits(&[&[0.0, 20.0], &[0.0; 10], &[9.0], &[0.05; 80], &[5.0, -4.0, 8.0, -9.0, 2.0]]));
        assert_eq!(found, [1..13, 93..94, 95..96]);
        assert_eq!(gaining_stretches(&fits(&[&[20.0, 1.0], &[0.0; 8], &[2.5]])), [Range { start: 0, end: 2 }]);
    }

    #[test]
    fn a_suppressor_costs_a_lead_what_it_lets_through_and_after_the_opening_what_it_cuts_besides() {
        assert_eq!([-16.0, 0.0, 5.0, 9.0].map(|quieter| disagreement_db(5.0, quieter, false)), [15.0, 0.0, 0.0, 3.0]);
        assert_eq!([-16.0, 40.0].map(|quieter| disagreement_db(5.0, quieter, true)), [15.0, 0.0]);
    }
}
