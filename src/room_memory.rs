//! Carries the learned room between the canceller and the host's project.
//!
//! There is one copy, behind a mutex that the audio thread only ever tries: when the host is saving or loading, it
//! comes back on the next block. A host that arrives during its copy sleeps, and is woken by the release.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use kalm_dsp::{Canceller, Format, Room};
use nice_plug::nice_warn;
use nice_plug::params::persist::PersistentField;
use parking_lot::Mutex;

/// Its clones share the one room.
#[derive(Clone)]
pub struct RoomMemory {
    slot: Arc<Mutex<Slot>>,
    /// Whether the room goes into the project.
    enabled: Arc<AtomicBool>,
}

enum Slot {
    /// There is no canceller, so the room stays as the project had it.
    Stored(Vec<u8>),
    Live(LiveRoom),
}

struct LiveRoom {
    room: Room,
    format: Format,
    /// It came from the project and the canceller has yet to take it, so it must not be recorded over.
    undelivered: bool,
}

impl RoomMemory {
    pub fn new(enabled: bool) -> Self {
        Self { slot: Arc::new(Mutex::new(Slot::Stored(Vec::new()))), enabled: Arc::new(enabled.into()) }
    }

    /// A callback for the parameter that switches saving on and off.
    pub fn switch(&self) -> Arc<dyn Fn(bool) + Send + Sync> {
        let enabled = self.enabled.clone();
        Arc::new(move |on| enabled.store(on, Relaxed))
    }

    /// Readies the room for a new canceller. At an unsupported rate it is kept for later.
    pub fn convert_to(&self, format: Format) {
        let mut slot = self.slot.lock();
        let bytes = mem::replace(&mut *slot, Slot::Stored(Vec::new())).to_bytes();
        *slot = match Room::new(format) {
            Ok(empty) => Slot::Live(LiveRoom::read(&bytes, format).unwrap_or(LiveRoom {
                room: empty,
                format,
                undelivered: false,
            })),
            Err(_) => Slot::Stored(bytes),
        };
    }

    /// Hands over a room that came from the project, if there is one.
    pub fn deliver(&self, canceller: &mut Canceller) {
        self.slot.lock().deliver(canceller);
    }

    /// [`RoomMemory::deliver`] for the audio thread.
    pub fn try_deliver(&self, canceller: &mut Canceller) {
        if let Some(mut slot) = self.slot.try_lock() {
            slot.deliver(canceller);
        }
    }

    /// Copies what the canceller has learned.
    pub fn record(&self, canceller: &Canceller) {
        self.slot.lock().record(canceller);
    }

    /// [`RoomMemory::record`] for the audio thread. False if the host has the room at the moment.
    pub fn try_record(&self, canceller: &Canceller) -> bool {
        self.slot.try_lock().map(|mut slot| slot.record(canceller)).is_some()
    }
}

/// In the project the room is Base64, and empty if there is none.
impl PersistentField<'_, String> for RoomMemory {
    /// Without a usable room the canceller keeps what it has learned: a preset must not let the echo back in.
    fn set(&self, text: String) {
        let Ok(bytes) = BASE64.decode(text) else { return };
        let mut slot = self.slot.lock();
        match &mut *slot {
            Slot::Stored(stored) => *stored = bytes,
            Slot::Live(live) => {
                if let Some(loaded) = LiveRoom::read(&bytes, live.format) {
                    *live = loaded;
                }
            }
        }
    }

    fn map<F: Fn(&String) -> R, R>(&self, read: F) -> R {
        let bytes = if self.enabled.load(Relaxed) { self.slot.lock().to_bytes() } else { Vec::new() };
        read(&BASE64.encode(bytes))
    }
}

impl Slot {
    fn to_bytes(&self) -> Vec<u8> {
        match self {
            Self::Stored(bytes) => bytes.clone(),
            Self::Live(live) if live.room.is_empty() => Vec::new(),
            Self::Live(live) => live.room.to_bytes(),
        }
    }

    fn deliver(&mut self, canceller: &mut Canceller) {
        if let Self::Live(live) = self
            && mem::take(&mut live.undelivered)
        {
            canceller.load_room(&live.room);
        }
    }

    fn record(&mut self, canceller: &Canceller) {
        if let Self::Live(live) = self
            && !live.undelivered
        {
            canceller.save_room(&mut live.room);
        }
    }
}

impl LiveRoom {
    fn read(bytes: &[u8], format: Format) -> Option<Self> {
        if bytes.is_empty() {
            return None;
        }
        let room = Room::from_bytes(bytes, format).inspect_err(|error| nice_warn!("Kalm ignores a room: {error}"));
        room.ok().filter(|room| !room.is_empty()).map(|room| Self { room, format, undelivered: true })
    }
}
