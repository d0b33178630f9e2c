//! What OBS calls: the module's exports, and the callbacks of the filter's type.
//!
//! The `filter` that OBS passes to each is the pointer that [`create`] returned.

use std::error::Error;
use std::ffi::{CStr, c_char, c_void};
use std::mem::ManuallyDrop;
use std::ptr;
use std::sync::Arc;

use super::filter::Filter;
use super::handles::{Data, Source, SourceId};
use super::watcher::Watcher;
use super::{ffi, guarded, log, properties, settings, sources, websocket};

/// Scene collections hold it.
const ID: &CStr = c"kalm_echo_canceller";
const NAME: &CStr = c"Kalm Echo Canceller";
/// OBS refuses a module that was made for a later version than its own. This is 28.0.0.
const OLDEST_OBS: u32 = 28 << 24;

#[cfg_attr(not(test), unsafe(no_mangle))]
extern "C" fn obs_module_set_pointer(_module: *mut c_void) {}

#[cfg_attr(not(test), unsafe(no_mangle))]
extern "C" fn obs_module_ver() -> u32 {
    OLDEST_OBS
}

#[cfg_attr(not(test), unsafe(no_mangle))]
extern "C" fn obs_module_name() -> *const c_char {
    NAME.as_ptr()
}

#[cfg_attr(not(test), unsafe(no_mangle))]
extern "C" fn obs_module_load() -> bool {
    let info = ffi::obs_source_info {
        id: ID.as_ptr(),
        r#type: ffi::OBS_SOURCE_TYPE_FILTER,
        output_flags: ffi::OBS_SOURCE_AUDIO,
        get_name,
        create,
        destroy,
        _size_callbacks: [0; 2],
        get_defaults,
        get_properties,
        update,
        _video_callbacks: [0; 7],
        filter_audio,
        _enum_active_sources: 0,
        save,
        load,
    };
    let register = || {
        sources::watch();
        // SAFETY: libobs copies the structure.
        unsafe { ffi::obs_register_source_s(&raw const info, size_of_val(&info)) };
        log(ffi::LOG_INFO, concat!("loaded version ", env!("CARGO_PKG_VERSION")));
    };
    guarded(register).is_some()
}

#[cfg_attr(not(test), unsafe(no_mangle))]
extern "C" fn obs_module_post_load() {
    guarded(websocket::register);
}

extern "C" fn get_name(_: *mut c_void) -> *const c_char {
    NAME.as_ptr()
}

/// Without a filter OBS passes the mic through, and keeps the settings.
unsafe extern "C" fn create(settings: *mut ffi::obs_data_t, source: *mut ffi::obs_source_t) -> *mut c_void {
    let created = guarded(|| {
        let (source, data) = (SourceId::new(source)?, unsafe { Data::new(&settings) });
        let report = |error: Box<dyn Error>| log(ffi::LOG_ERROR, &format!("the mic passes untouched: {error}"));
        // SAFETY: the source lives until `destroy` has returned, which drops every count of the filter.
        let filter = Arc::new(unsafe { Filter::new(source, data) }.map_err(report).ok()?);
        filter.set_watcher(Watcher::start(filter.clone()).map_err(|error| report(error.into())).ok()?);
        sources::listen(&filter, data.text(settings::REFERENCE));
        let signals = signals_of(filter.source());
        let filter = Arc::into_raw(filter).cast_mut().cast();
        // SAFETY: `destroy` disconnects it.
        unsafe { ffi::signal_handler_connect(signals, c"enable".as_ptr(), on_enable, filter) };
        Some(filter)
    });
    created.flatten().unwrap_or(ptr::null_mut())
}

unsafe extern "C" fn destroy(pointer: *mut c_void) {
    // SAFETY: OBS gives its count of the filter back, and makes no more calls.
    guarded(|| unsafe {
        let filter = Arc::from_raw(pointer.cast::<Filter>());
        ffi::signal_handler_disconnect(signals_of(filter.source()), c"enable".as_ptr(), on_enable, pointer);
        filter.retire();
        sources::stop_listening(&filter);
    });
}

unsafe extern "C" fn get_defaults(settings: *mut ffi::obs_data_t) {
    guarded(|| settings::set_defaults(unsafe { Data::new(&settings) }));
}

unsafe extern "C" fn get_properties(filter: *mut c_void) -> *mut ffi::obs_properties_t {
    guarded(|| properties::create(unsafe { filter.cast::<Filter>().as_ref() })).unwrap_or(ptr::null_mut())
}

/// The room is read only by `create`: the one in the settings is as old as the last save.
unsafe extern "C" fn update(filter: *mut c_void, settings: *mut ffi::obs_data_t) {
    guarded(|| {
        // SAFETY: OBS's count of the filter is only borrowed.
        let (filter, data) =
            unsafe { (ManuallyDrop::new(Arc::from_raw(filter.cast::<Filter>())), Data::new(&settings)) };
        filter.configure(data);
        sources::listen(&filter, data.text(settings::REFERENCE));
    });
}

unsafe extern "C" fn save(filter: *mut c_void, settings: *mut ffi::obs_data_t) {
    guarded(|| unsafe { (*filter.cast::<Filter>()).save(Data::new(&settings)) });
}

/// The hotkey must be there before the scene collection is next saved, or its keys would be lost.
unsafe extern "C" fn load(filter: *mut c_void, _: *mut ffi::obs_data_t) {
    guarded(|| {
        let filter = unsafe { &*filter.cast::<Filter>() };
        filter.hotkey().follow_parent(filter);
    });
}

unsafe extern "C" fn filter_audio(filter: *mut c_void, audio: *mut ffi::obs_audio_data) -> *mut ffi::obs_audio_data {
    guarded(|| unsafe { (*filter.cast::<Filter>()).clean(&mut *audio) }).unwrap_or(audio)
}

unsafe extern "C" fn on_enable(filter: *mut c_void, _: *mut ffi::calldata_t) {
    guarded(|| {
        let filter = unsafe { &*filter.cast::<Filter>() };
        if !filter.source().is_enabled() {
            filter.note_switched_off();
        }
    });
}

fn signals_of(source: Source) -> *mut ffi::signal_handler_t {
    // SAFETY: it only reads a field.
    unsafe { ffi::obs_source_get_signal_handler(source.as_ptr()) }
}
