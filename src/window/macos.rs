//! On macOS the system scales the window, and baseview passes on the keys that it is told to ignore.

use std::sync::mpsc::Sender;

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

/// baseview's word on it holds here.
pub fn window_scale(_id: WindowId) -> Option<f32> {
    None
}

/// The first frame comes by itself.
pub fn prod(_id: WindowId) -> Option<Sender<()>> {
    None
}

pub fn close(window: Window, _id: WindowId) {
    window.close();
}

pub struct SystemWindow;

impl SystemWindow {
    pub fn new(_window: WindowId) -> Option<Self> {
        Some(Self)
    }

    /// A hidden window is given no frames here.
    pub fn is_hidden(&self) -> bool {
        false
    }

    /// After each frame.
    pub fn claim_keys(&mut self, claim: Claim, frame: &mut Frame) {
        let keys = [Tab, Enter, Escape, ArrowLeft, ArrowRight, ArrowUp, ArrowDown].map(Key::Named);
        let claimed = keys.iter().filter(|key| claim.takes(control_key(&keys, key))).cloned().collect();
        frame.set_key_capture(if claim.takes(None) {
            KeyCapture::CaptureAll
        } else {
            KeyCapture::CaptureKeys(claimed)
        });
    }
}
