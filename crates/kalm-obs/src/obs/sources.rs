//! Keeps each filter attached to its reference, as sources come, go and change their names.
//!
//! OBS signals with its own locks held, so asking it for a source from here could deadlock. The module keeps a directory
//! instead, from the time when it is loaded, which is before any scene collection. A source leaves the directory in its
//! `source_destroy` signal at the latest, and so every source in it lives while the directory is locked.

use std::ffi::{CStr, c_longlong, c_void};
use std::ptr;
use std::sync::{Arc, Mutex};

use super::filter::Filter;
use super::handles::{HeldSource, SourceId, WeakSource};
use super::{ffi, guarded, lock, log, settings};
use crate::captures::Capture;
use crate::directory::{Directory, Entry};
use crate::report::Connection;

/// The audio threads never take this.
static SOURCES: Mutex<Sources> =
    Mutex::new(Sources { directory: Directory::new(), references: Vec::new(), listeners: Vec::new() });

struct Sources {
    directory: Directory<SourceId>,
    /// One for each source in the directory. It is taken at the start, since one that is being destroyed gives none.
    references: Vec<(SourceId, WeakSource)>,
    listeners: Vec<Listener>,
}

struct Listener {
    filter: Arc<Filter>,
    source: WeakSource,
    choice: String,
    attached: Option<SourceId>,
}

/// What the filter's page needs to know of the sources.
pub struct Offer {
    /// Every audio source but the filter's parent.
    pub names: Vec<String>,
    pub choice: String,
}

/// What the filter's report needs to know of them.
pub struct Surroundings {
    pub connection: Connection,
    pub parent: Option<HeldSource>,
    /// Unless that is the parent.
    pub reference: Option<HeldSource>,
    /// The names of those that OBS plays on its monitoring device.
    pub monitored: Vec<String>,
}

/// The signals are never disconnected: OBS does not unload a module, and they are needed until the last source goes.
pub fn watch() {
    let signals: [(&CStr, ffi::signal_callback_t); 5] = [
        (c"source_create", on_create),
        (c"source_remove", on_removal),
        (c"source_destroy", on_removal),
        (c"source_rename", on_rename),
        (c"channel_change", on_channel_change),
    ];
    for (signal, callback) in signals {
        // SAFETY: the callbacks take no data.
        unsafe {
            ffi::signal_handler_connect(ffi::obs_get_signal_handler(), signal.as_ptr(), callback, ptr::null_mut())
        }
    }
}

/// Has `filter` listen to the source that `choice` means, now and whenever there is one.
pub fn listen(filter: &Arc<Filter>, choice: String) {
    change(|sources| match sources.listeners.iter_mut().find(|listener| Arc::ptr_eq(&listener.filter, filter)) {
        Some(listener) => listener.choice = choice,
        None => {
            let source = filter.source().weak();
            sources.listeners.push(Listener { filter: filter.clone(), source, choice, attached: None });
        }
    });
}

/// Once it returns, no source calls the filter any more.
pub fn stop_listening(filter: &Filter) {
    lock(&SOURCES).listeners.retain(|listener| !ptr::eq(&*listener.filter, filter));
}

/// The source of every filter.
pub fn filters() -> Vec<HeldSource> {
    lock(&SOURCES).listeners.iter().filter_map(|listener| listener.source.hold()).collect()
}

pub fn offer(filter: &Filter) -> Offer {
    let (sources, parent) = (lock(&SOURCES), filter.source().parent());
    let others = sources.directory.entries().iter().filter(|entry| Some(entry.source) != parent);
    Offer { names: others.map(|entry| entry.name.clone()).collect(), choice: sources.choice_of(filter).into() }
}

pub fn surroundings(filter: &Filter) -> Surroundings {
    let (sources, parent) = (lock(&SOURCES), filter.source().parent());
    let choice = sources.choice_of(filter);
    let (connection, reference) = match sources.directory.find(choice) {
        None => (Connection::Missing(choice.into()), None),
        Some(entry) if Some(entry.source) == parent => (Connection::Parent, None),
        Some(entry) => (Connection::Made { name: entry.name.clone(), capture: entry.capture }, Some(entry.source)),
    };
    // SAFETY: the directory is locked.
    let monitored = sources.directory.entries().iter().filter(|entry| unsafe { entry.source.source() }.is_monitored());
    let monitored = monitored.map(|entry| entry.name.clone()).collect();
    let [parent, reference] = [parent, reference].map(|wanted| {
        sources.references.iter().find(|(source, _)| Some(*source) == wanted).and_then(|(_, weak)| weak.hold())
    });
    Surroundings { connection, parent, reference, monitored }
}

