//! On macOS the system scales the window, and baseview passes on the keys that it is told to ignore.

use egui_baseview::baseview::Window;
use egui_baseview::{Frame, Key, KeyCapture};
use keyboard_types::NamedKey::{ArrowDown, ArrowLeft, ArrowRight, ArrowUp, Enter, Escape, Tab};
use raw_window_handle::RawWindowHandle;

use super::keys::{Claim, control_key};

/// Nothing here needs to name the window.
#[derive(Clone, Copy)]
pub struct WindowId;

pub fn window_id(_handle: RawWindowHandle) -> Option<WindowId> {
    Some(WindowId)
}

pub fn scale() -> f32 {
    1.0
}

pub fn close(window: Window, _id: WindowId) {
    window.close();
}

pub struct Keyboard;

impl Keyboard {
    pub fn new(_window: WindowId) -> Option<Self> {
        Some(Self)
    }

    /// After each frame.
    pub fn claim(&mut self, claim: Claim, frame: &mut Frame) {
        let keys = [Tab, Enter, Escape, ArrowLeft, ArrowRight, ArrowUp, ArrowDown].map(Key::Named);
        let claimed = keys.iter().filter(|key| claim.takes(control_key(&keys, key))).cloned().collect();
        frame.set_key_capture(if claim.takes(None) {
            KeyCapture::CaptureAll
        } else {
            KeyCapture::CaptureKeys(claimed)
        });
    }
}
