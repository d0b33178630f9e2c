//! What baseview leaves undone on Windows. That is a C interface, hence the `unsafe`.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ptr;
use std::sync::mpsc::Sender;

use egui_baseview::Frame;
use egui_baseview::baseview::Window;
use raw_window_handle::RawWindowHandle;
use windows_sys::Win32::Foundation::{HWND, LPARAM, LRESULT, WPARAM};
use windows_sys::Win32::Graphics::Gdi::{GetDC, GetDeviceCaps, LOGPIXELSX, ReleaseDC};
use windows_sys::Win32::System::LibraryLoader::{
    GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, GET_MODULE_HANDLE_EX_FLAG_PIN, GetModuleHandleExW,
};
use windows_sys::Win32::System::Threading::GetCurrentThreadId;
use windows_sys::Win32::UI::HiDpi::GetDpiForWindow;
use windows_sys::Win32::UI::Input::KeyboardAndMouse::{
    VIRTUAL_KEY, VK_DOWN, VK_ESCAPE, VK_LEFT, VK_RETURN, VK_RIGHT, VK_TAB, VK_UP,
};
use windows_sys::Win32::UI::WindowsAndMessaging::{
    CallNextHookEx, GetParent, HC_ACTION, HHOOK, MSG, SetWindowsHookExW, UnhookWindowsHookEx, WH_GETMESSAGE,
    WM_KEYDOWN, WM_KEYUP, WM_SYSKEYDOWN, WM_SYSKEYUP,
};

use super::keys::{Claim, control_key};

pub type WindowId = isize;

/// The codes of the control keys.
const CODES: [VIRTUAL_KEY; 7] = [VK_TAB, VK_RETURN, VK_ESCAPE, VK_LEFT, VK_RIGHT, VK_UP, VK_DOWN];
const UNSCALED_DPI: f32 = 96.0;

thread_local! {
    /// For the hook, which is told nothing but the message.
    static CLAIMS: RefCell<BTreeMap<WindowId, Claim>> = const { RefCell::new(BTreeMap::new()) };
}

pub fn window_id(handle: RawWindowHandle) -> Option<WindowId> {
    let RawWindowHandle::Win32(handle) = handle else { return None };
    Some(handle.hwnd.get())
}

/// The main display's scale. It is 1 in a host that leaves the scaling to Windows.
pub fn scale() -> f32 {
    // SAFETY: the screen's context is given back straight away.
    unsafe {
        let screen = GetDC(ptr::null_mut());
        let dpi = GetDeviceCaps(screen, LOGPIXELSX as i32);
        ReleaseDC(ptr::null_mut(), screen);
        dpi as f32 / UNSCALED_DPI
    }
}

/// The scale of the display that this window is on. baseview says 1 unless it finds the whole process to be DPI-aware,
/// which a host may be for some windows only.
pub fn window_scale(id: WindowId) -> Option<f32> {
    // SAFETY: for a window that is gone, it returns 0.
    let dpi = unsafe { GetDpiForWindow(id as HWND) };
    (dpi > 0).then(|| dpi as f32 / UNSCALED_DPI)
}

/// The first frame comes by itself.
pub fn prod(_id: WindowId) -> Option<Sender<()>> {
    None
}

/// Keeps the library loaded from now on. baseview leaves a hidden window behind, whose next message would otherwise
/// crash a host that had unloaded Kalm.
pub fn keep_loaded() {
    let (flags, mut module) = (GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN, ptr::null_mut());
    // SAFETY: with these flags the name is any address inside the library, and is not read.
    unsafe { GetModuleHandleExW(flags, keep_loaded as *const u16, &mut module) };
}

pub fn close(window: Window, _id: WindowId) {
    window.close();
}

/// Readdresses to the host's window the keys that the editor does not claim. baseview swallows every key in a hook of
/// its own, and this one runs first because it is installed later.
pub struct SystemWindow {
    window: WindowId,
    hook: isize,
}

impl SystemWindow {
    pub fn new(window: WindowId) -> Option<Self> {
        // SAFETY: the hook is for this thread only, and is removed with the window.
        let hook = unsafe { SetWindowsHookExW(WH_GETMESSAGE, Some(readdress), ptr::null_mut(), GetCurrentThreadId()) };
        (!hook.is_null()).then(|| {
            CLAIMS.with_borrow_mut(|claims| claims.insert(window, Claim::default()));
            Self { window, hook: hook as isize }
        })
    }

    /// A hidden window is given no frames here.
    pub fn is_hidden(&self) -> bool {
        false
    }

    /// After each frame.
    pub fn claim_keys(&mut self, claim: Claim, _frame: &mut Frame) {
        CLAIMS.with_borrow_mut(|claims| claims.insert(self.window, claim));
    }
}

impl Drop for SystemWindow {
    fn drop(&mut self) {
        // SAFETY: the hook is this one's own.
        unsafe { UnhookWindowsHookEx(self.hook as HHOOK) };
        CLAIMS.try_with(|claims| claims.borrow_mut().remove(&self.window)).ok();
    }
}

unsafe extern "system" fn readdress(code: i32, removal: WPARAM, message: LPARAM) -> LRESULT {
    // SAFETY: with this code, Windows passes a message that the hook may change.
    unsafe {
        if code == HC_ACTION as i32
            && let Some(message) = (message as *mut MSG).as_mut()
            && let Some(host) = host_for(message)
        {
            message.hwnd = host;
        }
        CallNextHookEx(ptr::null_mut(), code, removal, message)
    }
}

/// The host's window, if the message is a key for an editor that does not claim it.
fn host_for(message: &MSG) -> Option<HWND> {
    if !matches!(message.message, WM_KEYDOWN | WM_KEYUP | WM_SYSKEYDOWN | WM_SYSKEYUP) {
        return None;
    }
    let claim = CLAIMS.try_with(|claims| claims.borrow().get(&(message.hwnd as WindowId)).copied()).ok()??;
    // SAFETY: the window is an open editor's.
    let parent = unsafe { GetParent(message.hwnd) };
    (!claim.takes(control_key(&CODES, &(message.wParam as VIRTUAL_KEY))) && !parent.is_null()).then_some(parent)
}
