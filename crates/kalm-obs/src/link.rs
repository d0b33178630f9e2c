//! What the filter's audio thread shares with the others.

use std::sync::atomic::AtomicBool;
use std::time::Instant;

use kalm_dsp::{Event, Format, Meters, Settings};
use kalm_link::{RoomMemory, Slot};

use crate::queue::Calibration;

pub struct Link {
    pub settings: Slot<Settings>,
    /// `None` until audio has come.
    pub readings: Slot<Option<Readings>>,
    /// What is kept from one start of OBS to the next.
    pub memory: RoomMemory<Calibration>,
    /// The filter has been switched off, and the mic has gone past it.
    pub was_skipped: AtomicBool,
}

#[derive(Clone, Copy)]
pub struct Readings {
    pub taken: Instant,
    pub meters: Meters,
    /// The latest decision, and how many seconds of audio ago it was taken.
    pub event: Option<(Event, f64)>,
    /// On average.
    pub held_s: f64,
    pub has_uncleaned_channel: bool,
}

impl Link {
    /// With no room yet, and ready to load one for `format`.
    pub fn new(settings: Settings, format: Format) -> Result<Self, kalm_dsp::Error> {
        let memory = RoomMemory::new(Calibration::INITIAL);
        memory.prepare(format)?;
        Ok(Self {
            settings: Slot::new(settings),
            readings: Slot::new(None),
            memory,
            was_skipped: AtomicBool::new(false),
        })
    }
}
