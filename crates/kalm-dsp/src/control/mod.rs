//! Decides what the filter does: detectors turn observations into findings, and one [`State`] turns those into events.

mod backup;
mod backup_matcher;
mod echo_detector;
mod erle;
mod fit;
mod monitor;
mod schedule;
mod shadow;
mod state;

pub(crate) use backup_matcher::Match;
pub(crate) use echo_detector::EchoSigns;
pub(crate) use fit::Fit;
pub(crate) use monitor::{PathMonitor, PathSigns, Performance};
pub(crate) use state::{BackupDuty, Event, Observation, State};
