//! The part of libobs's C interface that the filter uses, under its C names. All of it is in OBS 28.
//!
//! `tests/libobs/bindings.rs` has a C compiler check this file against the real headers.

#![allow(non_camel_case_types)]

use std::ffi::{c_char, c_double, c_int, c_longlong, c_uint, c_void};

pub const MAX_AV_PLANES: usize = 8;
pub const LOG_ERROR: c_int = 100;
pub const LOG_WARNING: c_int = 200;
pub const LOG_INFO: c_int = 300;
pub const OBS_SOURCE_TYPE_FILTER: c_uint = 1;
pub const OBS_SOURCE_AUDIO: u32 = 2;
pub const AUDIO_FORMAT_FLOAT_PLANAR: c_uint = 8;
pub const OBS_MONITORING_TYPE_NONE: c_uint = 0;
pub const OBS_COMBO_TYPE_LIST: c_uint = 2;
pub const OBS_COMBO_FORMAT_STRING: c_uint = 3;
pub const OBS_TEXT_INFO: c_uint = 3;
pub const OBS_TEXT_INFO_NORMAL: c_uint = 0;
pub const OBS_TEXT_INFO_WARNING: c_uint = 1;

// These are only ever pointed to.
pub type audio_convert_info = c_void;
pub type audio_t = c_void;
pub type obs_data_array_t = c_void;
pub type obs_data_t = c_void;
pub type obs_hotkey_t = c_void;
pub type obs_properties_t = c_void;
pub type obs_property_t = c_void;
pub type obs_source_t = c_void;
pub type obs_weak_source_t = c_void;
pub type proc_handler_t = c_void;
pub type signal_handler_t = c_void;

pub type obs_hotkey_id = usize;
pub type calldata_t = calldata;

/// The arguments of a signal or a procedure.
#[repr(C)]
pub struct calldata {
    pub stack: *mut u8,
    pub size: usize,
    pub capacity: usize,
    pub fixed: bool,
}

#[repr(C)]
pub struct obs_audio_info {
    pub samples_per_sec: u32,
    /// Each layout's number is its count of channels.
    pub speakers: c_uint,
}

/// What a filter takes and gives: planes of `f32`.
#[repr(C)]
pub struct obs_audio_data {
    pub data: [*mut u8; MAX_AV_PLANES],
    pub frames: u32,
    pub timestamp: u64,
}

/// What a capture callback takes: likewise.
#[repr(C)]
pub struct audio_data {
    pub data: [*mut u8; MAX_AV_PLANES],
    pub frames: u32,
    pub timestamp: u64,
}

/// What a source plays.
#[repr(C)]
pub struct obs_source_audio {
    pub data: [*const u8; MAX_AV_PLANES],
    pub frames: u32,
    pub speakers: c_uint,
    pub format: c_uint,
    pub samples_per_sec: u32,
    pub timestamp: u64,
}

/// The start of the structure, which has only ever grown at its end. OBS takes the rest to be null.
#[repr(C)]
pub struct obs_source_info {
    pub id: *const c_char,
    pub r#type: c_uint,
    pub output_flags: u32,
    pub get_name: unsafe extern "C" fn(*mut c_void) -> *const c_char,
    pub create: unsafe extern "C" fn(*mut obs_data_t, *mut obs_source_t) -> *mut c_void,
    pub destroy: unsafe extern "C" fn(*mut c_void),
    pub _size_callbacks: [usize; 2],
    pub get_defaults: unsafe extern "C" fn(*mut obs_data_t),
    pub get_properties: unsafe extern "C" fn(*mut c_void) -> *mut obs_properties_t,
    pub update: unsafe extern "C" fn(*mut c_void, *mut obs_data_t),
    pub _video_callbacks: [usize; 7],
    pub filter_audio: unsafe extern "C" fn(*mut c_void, *mut obs_audio_data) -> *mut obs_audio_data,
    pub _enum_active_sources: usize,
    pub save: unsafe extern "C" fn(*mut c_void, *mut obs_data_t),
    pub load: unsafe extern "C" fn(*mut c_void, *mut obs_data_t),
}

