//! The plugin's one export, and the life of the handles that it makes.

use std::ffi::{CString, c_char, c_int, c_void};
use std::ptr;
use std::sync::{Arc, OnceLock};

use super::ffi::*;
use super::methods::{METHODS, Running};
use super::{c_str, guarded, items};
use crate::keeper::Log;
use crate::own_process;

/// The module's block, which is also the longest quantum that it asks for. It is 10 ms, as with WebRTC's canceller.
const BLOCK_FRAMES: u32 = 480;

/// It lives in memory of PipeWire's, which does not move.
#[repr(C)]
pub struct Handle {
    handle: spa_handle,
    aec: spa_audio_aec,
    /// What `aec` points to.
    _block: CString,
    pub log: Log,
    pub running: OnceLock<Running>,
}

/// A table that is never written, and points only to others like it.
pub struct Constant<T>(pub T);

// SAFETY: see above.
unsafe impl<T> Sync for Constant<T> {}

static INTERFACE: Constant<spa_interface_info> =
    Constant(spa_interface_info { r#type: SPA_TYPE_INTERFACE_AUDIO_AEC.as_ptr() });

static FACTORY: Constant<spa_handle_factory> = Constant(spa_handle_factory {
    version: SPA_VERSION_HANDLE_FACTORY,
    name: SPA_NAME_AEC.as_ptr(),
    info: ptr::null(),
    get_size,
    init,
    enum_interface_info,
});

#[unsafe(no_mangle)]
unsafe extern "C" fn spa_handle_factory_enum(factory: *mut *const spa_handle_factory, index: *mut u32) -> c_int {
    unsafe { enumerate(&FACTORY.0, factory, index) }
}

unsafe extern "C" fn enum_interface_info(
    _: *const spa_handle_factory,
    info: *mut *const spa_interface_info,
    index: *mut u32,
) -> c_int {
    unsafe { enumerate(&INTERFACE.0, info, index) }
}

/// One step through a list that has `only` this.
///
/// # Safety
/// The pointers are null or valid.
unsafe fn enumerate<T>(only: &'static T, result: *mut *const T, index: *mut u32) -> c_int {
    match unsafe { (result.as_mut(), index.as_mut()) } {
        (Some(result), Some(index @ 0)) => {
            (*result, *index) = (only, 1);
            1
        }
        (Some(_), Some(_)) => 0,
        _ => -libc::EINVAL,
    }
}

extern "C" fn get_size(_: *const spa_handle_factory, _: *const spa_dict) -> usize {
    size_of::<Handle>()
}

unsafe extern "C" fn init(
    _: *const spa_handle_factory,
    handle: *mut spa_handle,
    _: *const spa_dict,
    support: *const spa_support,
    count: u32,
) -> c_int {
    // PipeWire aligns a handle to eight bytes.
    const { assert!(align_of::<Handle>() <= 8) };
    guarded(|| {
        let is_log = |support: &&spa_support| unsafe { c_str(support.r#type) } == SPA_TYPE_INTERFACE_Log;
        let logger =
            Logger(unsafe { items(support, count) }.iter().find(is_log).map_or(ptr::null(), |log| log.data.cast()));
        let cb = spa_callbacks { funcs: ptr::from_ref(&METHODS.0).cast(), data: handle.cast() };
        let iface = spa_interface { r#type: SPA_TYPE_INTERFACE_AUDIO_AEC.as_ptr(), version: SPA_VERSION_AUDIO_AEC, cb };
        let block = format!("{}/48000", own_process::block().unwrap_or(0).max(BLOCK_FRAMES));
        let block = CString::new(block).unwrap_or_default();
        let made = Handle {
            handle: spa_handle { version: SPA_VERSION_HANDLE, get_interface, clear },
            aec: spa_audio_aec { iface, name: c"kalm".as_ptr(), info: ptr::null(), latency: block.as_ptr() },
            _block: block,
            log: Arc::new(move |message| logger.warn(message)),
            running: OnceLock::new(),
        };
        // SAFETY: the memory has the size that `get_size` gave.
        unsafe { handle.cast::<Handle>().write(made) };
        0
    })
}

unsafe extern "C" fn get_interface(handle: *mut spa_handle, kind: *const c_char, interface: *mut *mut c_void) -> c_int {
    if unsafe { c_str(kind) } != SPA_TYPE_INTERFACE_AUDIO_AEC {
        return -libc::ENOENT;
    }
    // SAFETY: `init` has made the handle.
    unsafe { *interface = (&raw mut (*handle.cast::<Handle>()).aec).cast() };
    0
}

unsafe extern "C" fn clear(handle: *mut spa_handle) -> c_int {
    guarded(|| {
        // SAFETY: `init` has made the handle, and PipeWire makes no more calls.
        unsafe { handle.cast::<Handle>().drop_in_place() };
        if own_process::is_own() {
            own_process::end();
        }
        0
    })
}

struct Logger(*const spa_log);

// SAFETY: any thread may use PipeWire's log, which outlives every handle.
unsafe impl Send for Logger {}
unsafe impl Sync for Logger {}

impl Logger {
    fn warn(&self, message: &str) {
        let message = CString::new(message.replace('\0', "")).unwrap_or_default();
        // SAFETY: see above. The format takes one string.
        unsafe {
            if let Some(log) = self.0.as_ref().filter(|log| log.level >= SPA_LOG_LEVEL_WARN)
                && let Some(write) =
                    log.iface.cb.funcs.cast::<spa_log_methods>().as_ref().and_then(|methods| methods.log)
            {
                let (name, format) = (c"kalm".as_ptr(), c"%s".as_ptr());
                write(log.iface.cb.data, SPA_LOG_LEVEL_WARN, name, 0, name, format, message.as_ptr());
            }
        }
    }
}
