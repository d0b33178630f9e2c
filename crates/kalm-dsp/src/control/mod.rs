//! Decides what the filter does: detectors turn observations into findings, and one [`State`] turns those into events.

mod echo_detector;
mod erle;
mod fit;
mod judge;
mod log;
mod monitor;
mod observation;
mod own_voice;
mod phase;
mod presence;
mod prior_check;
mod schedule;
mod shadow;
mod state;
mod tail;
mod unplayed;

pub(crate) use fit::{FIT_BINS, Fit, FitMeter};
pub(crate) use judge::{GroupPowers, Judge, WINNING_DB};
pub(crate) use monitor::{PathMonitor, PathSigns, Performance};
pub(crate) use observation::{
    Action, BackupDuty, Challenger, Duty, Inputs, Match, Observation, Outlook, Standing, TrialReport,
};
pub(crate) use own_voice::{OwnVoiceAction, OwnVoiceSigns};
pub(crate) use presence::Presence;
pub(crate) use prior_check::PriorCheck;
pub(crate) use schedule::Schedule;
pub(crate) use state::State;
pub(crate) use tail::{TAIL_STEP, TailFit, rounded_tail_ms};
