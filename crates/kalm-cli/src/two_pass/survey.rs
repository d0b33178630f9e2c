//! The first run: one pass with no output, which notes what the second can use.

use std::ops::Range;

use anyhow::Result;
use kalm_dsp::{Meters, Room, Settings, Status};

use super::fit::Fit;
use crate::align::Alignment;
use crate::job::Job;
use crate::pass::Pass;

/// Seconds of cancelling after which the room is saved. Later rooms are better learned, and earlier ones less stale.
const SAVE_AFTER_SECONDS: [f64; 6] = [0.5, 1.5, 4.0, 8.0, 16.0, 32.0];
/// The opening starts this many seconds before the status first shows a reference, since that takes a moment.
const LEAD_SECONDS: f64 = 0.5;
/// The opening ends after this many seconds of cancelling, when a cold start has caught up.
const OPENING_SECONDS: f64 = 2.0;

#[derive(PartialEq)]
pub enum Extent {
    /// The reference can fall behind anywhere, so the look-ahead is raised whenever the canceller asks.
    WholeFile,
    /// The look-ahead is settled, and only the rooms are wanted.
    UntilLastSave,
}

pub struct Save {
    pub room: Room,
    pub position: u64,
    /// Frames of delay gained a frame.
    pub drift: f64,
}

impl Save {
    pub fn of(pass: &Pass) -> Result<Self> {
        let mut room = Room::new(pass.format)?;
        pass.canceller.save_room(&mut room);
        Ok(Self { room, position: pass.position, drift: f64::from(pass.canceller.meters().drift_ppm) * 1e-6 })
    }
}

pub struct Survey {
    pub lookahead_ms: f32,
    pub saves: Vec<Save>,
    /// Of each block up to the last save.
    pub fits: Vec<Fit>,
    /// The stretch in which a cold start leaves echo. `None` if the reference never plays.
    pub opening: Option<Range<u64>>,
    pub has_delay: bool,
}

impl Survey {
    pub fn run(job: &Job, alignment: &Alignment, mut settings: Settings, extent: Extent) -> Result<Self> {
        let mut pass = Pass::open(job, alignment, &settings)?;
        let rate = pass.format.sample_rate;
        let bar = job.progress.stage("Learning", pass.mic.info().frames);
        let (mut saves, mut opening, mut cancelled_seconds) = (Vec::new(), None, 0.0);
        let (mut fits, mut has_delay) = (Vec::new(), false);
        while let Some(block) = pass.next_block()? {
            let (frames, meters) = (block.frames(), block.meters);
            if saves.len() < SAVE_AFTER_SECONDS.len() {
                fits.extend(Fit::of(&block));
            }
            has_delay |= meters.delay_ms.is_some();
            bar.inc(frames as u64);
            job.progress.reach(pass.share_done() / 2.0);
            if meters.status != Status::NoSidechain && cancelled_seconds < OPENING_SECONDS {
                let start = pass.block_start_before(LEAD_SECONDS);
                opening.get_or_insert(start..start).end = pass.position;
            }
            if is_cancelling(&meters) {
                cancelled_seconds += frames as f64 / rate;
            }
            match SAVE_AFTER_SECONDS.get(saves.len()) {
                Some(seconds) if cancelled_seconds >= *seconds => saves.push(Save::of(&pass)?),
                None if extent == Extent::UntilLastSave => break,
                _ => {}
            }
            let needed_ms = meters.needed_lookahead_ms.unwrap_or(0.0).min(*Settings::LOOKAHEAD_MS.end());
            if extent == Extent::WholeFile && !alignment.shields_voice && needed_ms > settings.lookahead_ms {
                settings.lookahead_ms = needed_ms;
                pass.canceller.configure(&settings);
            }
        }
        if saves.len() < SAVE_AFTER_SECONDS.len() {
            saves.push(Save::of(&pass)?);
        }
        saves.retain(|save| !save.room.is_empty());
        Ok(Self { lookahead_ms: settings.lookahead_ms, saves, fits, opening, has_delay })
    }
}

fn is_cancelling(meters: &Meters) -> bool {
    meters.delay_ms.is_some()
        && !matches!(
            meters.status,
            Status::NoSidechain | Status::Learning | Status::ReferenceLate | Status::SidechainIsMic
        )
}
