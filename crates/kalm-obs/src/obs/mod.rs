//! All that touches libobs.
//!
//! OBS keeps the pointers that it passes to a callback valid during that call. Each `unsafe` block here relies on that,
//! and says what more it needs.

mod ffi;
mod filter;
mod handles;
mod hotkey;
mod mixer;
mod module;
mod properties;
mod settings;
mod situation;
mod sources;
mod watcher;
mod websocket;

use std::ffi::c_int;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Mutex, MutexGuard, PoisonError};

use self::handles::c_string;

/// Runs a callback's body. A panic would abort OBS and end the stream, so it gives `None` instead.
fn guarded<T>(body: impl FnOnce() -> T) -> Option<T> {
    panic::catch_unwind(AssertUnwindSafe(body)).ok()
}

/// The time by the clock of OBS's timestamps. Any thread may ask.
fn now_ns() -> u64 {
    // SAFETY: it only reads the clock.
    unsafe { ffi::os_gettime_ns() }
}

/// Not for the audio threads.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Not for the audio threads.
fn log(level: c_int, message: &str) {
    // SAFETY: the format takes one string.
    unsafe { ffi::blog(level, c"[kalm] %s".as_ptr(), c_string(message).as_ptr()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_stays_on_this_side() {
        assert_eq!([guarded(|| 1), guarded(|| panic!("as a test"))], [Some(1), None]);
    }
}
