//! OBS's objects, behind handles that safe code cannot keep for longer than the object lives.
//!
//! [`Source`] and [`Data`] are borrowed from whatever keeps the object alive. What has to be stored is a [`SourceId`],
//! which gives no access, or a [`WeakSource`], which gives it while there is something to access.

use std::ffi::{CStr, CString, c_char, c_void};
use std::marker::PhantomData;
use std::ptr::NonNull;

use super::{ffi, guarded};

pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "")).unwrap_or_default()
}

/// # Safety
/// `text` is null or a C string.
unsafe fn owned(text: *const c_char) -> String {
    if text.is_null() { String::new() } else { unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned() }
}

/// The address of a source that may be gone. Safe code can only compare it.
#[derive(Clone, Copy, PartialEq)]
pub struct SourceId(NonNull<ffi::obs_source_t>);

// SAFETY: it is only an address, and libobs lets any thread use a source.
unsafe impl Send for SourceId {}
unsafe impl Sync for SourceId {}

impl SourceId {
    pub fn new(source: *mut ffi::obs_source_t) -> Option<Self> {
        NonNull::new(source).map(Self)
    }

    /// # Safety
    /// The source lives for as long as `self` is borrowed.
    pub unsafe fn source(&self) -> Source<'_> {
        Source(self.0.as_ptr(), PhantomData)
    }
}

/// A reference that does not keep a source from being destroyed.
pub struct WeakSource(*mut ffi::obs_weak_source_t);

// SAFETY: libobs counts references atomically.
unsafe impl Send for WeakSource {}

impl WeakSource {
    /// `None` once the source has begun to be destroyed.
    pub fn hold(&self) -> Option<HeldSource> {
        // SAFETY: the weak reference is this one's until it is dropped.
        unsafe { HeldSource::from_weak(self.0) }
    }

    /// Passes the reference on to libobs.
    pub fn into_raw(self) -> *mut ffi::obs_weak_source_t {
        std::mem::ManuallyDrop::new(self).0
    }
}

impl Drop for WeakSource {
    fn drop(&mut self) {
        // SAFETY: it gives back the reference that `Source::weak` took.
        unsafe { ffi::obs_weak_source_release(self.0) }
    }
}

/// A reference that keeps a source alive. The last one destroys it, so none is dropped with a lock held.
pub struct HeldSource(SourceId);

impl HeldSource {
    /// # Safety
    /// `weak` is null, or a weak reference that has not been released.
    pub unsafe fn from_weak(weak: *mut ffi::obs_weak_source_t) -> Option<Self> {
        SourceId::new(unsafe { ffi::obs_weak_source_get_source(weak) }).map(Self)
    }

    pub fn source(&self) -> Source<'_> {
        // SAFETY: the reference is held until `self` is dropped.
        unsafe { self.0.source() }
    }
}

impl Drop for HeldSource {
    fn drop(&mut self) {
        // SAFETY: it gives back the reference that `from_weak` took.
        unsafe { ffi::obs_source_release(self.source().as_ptr()) }
    }
}

/// A source or a filter that lives for `'a`.
#[derive(Clone, Copy)]
pub struct Source<'a>(*mut ffi::obs_source_t, PhantomData<&'a SourceId>);

