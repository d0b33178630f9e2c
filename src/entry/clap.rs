//! CLAP's entry point and factory.

mod instance;

use std::ffi::{CStr, c_char, c_void};
use std::ptr;
use std::sync::LazyLock;

use clap_sys::entry::clap_plugin_entry;
use clap_sys::factory::plugin_factory::{CLAP_PLUGIN_FACTORY_ID, clap_plugin_factory};
use clap_sys::host::clap_host;
use clap_sys::plugin::{clap_plugin, clap_plugin_descriptor};
use clap_sys::version::CLAP_VERSION;
use nice_plug::wrapper::clap::PluginDescriptor;
use nice_plug::wrapper::setup_logger;

use crate::plugin::Clap;

#[unsafe(export_name = "clap_entry")]
static ENTRY: clap_plugin_entry = clap_plugin_entry {
    clap_version: CLAP_VERSION,
    init: Some(load),
    deinit: Some(unload),
    get_factory: Some(factory),
};

static FACTORY: clap_plugin_factory = clap_plugin_factory {
    get_plugin_count: Some(count),
    get_plugin_descriptor: Some(describe),
    create_plugin: Some(create),
};

static DESCRIPTOR: LazyLock<PluginDescriptor> = LazyLock::new(PluginDescriptor::for_plugin::<Clap>);

extern "C" fn load(_path: *const c_char) -> bool {
    setup_logger::<Clap>();
    true
}

extern "C" fn unload() {}

unsafe extern "C" fn factory(id: *const c_char) -> *const c_void {
    // SAFETY: CLAP's identifiers are C strings.
    if unsafe { names(id, CLAP_PLUGIN_FACTORY_ID) } { ptr::from_ref(&FACTORY).cast() } else { ptr::null() }
}

extern "C" fn count(_: *const clap_plugin_factory) -> u32 {
    1
}

extern "C" fn describe(_: *const clap_plugin_factory, index: u32) -> *const clap_plugin_descriptor {
    if index == 0 { DESCRIPTOR.clap_plugin_descriptor() } else { ptr::null() }
}

unsafe extern "C" fn create(
    _: *const clap_plugin_factory,
    host: *const clap_host,
    id: *const c_char,
) -> *const clap_plugin {
    // SAFETY: CLAP's identifiers are C strings.
    if !unsafe { names(id, DESCRIPTOR.clap_id()) } {
        return ptr::null();
    }
    // SAFETY: a CLAP host outlives its plugins.
    unsafe { instance::create(host) }
}

/// # Safety
/// `id` must be null or a C string.
unsafe fn names(id: *const c_char, wanted: &CStr) -> bool {
    // SAFETY: the caller's promise.
    !id.is_null() && unsafe { CStr::from_ptr(id) } == wanted
}
