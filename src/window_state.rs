//! What is known about the editor's window, whether or not it is open. The audio thread has no part in it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use nice_plug::params::persist::PersistentField;

use crate::geometry::{Geometry, Size};

/// Asks a host for a size, on its main thread, and says whether it agreed.
pub type Resizer = Arc<dyn Fn(Size) -> bool + Send + Sync>;

#[derive(Default)]
pub struct WindowState {
    geometry: Mutex<Geometry>,
    /// The way to a VST3 host, whose answer nice-plug would throw away.
    resizer: Mutex<Option<Resizer>>,
}

impl WindowState {
    /// Let go of it before calling the host or the window, since either may call back.
    pub fn geometry(&self) -> MutexGuard<'_, Geometry> {
        lock(&self.geometry)
    }

    pub fn resizer(&self) -> Option<Resizer> {
        lock(&self.resizer).clone()
    }

    pub fn set_resizer(&self, resizer: Option<Resizer>) {
        *lock(&self.resizer) = resizer;
    }
}

/// A panic in the editor must not spread to the host's next call.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The zoom as a part of the host's project, in percent.
#[derive(Default)]
pub struct SavedZoom(pub Arc<WindowState>);

impl PersistentField<'_, u32> for SavedZoom {
    fn set(&self, percent: u32) {
        self.0.geometry().set_zoom_percent(percent);
    }

    fn map<F: Fn(&u32) -> R, R>(&self, read: F) -> R {
        read(&self.0.geometry().zoom_percent())
    }
}