// SAFETY, for each call below: the source lives, as `SourceId::source` was promised.
impl Source<'_> {
    pub fn as_ptr(self) -> *mut ffi::obs_source_t {
        self.0
    }

    pub fn weak(self) -> WeakSource {
        WeakSource(unsafe { ffi::obs_source_get_weak_source(self.0) })
    }

    pub fn name(self) -> String {
        unsafe { owned(ffi::obs_source_get_name(self.0)) }
    }

    pub fn kind(self) -> String {
        unsafe { owned(ffi::obs_source_get_unversioned_id(self.0)) }
    }

    pub fn has_audio(self) -> bool {
        unsafe { ffi::obs_source_get_output_flags(self.0) & ffi::OBS_SOURCE_AUDIO != 0 }
    }

    pub fn is_enabled(self) -> bool {
        unsafe { ffi::obs_source_enabled(self.0) }
    }

    /// Whether OBS plays it on the monitoring device.
    pub fn is_monitored(self) -> bool {
        unsafe { ffi::obs_source_get_monitoring_type(self.0) != ffi::OBS_MONITORING_TYPE_NONE }
    }

    /// It only reads a field, so the audio threads may ask.
    pub fn sync_offset_ns(self) -> i64 {
        unsafe { ffi::obs_source_get_sync_offset(self.0) }
    }

    /// Has whatever shows its properties ask for them again.
    pub fn update_properties(self) {
        unsafe { ffi::obs_source_update_properties(self.0) }
    }

    /// The source that this filter is on, which the filter does not keep alive.
    /// It only reads a field, so the audio threads may ask.
    pub fn parent(self) -> Option<SourceId> {
        SourceId::new(unsafe { ffi::obs_filter_get_parent(self.0) })
    }

    pub fn edit_settings(self, edit: impl FnOnce(Data)) {
        let settings = unsafe { ffi::obs_source_get_settings(self.0) };
        edit(unsafe { Data::new(&settings) });
        unsafe { ffi::obs_data_release(settings) };
    }

    /// Visits this source's filters, in the order in which its audio does.
    pub fn for_each_filter(self, mut visit: &mut dyn FnMut(Source)) {
        unsafe extern "C" fn call(_: *mut ffi::obs_source_t, filter: *mut ffi::obs_source_t, visit: *mut c_void) {
            // SAFETY: `visit` points to the argument, which outlives the enumeration. OBS keeps the filter for the call.
            guarded(|| unsafe { (*visit.cast::<&mut dyn FnMut(Source)>())(Source(filter, PhantomData)) });
        }
        unsafe { ffi::obs_source_enum_filters(self.0, call, (&raw mut visit).cast()) }
    }
}

/// A source's settings, which live for `'a`. A key that is missing, or of another kind, reads as empty or zero.
#[derive(Clone, Copy)]
pub struct Data<'a>(*mut ffi::obs_data_t, PhantomData<&'a ()>);

// SAFETY, for each call below: the settings live, as `new` was promised, and libobs copies the strings.
impl<'a> Data<'a> {
    /// # Safety
    /// The settings are null, or live for as long as the pointer is borrowed.
    pub unsafe fn new(settings: &'a *mut ffi::obs_data_t) -> Self {
        Self(*settings, PhantomData)
    }

    pub fn text(self, key: &CStr) -> String {
        unsafe { owned(ffi::obs_data_get_string(self.0, key.as_ptr())) }
    }

    pub fn number(self, key: &CStr) -> f64 {
        unsafe { ffi::obs_data_get_double(self.0, key.as_ptr()) }
    }

    pub fn flag(self, key: &CStr) -> bool {
        unsafe { ffi::obs_data_get_bool(self.0, key.as_ptr()) }
    }

    pub fn set_text(self, key: &CStr, text: &str) {
        unsafe { ffi::obs_data_set_string(self.0, key.as_ptr(), c_string(text).as_ptr()) }
    }

    pub fn set_number(self, key: &CStr, number: f64) {
        unsafe { ffi::obs_data_set_double(self.0, key.as_ptr(), number) }
    }

    /// Sets an array with an object for each of the `items`, which `fill` describes.
    pub fn set_objects<T>(self, key: &CStr, items: impl Iterator<Item = T>, fill: impl Fn(T, Data)) {
        unsafe {
            let array = ffi::obs_data_array_create();
            for item in items {
                let object = ffi::obs_data_create();
                fill(item, Data::new(&object));
                ffi::obs_data_array_push_back(array, object);
                ffi::obs_data_release(object);
            }
            ffi::obs_data_set_array(self.0, key.as_ptr(), array);
            ffi::obs_data_array_release(array);
        }
    }

    pub fn set_default_text(self, key: &CStr, text: &str) {
        unsafe { ffi::obs_data_set_default_string(self.0, key.as_ptr(), c_string(text).as_ptr()) }
    }

    pub fn set_default_flag(self, key: &CStr, flag: bool) {
        unsafe { ffi::obs_data_set_default_bool(self.0, key.as_ptr(), flag) }
    }

    pub fn set_default_integer(self, key: &CStr, integer: i64) {
        unsafe { ffi::obs_data_set_default_int(self.0, key.as_ptr(), integer) }
    }
}
