//! nice-plug's VST3 edit controller, made to hand out the corrected [view](super::view).

use std::collections::BTreeMap;
use std::ptr;
use std::sync::{Mutex, OnceLock, Weak};

use vst3::ComPtr;
use vst3::Steinberg::Vst::{IEditController, IEditControllerVtbl};
use vst3::Steinberg::{FIDString, IPlugView};

use super::{Methods, view};
use crate::window_state::{WindowState, lock};

static METHODS: OnceLock<Methods<IEditControllerVtbl>> = OnceLock::new();
/// By each controller's address, since nice-plug gives no way from there to the plugin.
static WINDOWS: Mutex<BTreeMap<usize, Weak<WindowState>>> = Mutex::new(BTreeMap::new());

/// # Safety
/// `controller` must be nice-plug's, and nobody else may have the instance yet.
pub unsafe fn correct(controller: &ComPtr<IEditController>, window: Weak<WindowState>) {
    let raw = controller.as_ptr();
    let mut windows = lock(&WINDOWS);
    windows.retain(|_, window| window.strong_count() > 0);
    windows.insert(raw.addr(), window);
    // SAFETY: the caller's promise. The new methods live for ever, and expect the same `this`.
    unsafe {
        let unchecked = *(*raw).vtbl;
        let checked = IEditControllerVtbl { createView: create_view, ..unchecked };
        (*raw).vtbl = &METHODS.get_or_init(|| Methods { unchecked, checked }).checked;
    }
}

unsafe extern "system" fn create_view(this: *mut IEditController, name: FIDString) -> *mut IPlugView {
    let window = lock(&WINDOWS).get(&this.addr()).and_then(Weak::upgrade);
    // SAFETY: the host's arguments go on as they came, and the view that comes back is the caller's to own.
    let inner =
        METHODS.get().and_then(|methods| unsafe { ComPtr::from_raw((methods.unchecked.createView)(this, name)) });
    inner.zip(window).map_or(ptr::null_mut(), |(inner, window)| view::wrap(inner, window))
}
