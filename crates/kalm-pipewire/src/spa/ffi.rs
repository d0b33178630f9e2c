//! The part of PipeWire's plugin interface, SPA, that Kalm uses, under its C names. It needs no library.
//!
//! `tests/bindings.rs` has a C compiler check this file against the real headers.

#![allow(non_camel_case_types, non_upper_case_globals)]

use std::ffi::{CStr, c_char, c_int, c_void};

pub const SPA_NAME_AEC: &CStr = c"audio.aec";
pub const SPA_TYPE_INTERFACE_AUDIO_AEC: &CStr = c"Spa:Pointer:Interface:Audio:AEC";
pub const SPA_TYPE_INTERFACE_Log: &CStr = c"Spa:Pointer:Interface:Log";
pub const SPA_TYPE_Bool: u32 = 2;
pub const SPA_TYPE_Int: u32 = 4;
pub const SPA_TYPE_Long: u32 = 5;
pub const SPA_TYPE_Float: u32 = 6;
pub const SPA_TYPE_Double: u32 = 7;
pub const SPA_TYPE_String: u32 = 8;
pub const SPA_TYPE_Struct: u32 = 14;
pub const SPA_TYPE_Object: u32 = 15;
pub const SPA_TYPE_OBJECT_PropInfo: u32 = 0x40001;
pub const SPA_PARAM_PropInfo: u32 = 1;
pub const SPA_PROP_INFO_name: u32 = 2;
pub const SPA_PROP_INFO_type: u32 = 3;
pub const SPA_PROP_INFO_params: u32 = 6;
pub const SPA_PROP_INFO_description: u32 = 7;

pub const SPA_VERSION_HANDLE: u32 = 0;
pub const SPA_VERSION_HANDLE_FACTORY: u32 = 1;
pub const SPA_VERSION_AUDIO_AEC: u32 = 1;
pub const SPA_LOG_LEVEL_WARN: u32 = 2;
pub const SPA_AUDIO_MAX_CHANNELS: usize = 64;
pub const SPA_AUDIO_CHANNEL_FL: u32 = 3;
pub const SPA_AUDIO_CHANNEL_FR: u32 = 4;
pub const SPA_AUDIO_CHANNEL_SL: u32 = 7;
pub const SPA_AUDIO_CHANNEL_SR: u32 = 8;
pub const SPA_AUDIO_CHANNEL_RL: u32 = 12;
pub const SPA_AUDIO_CHANNEL_RR: u32 = 13;

#[repr(C)]
pub struct spa_dict_item {
    pub key: *const c_char,
    pub value: *const c_char,
}

#[repr(C)]
pub struct spa_dict {
    pub flags: u32,
    pub n_items: u32,
    pub items: *const spa_dict_item,
}

#[repr(C)]
pub struct spa_support {
    pub r#type: *const c_char,
    pub data: *mut c_void,
}

#[repr(C)]
pub struct spa_interface_info {
    pub r#type: *const c_char,
}

#[repr(C)]
pub struct spa_callbacks {
    pub funcs: *const c_void,
    pub data: *mut c_void,
}

#[repr(C)]
pub struct spa_interface {
    pub r#type: *const c_char,
    pub version: u32,
    pub cb: spa_callbacks,
}

#[repr(C)]
pub struct spa_handle {
    pub version: u32,
    pub get_interface: unsafe extern "C" fn(*mut spa_handle, *const c_char, *mut *mut c_void) -> c_int,
    pub clear: unsafe extern "C" fn(*mut spa_handle) -> c_int,
}

#[repr(C)]
pub struct spa_handle_factory {
    pub version: u32,
    pub name: *const c_char,
    pub info: *const spa_dict,
    pub get_size: unsafe extern "C" fn(*const spa_handle_factory, *const spa_dict) -> usize,
    pub init: unsafe extern "C" fn(
        *const spa_handle_factory,
        *mut spa_handle,
        *const spa_dict,
        *const spa_support,
        u32,
    ) -> c_int,
    pub enum_interface_info:
        unsafe extern "C" fn(*const spa_handle_factory, *mut *const spa_interface_info, *mut u32) -> c_int,
}

#[repr(C)]
pub struct spa_log {
    pub iface: spa_interface,
    pub level: u32,
}

/// The start of the structure.
#[repr(C)]
pub struct spa_log_methods {
    pub version: u32,
    pub log: Option<unsafe extern "C" fn(*mut c_void, u32, *const c_char, c_int, *const c_char, *const c_char, ...)>,
}

#[repr(C)]
pub struct spa_audio_info_raw {
    pub format: u32,
    pub flags: u32,
    pub rate: u32,
    pub channels: u32,
    pub position: [u32; SPA_AUDIO_MAX_CHANNELS],
}

#[repr(C)]
pub struct spa_audio_aec {
    pub iface: spa_interface,
    pub name: *const c_char,
    pub info: *const spa_dict,
    pub latency: *const c_char,
}

/// Version 3. `init2` came with PipeWire 0.3.69.
#[repr(C)]
pub struct spa_audio_aec_methods {
    pub version: u32,
    pub add_listener: *const c_void,
    pub init: unsafe extern "C" fn(*mut c_void, *const spa_dict, *const spa_audio_info_raw) -> c_int,
    pub run: unsafe extern "C" fn(*mut c_void, *mut *const f32, *mut *const f32, *mut *mut f32, u32) -> c_int,
    pub set_props: unsafe extern "C" fn(*mut c_void, *const spa_dict) -> c_int,
    pub activate: *const c_void,
    pub deactivate: unsafe extern "C" fn(*mut c_void) -> c_int,
    pub enum_props: unsafe extern "C" fn(*mut c_void, c_int, *mut spa_pod_builder) -> c_int,
    pub get_params: unsafe extern "C" fn(*mut c_void, *mut spa_pod_builder) -> c_int,
    pub set_params: unsafe extern "C" fn(*mut c_void, *const spa_pod) -> c_int,
    pub init2: unsafe extern "C" fn(
        *mut c_void,
        *const spa_dict,
        *mut spa_audio_info_raw,
        *mut spa_audio_info_raw,
        *mut spa_audio_info_raw,
    ) -> c_int,
}

/// The header of a value. Its `size` bytes follow.
#[repr(C)]
pub struct spa_pod {
    pub size: u32,
    pub r#type: u32,
}

#[repr(C)]
pub struct spa_pod_frame {
    pub pod: spa_pod,
    pub parent: *mut spa_pod_frame,
    pub offset: u32,
    pub flags: u32,
}

#[repr(C)]
pub struct spa_pod_builder_state {
    pub offset: u32,
    pub flags: u32,
    pub frame: *mut spa_pod_frame,
}

#[repr(C)]
pub struct spa_pod_builder_callbacks {
    pub version: u32,
    pub overflow: Option<unsafe extern "C" fn(*mut c_void, u32) -> c_int>,
}

#[repr(C)]
pub struct spa_pod_builder {
    pub data: *mut c_void,
    pub size: u32,
    pub _padding: u32,
    pub state: spa_pod_builder_state,
    pub callbacks: spa_callbacks,
}