pub type audio_output_callback_t = unsafe extern "C" fn(*mut c_void, usize, *mut audio_data);
pub type obs_hotkey_func = unsafe extern "C" fn(*mut c_void, obs_hotkey_id, *mut obs_hotkey_t, bool);
pub type signal_callback_t = unsafe extern "C" fn(*mut c_void, *mut calldata_t);
pub type obs_source_audio_capture_t = unsafe extern "C" fn(*mut c_void, *mut obs_source_t, *const audio_data, bool);
pub type obs_source_enum_proc_t = unsafe extern "C" fn(*mut obs_source_t, *mut obs_source_t, *mut c_void);
pub type obs_property_clicked_t = unsafe extern "C" fn(*mut obs_properties_t, *mut obs_property_t, *mut c_void) -> bool;

// `raw-dylib` needs no import library, so the DLL builds with nothing but Rust.
#[cfg_attr(windows, link(name = "obs", kind = "raw-dylib"))]
unsafe extern "C" {
    pub fn blog(level: c_int, format: *const c_char, ...);
    pub fn obs_register_source_s(info: *const obs_source_info, size: usize);
    pub fn bfree(memory: *mut c_void);
    pub fn os_gettime_ns() -> u64;
    pub fn os_sleepto_ns(time: u64) -> bool;

    pub fn obs_get_audio_info(info: *mut obs_audio_info) -> bool;
    pub fn obs_get_audio() -> *mut audio_t;
    pub fn audio_output_connect(
        mixer: *mut audio_t,
        track: usize,
        conversion: *const audio_convert_info,
        callback: audio_output_callback_t,
        data: *mut c_void,
    ) -> bool;
    pub fn audio_output_disconnect(
        mixer: *mut audio_t,
        track: usize,
        callback: audio_output_callback_t,
        data: *mut c_void,
    );

    pub fn obs_hotkey_register_source(
        source: *mut obs_source_t,
        name: *const c_char,
        description: *const c_char,
        callback: obs_hotkey_func,
        data: *mut c_void,
    ) -> obs_hotkey_id;
    pub fn obs_hotkey_unregister(id: obs_hotkey_id);

    pub fn obs_get_signal_handler() -> *mut signal_handler_t;
    pub fn obs_source_get_signal_handler(source: *const obs_source_t) -> *mut signal_handler_t;
    pub fn signal_handler_connect(
        handler: *mut signal_handler_t,
        signal: *const c_char,
        callback: signal_callback_t,
        data: *mut c_void,
    );
    pub fn signal_handler_disconnect(
        handler: *mut signal_handler_t,
        signal: *const c_char,
        callback: signal_callback_t,
        data: *mut c_void,
    );
    pub fn calldata_get_data(call: *const calldata_t, name: *const c_char, out: *mut c_void, size: usize) -> bool;
    pub fn calldata_set_data(call: *mut calldata_t, name: *const c_char, value: *const c_void, size: usize);
    pub fn obs_get_proc_handler() -> *mut proc_handler_t;
    pub fn proc_handler_call(handler: *mut proc_handler_t, name: *const c_char, call: *mut calldata_t) -> bool;

    pub fn obs_source_get_display_name(kind: *const c_char) -> *const c_char;
    pub fn obs_source_get_sync_offset(source: *const obs_source_t) -> i64;
    pub fn obs_source_get_monitoring_type(source: *const obs_source_t) -> c_uint;
    pub fn obs_source_output_audio(source: *mut obs_source_t, audio: *const obs_source_audio);
    pub fn obs_source_update_properties(source: *mut obs_source_t);
    pub fn obs_source_get_name(source: *const obs_source_t) -> *const c_char;
    pub fn obs_source_get_unversioned_id(source: *const obs_source_t) -> *const c_char;
    pub fn obs_source_get_output_flags(source: *const obs_source_t) -> u32;
    pub fn obs_source_get_settings(source: *const obs_source_t) -> *mut obs_data_t;
    pub fn obs_source_enabled(source: *const obs_source_t) -> bool;
    pub fn obs_source_enum_filters(source: *mut obs_source_t, callback: obs_source_enum_proc_t, data: *mut c_void);
    pub fn obs_filter_get_parent(filter: *const obs_source_t) -> *mut obs_source_t;
    pub fn obs_source_add_audio_capture_callback(
        source: *mut obs_source_t,
        callback: obs_source_audio_capture_t,
        data: *mut c_void,
    );
    pub fn obs_source_remove_audio_capture_callback(
        source: *mut obs_source_t,
        callback: obs_source_audio_capture_t,
        data: *mut c_void,
    );
    pub fn obs_source_get_weak_source(source: *mut obs_source_t) -> *mut obs_weak_source_t;
    pub fn obs_weak_source_get_source(weak: *mut obs_weak_source_t) -> *mut obs_source_t;
    pub fn obs_weak_source_release(weak: *mut obs_weak_source_t);
    pub fn obs_source_release(source: *mut obs_source_t);
    pub fn obs_obj_get_data(object: *mut c_void) -> *mut c_void;

    pub fn obs_data_create() -> *mut obs_data_t;
    pub fn obs_data_release(data: *mut obs_data_t);
    pub fn obs_data_array_create() -> *mut obs_data_array_t;
    pub fn obs_data_array_push_back(array: *mut obs_data_array_t, data: *mut obs_data_t) -> usize;
    pub fn obs_data_array_release(array: *mut obs_data_array_t);
    pub fn obs_data_set_array(data: *mut obs_data_t, key: *const c_char, array: *mut obs_data_array_t);
    pub fn obs_data_get_string(data: *mut obs_data_t, key: *const c_char) -> *const c_char;
    pub fn obs_data_get_double(data: *mut obs_data_t, key: *const c_char) -> c_double;
    pub fn obs_data_get_bool(data: *mut obs_data_t, key: *const c_char) -> bool;
    pub fn obs_data_set_string(data: *mut obs_data_t, key: *const c_char, value: *const c_char);
    pub fn obs_data_set_double(data: *mut obs_data_t, key: *const c_char, value: c_double);
    pub fn obs_data_set_default_string(data: *mut obs_data_t, key: *const c_char, value: *const c_char);
    pub fn obs_data_set_default_bool(data: *mut obs_data_t, key: *const c_char, value: bool);
    pub fn obs_data_set_default_int(data: *mut obs_data_t, key: *const c_char, value: c_longlong);

    pub fn obs_properties_create() -> *mut obs_properties_t;
    pub fn obs_properties_set_param(
        properties: *mut obs_properties_t,
        data: *mut c_void,
        destroy: unsafe extern "C" fn(*mut c_void),
    );
    pub fn obs_properties_get_param(properties: *mut obs_properties_t) -> *mut c_void;
    pub fn obs_properties_get(properties: *mut obs_properties_t, key: *const c_char) -> *mut obs_property_t;
    pub fn obs_properties_add_list(
        properties: *mut obs_properties_t,
        key: *const c_char,
        label: *const c_char,
        kind: c_uint,
        format: c_uint,
    ) -> *mut obs_property_t;
    pub fn obs_properties_add_bool(
        properties: *mut obs_properties_t,
        key: *const c_char,
        label: *const c_char,
    ) -> *mut obs_property_t;
    pub fn obs_properties_add_int_slider(
        properties: *mut obs_properties_t,
        key: *const c_char,
        label: *const c_char,
        least: c_int,
        most: c_int,
        step: c_int,
    ) -> *mut obs_property_t;
    pub fn obs_properties_add_text(
        properties: *mut obs_properties_t,
        key: *const c_char,
        label: *const c_char,
        kind: c_uint,
    ) -> *mut obs_property_t;
    pub fn obs_properties_add_button2(
        properties: *mut obs_properties_t,
        key: *const c_char,
        label: *const c_char,
        callback: obs_property_clicked_t,
        data: *mut c_void,
    ) -> *mut obs_property_t;
    pub fn obs_property_list_clear(list: *mut obs_property_t);
    pub fn obs_property_list_add_string(list: *mut obs_property_t, label: *const c_char, value: *const c_char)
    -> usize;
    pub fn obs_property_int_set_suffix(number: *mut obs_property_t, suffix: *const c_char);
    pub fn obs_property_set_long_description(property: *mut obs_property_t, text: *const c_char);
    pub fn obs_property_set_visible(property: *mut obs_property_t, is_visible: bool);
    pub fn obs_property_text_set_info_type(text: *mut obs_property_t, kind: c_uint);
}
