//! All that touches PipeWire.
//!
//! PipeWire keeps the pointers that it passes to a method valid during that call. Each `unsafe` block here relies on
//! that, and says what more it needs.

mod factory;
mod ffi;
mod methods;
mod pod;

use std::ffi::{CStr, c_char, c_int};
use std::panic::{self, AssertUnwindSafe};

/// Runs a method's body. A panic would abort PipeWire, so it gives an error number instead.
fn guarded(body: impl FnOnce() -> c_int) -> c_int {
    panic::catch_unwind(AssertUnwindSafe(body)).unwrap_or(-libc::EIO)
}

/// # Safety
/// `text` is null, or a C string that lives for `'a`.
unsafe fn c_str<'a>(text: *const c_char) -> &'a CStr {
    if text.is_null() { c"" } else { unsafe { CStr::from_ptr(text) } }
}

/// # Safety
/// `items` is null, or has `count` items that live for `'a`.
unsafe fn items<'a, T>(items: *const T, count: u32) -> &'a [T] {
    if items.is_null() { &[] } else { unsafe { std::slice::from_raw_parts(items, count as usize) } }
}
