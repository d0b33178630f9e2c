//! What the filter's audio thread shares with the others.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};

use kalm_dsp::{Event, Format, Meters, Settings};
use kalm_link::{RoomMemory, Slot};

use crate::queue::Calibration;

const NOT_FIXED: u32 = u32::MAX;

pub struct Link {
    pub settings: Slot<Settings>,
    /// `None` until audio has come.
    pub readings: Slot<Option<Readings>>,
    /// What is kept from one start of OBS to the next.
    pub memory: RoomMemory<Calibration>,
    /// The filter has been switched off, and the mic has gone past it.
    pub was_skipped: AtomicBool,
    /// The buffering that the hold needs, and the mixer's once that has proved to be fixed, in its ticks.
    wanted_ticks: AtomicU32,
    fixed_ticks: AtomicU32,
}

#[derive(Clone, Copy)]
pub struct Readings {
    /// By OBS's clock.
    pub taken_ns: u64,
    pub meters: Meters,
    /// The latest decision.
    pub event: Option<Event>,
    /// On average.
    pub held_s: f64,
    /// The part of the hold that OBS does not make up for.
    pub lateness_s: f64,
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
            wanted_ticks: AtomicU32::new(0),
            fixed_ticks: AtomicU32::new(NOT_FIXED),
        })
    }

    pub fn wanted_ticks(&self) -> u32 {
        self.wanted_ticks.load(Relaxed)
    }

    pub fn set_wanted_ticks(&self, ticks: u32) {
        self.wanted_ticks.store(ticks, Relaxed);
    }

    pub fn fixed_ticks(&self) -> Option<u32> {
        Some(self.fixed_ticks.load(Relaxed)).filter(|ticks| *ticks != NOT_FIXED)
    }

    pub fn set_fixed_ticks(&self, ticks: u32) {
        self.fixed_ticks.store(ticks, Relaxed);
    }
}
