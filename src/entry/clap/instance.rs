//! One CLAP plugin: nice-plug's, with its `activate` and `process` corrected.

use std::ptr;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use clap_sys::audio_buffer::clap_audio_buffer;
use clap_sys::ext::latency::{CLAP_EXT_LATENCY, clap_host_latency};
use clap_sys::host::clap_host;
use clap_sys::plugin::clap_plugin;
use clap_sys::process::{CLAP_PROCESS_ERROR, clap_process, clap_process_status};
use nice_plug::wrapper::clap::Wrapper;

use crate::entry::buses::{self, Bus, INPUT_BUSES, items};
use crate::plugin::{self, Clap};

const NO_BUS: clap_audio_buffer = clap_audio_buffer {
    data32: ptr::null_mut(),
    data64: ptr::null_mut(),
    channel_count: 0,
    latency: 0,
    constant_mask: 0,
};

/// The host's pointer to `checked` is also one to the whole. nice-plug's functions find their own state through
/// `plugin_data`, so they work on either copy.
#[repr(C)]
struct Instance {
    checked: clap_plugin,
    unchecked: clap_plugin,
    /// Alive until `unchecked.destroy`.
    wrapper: *const Wrapper<Clap>,
    host: *const clap_host,
}

/// # Safety
/// `host` must outlive the plugin, as CLAP promises.
pub unsafe fn create(host: *const clap_host) -> *const clap_plugin {
    // SAFETY: the caller's promise.
    let wrapper = unsafe { Wrapper::<Clap>::new(host) };
    let unchecked = *wrapper.clap_plugin.borrow();
    let checked = clap_plugin { destroy: Some(destroy), activate: Some(activate), process: Some(process), ..unchecked };
    Box::into_raw(Box::new(Instance { checked, unchecked, wrapper: Arc::into_raw(wrapper), host })).cast()
}

unsafe extern "C" fn destroy(plugin: *const clap_plugin) {
    if plugin.is_null() {
        return;
    }
    // SAFETY: `create` made the box, and the host destroys it once. nice-plug takes back the wrapper's count.
    unsafe {
        let instance = Box::from_raw(plugin.cast::<Instance>().cast_mut());
        if let Some(destroy) = instance.unchecked.destroy {
            destroy(&instance.unchecked);
        }
    }
}

/// CLAP lets a latency change, and be announced, only in here. nice-plug would announce it from a queued task.
unsafe extern "C" fn activate(plugin: *const clap_plugin, rate: f64, min_frames: u32, max_frames: u32) -> bool {
    // SAFETY: the host passes what `create` returned, on its main thread.
    unsafe {
        let Some(instance) = plugin.cast::<Instance>().as_ref() else { return false };
        let is_active =
            instance.unchecked.activate.is_some_and(|activate| activate(plugin, rate, min_frames, max_frames));
        if let Some(latency) = plugin::take_activated_latency().filter(|_| is_active)
            && (*instance.wrapper).current_latency.swap(latency, SeqCst) != latency
        {
            announce_latency(instance.host);
        }
        is_active
    }
}

/// # Safety
/// `host` must be valid, and in the middle of activating the plugin.
unsafe fn announce_latency(host: *const clap_host) {
    // SAFETY: the caller's promise. An extension is null, or what its name says.
    unsafe {
        let extension = (*host).get_extension.map_or(ptr::null(), |get| get(host, CLAP_EXT_LATENCY.as_ptr()));
        if let Some(changed) = extension.cast::<clap_host_latency>().as_ref().and_then(|latency| latency.changed) {
            changed(host);
        }
    }
}

unsafe extern "C" fn process(plugin: *const clap_plugin, call: *const clap_process) -> clap_process_status {
    // SAFETY: the host's pointers are null, or hold as many items as it says for the length of this call.
    unsafe {
        let unchecked = plugin.cast::<Instance>().as_ref().and_then(|instance| instance.unchecked.process);
        let (Some(unchecked), Some(call)) = (unchecked, call.as_ref()) else { return CLAP_PROCESS_ERROR };
        let given = items(call.audio_inputs, call.audio_inputs_count).iter();
        let inputs = buses::checked_inputs(given.map(|bus| Bus::new(bus.data32, bus.channel_count)))
            .map(|bus| clap_audio_buffer { data32: bus.channels, channel_count: bus.count.into(), ..NO_BUS });
        unchecked(
            plugin,
            &clap_process { audio_inputs: inputs.as_ptr(), audio_inputs_count: INPUT_BUSES as u32, ..*call },
        )
    }
}
