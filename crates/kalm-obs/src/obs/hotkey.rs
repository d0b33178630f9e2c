//! The hotkey for Relearn. OBS keeps no hotkeys for a filter, so it is one of the mic's, and is saved with that.

use std::ffi::{CStr, c_void};
use std::ptr;

use super::filter::Filter;
use super::handles::SourceId;
use super::{ffi, guarded, sources};

/// Scene collections hold it.
const NAME: &CStr = c"kalm.relearn";
const DESCRIPTION: &CStr = c"Kalm: Relearn the room";

/// The source that it is registered with, and its number.
#[derive(Default)]
pub struct Hotkey(Option<(SourceId, ffi::obs_hotkey_id)>);

impl Hotkey {
    /// Moves it to the source that `filter` is on. `filter` must have it, and so outlive it.
    pub fn follow_parent(&mut self, filter: &Filter) {
        if self.0.map(|(source, _)| source) == filter.source().parent() {
            return;
        }
        self.unregister();
        if let Some(parent) = sources::surroundings(filter).parent {
            let (source, data) = (parent.source().as_ptr(), ptr::from_ref(filter).cast_mut().cast());
            // SAFETY: the parent is held, and the hotkey is unregistered before the filter goes.
            let id =
                unsafe { ffi::obs_hotkey_register_source(source, NAME.as_ptr(), DESCRIPTION.as_ptr(), on_key, data) };
            self.0 = SourceId::new(source).map(|source| (source, id));
        }
    }

    pub fn unregister(&mut self) {
        if let Some((_, id)) = self.0.take() {
            // SAFETY: OBS waits for a callback that is running, and ignores a hotkey that went with its source.
            unsafe { ffi::obs_hotkey_unregister(id) }
        }
    }
}

unsafe extern "C" fn on_key(filter: *mut c_void, _: ffi::obs_hotkey_id, _: *mut ffi::obs_hotkey_t, is_pressed: bool) {
    if is_pressed {
        // SAFETY: `follow_parent` passed the filter.
        guarded(|| unsafe { (*filter.cast::<Filter>()).relearn() });
    }
}