impl Sources {
    fn choice_of(&self, filter: &Filter) -> &str {
        self.listeners.iter().find(|listener| ptr::eq(&*listener.filter, filter)).map_or("", |found| &found.choice)
    }
}

/// Applies `edit`, and then attaches each filter to what its choice now means.
fn change(edit: impl FnOnce(&mut Sources)) {
    let sources = &mut *lock(&SOURCES);
    edit(sources);
    for listener in &mut sources.listeners {
        let entry = sources.directory.find(&listener.choice);
        if entry.map(|entry| entry.source) != listener.attached {
            listener.attach(entry.map(|entry| entry.source));
            let name = entry.map_or("nothing".into(), |entry| format!("'{}'", entry.name));
            log(ffi::LOG_INFO, &format!("'{}' listens to {name}", listener.filter.source().name()));
        }
    }
}

impl Listener {
    fn attach(&mut self, source: Option<SourceId>) {
        let filter = Arc::as_ptr(&self.filter).cast_mut().cast();
        if let Some(former) = std::mem::replace(&mut self.attached, source) {
            // SAFETY: the directory is locked. OBS waits for a callback that is running.
            unsafe { ffi::obs_source_remove_audio_capture_callback(former.source().as_ptr(), on_audio, filter) }
            self.filter.interrupt_reference();
        }
        if let Some(source) = source {
            // SAFETY: likewise, and the listener keeps the filter until it has removed the callback.
            unsafe { ffi::obs_source_add_audio_capture_callback(source.source().as_ptr(), on_audio, filter) }
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.attach(None);
    }
}

/// A source that is muted in OBS still plays on the loudspeakers, and its samples still come here.
unsafe extern "C" fn on_audio(
    filter: *mut c_void,
    from: *mut ffi::obs_source_t,
    audio: *const ffi::audio_data,
    _: bool,
) {
    // SAFETY: `attach` passed the filter.
    guarded(|| unsafe { (*filter.cast::<Filter>()).hear(SourceId::new(from), &*audio) });
}

unsafe extern "C" fn on_create(_: *mut c_void, call: *mut ffi::calldata_t) {
    guarded(|| {
        let Some(id) = (unsafe { source_of(call) }) else { return };
        let source = unsafe { id.source() };
        if source.has_audio() {
            change(|sources| {
                sources.directory.add(Entry { source: id, name: source.name(), capture: Capture::of(&source.kind()) });
                sources.references.push((id, source.weak()));
            });
        }
    });
}

unsafe extern "C" fn on_removal(_: *mut c_void, call: *mut ffi::calldata_t) {
    guarded(|| {
        let Some(id) = (unsafe { source_of(call) }) else { return };
        change(|sources| {
            sources.directory.remove(id);
            sources.references.retain(|(source, _)| *source != id);
        });
    });
}

unsafe extern "C" fn on_rename(_: *mut c_void, call: *mut ffi::calldata_t) {
    guarded(|| {
        let Some(id) = (unsafe { source_of(call) }) else { return };
        let name = unsafe { id.source() }.name();
        change(|sources| rename(sources, id, name));
    });
}

unsafe extern "C" fn on_channel_change(_: *mut c_void, call: *mut ffi::calldata_t) {
    guarded(|| {
        let (channel, source) = unsafe { (argument::<c_longlong>(call, c"channel", -1), source_of(call)) };
        change(|sources| sources.directory.set_output_channel(channel as u32, source));
    });
}

fn rename(sources: &mut Sources, source: SourceId, name: String) {
    let former = sources.directory.rename(source, &name);
    for listener in sources.listeners.iter_mut().filter(|listener| Some(&listener.choice) == former.as_ref()) {
        listener.choice.clone_from(&name);
        listener.filter.source().edit_settings(|data| data.set_text(settings::REFERENCE, &name));
    }
}

/// # Safety
/// `call` is that of a signal which is being handled.
unsafe fn source_of(call: *mut ffi::calldata_t) -> Option<SourceId> {
    SourceId::new(unsafe { argument(call, c"source", ptr::null_mut()) })
}

/// The signal's argument, or `value` if it has none of that name and size.
///
/// # Safety
/// Likewise, and any bits are a valid `T`.
unsafe fn argument<T>(call: *mut ffi::calldata_t, name: &CStr, mut value: T) -> T {
    unsafe { ffi::calldata_get_data(call, name.as_ptr(), (&raw mut value).cast(), size_of::<T>()) };
    value
}
