//! What the editor, the OBS filter and the command say alike, beyond the canceller's own words for each status and event.

mod figures;
mod key;
pub mod labels;
mod status;

pub use self::figures::{NO_READING, decibels, latest_event, signed};
pub use self::key::key;
pub use self::status::{Remedy, Tone, WAITING_FOR_AUDIO};
