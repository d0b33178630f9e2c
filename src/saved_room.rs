//! The learned room as a part of the host's project.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use kalm_link::RoomMemory;
use nice_plug::nice_warn;
use nice_plug::params::persist::PersistentField;

pub struct SavedRoom {
    pub memory: Arc<RoomMemory>,
    /// Whether the room goes into the project.
    enabled: Arc<AtomicBool>,
}

impl SavedRoom {
    pub fn new(enabled: bool) -> Self {
        Self { memory: Arc::new(RoomMemory::new(())), enabled: Arc::new(enabled.into()) }
    }

    /// A callback for the parameter that switches saving on and off.
    pub fn switch(&self) -> Arc<dyn Fn(bool) + Send + Sync> {
        let enabled = self.enabled.clone();
        Arc::new(move |on| enabled.store(on, Relaxed))
    }
}

/// In the project the room is Base64, and empty if there is none.
impl PersistentField<'_, String> for SavedRoom {
    fn set(&self, text: String) {
        if let Ok(bytes) = BASE64.decode(text) {
            self.memory.load(&bytes, ()).unwrap_or_else(warn_of_unread_room);
        }
    }

    fn map<F: Fn(&String) -> R, R>(&self, read: F) -> R {
        let bytes = if self.enabled.load(Relaxed) { self.memory.save().0 } else { Vec::new() };
        read(&BASE64.encode(bytes))
    }
}

pub fn warn_of_unread_room(error: kalm_dsp::Error) {
    nice_warn!("Kalm ignores a room: {error}");
}
