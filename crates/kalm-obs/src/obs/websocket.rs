//! Every filter's readings as a request of obs-websocket. Scripts rely on its names, so none of them may change.

use std::ffi::{CStr, c_void};
use std::ptr;

use kalm_wording::key;

use super::filter::Filter;
use super::handles::Data;
use super::situation::{Depth, report};
use super::{ffi, guarded, sources};

const VENDOR: &CStr = c"kalm";
const REQUEST: &CStr = c"GetReadings";

/// What obs-websocket calls `obs_websocket_request_callback`.
#[repr(C)]
struct RequestCallback {
    callback: unsafe extern "C" fn(*mut ffi::obs_data_t, *mut ffi::obs_data_t, *mut c_void),
    data: *mut c_void,
}

/// Once all modules are loaded. It does nothing if obs-websocket is not among them.
pub fn register() {
    let request = RequestCallback { callback: on_request, data: ptr::null_mut() };
    // SAFETY: libobs takes a null handler, and obs-websocket copies the request.
    unsafe {
        let handler = call(ffi::obs_get_proc_handler(), c"obs_websocket_api_get_ph", &[], c"ph");
        let vendor = call(handler, c"vendor_register", &[(c"name", VENDOR.to_bytes_with_nul())], c"vendor");
        let [vendor, request] = [vendor.cast_const(), (&raw const request).cast()].map(|to| to.expose_provenance());
        let arguments: [(_, &[u8]); 3] = [
            (c"vendor", &vendor.to_ne_bytes()),
            (c"type", REQUEST.to_bytes_with_nul()),
            (c"callback", &request.to_ne_bytes()),
        ];
        if vendor != 0 {
            call(handler, c"vendor_request_register", &arguments, c"success");
        }
    }
}

/// Calls a procedure, and returns its `result` if that is a pointer, or else null.
///
/// # Safety
/// `handler` is null or lives, and the arguments are what the procedure takes.
unsafe fn call(
    handler: *mut ffi::proc_handler_t,
    name: &CStr,
    arguments: &[(&CStr, &[u8])],
    result: &CStr,
) -> *mut c_void {
    let mut call = ffi::calldata_t { stack: ptr::null_mut(), size: 0, capacity: 0, fixed: false };
    let mut pointer: *mut c_void = ptr::null_mut();
    unsafe {
        for (name, bytes) in arguments {
            ffi::calldata_set_data(&raw mut call, name.as_ptr(), bytes.as_ptr().cast(), bytes.len());
        }
        if ffi::proc_handler_call(handler, name.as_ptr(), &raw mut call) {
            ffi::calldata_get_data(&raw const call, result.as_ptr(), (&raw mut pointer).cast(), size_of_val(&pointer));
        }
        ffi::bfree(call.stack.cast());
    }
    pointer
}

unsafe extern "C" fn on_request(_: *mut ffi::obs_data_t, response: *mut ffi::obs_data_t, _: *mut c_void) {
    guarded(|| {
        let held = sources::filters();
        // SAFETY: each is the source of a filter.
        let filters = held.iter().filter_map(|held| unsafe { Filter::of(held) });
        unsafe { Data::new(&response) }.set_objects(c"filters", filters, describe);
    });
}

/// A figure that there is no reading for is left out.
fn describe(filter: &Filter, data: Data) {
    let (report, parent) = (report(filter, Depth::Warnings), sources::surroundings(filter).parent);
    data.set_text(c"sourceName", &parent.map(|parent| parent.source().name()).unwrap_or_default());
    data.set_text(c"filterName", &filter.source().name());
    data.set_text(c"status", &report.status.map_or("idle".into(), key));
    data.set_text(c"headline", report.headline);
    data.set_text(c"advice", &report.advice);
    data.set_text(c"warning", &report.warnings.join(" "));
    let figures = [
        (c"erleDb", report.erle_db),
        (c"misalignmentDb", report.misalignment_db),
        (c"tailMs", report.tail_ms),
        (c"heldMs", report.held_ms),
    ];
    for (name, figure) in figures {
        figure.inspect(|figure| data.set_number(name, (10.0 * f64::from(*figure)).round() / 10.0));
    }
}
