//! The ways in which real hosts differ, and which a plugin's editor must put up with.
//!
//! Both hosts here also drop every edit: they note it, and neither send it back nor flush the plugin's parameters.

use std::sync::Mutex;

/// A width and a height in pixels.
pub type Size = [u32; 2];

#[derive(Clone, Copy, Debug, Default)]
pub struct Habits {
    /// The display's scale, if the host tells the plugin. It does so before it asks for the editor's size.
    pub scale: Option<f64>,
    /// As in a dock, or under a tiling window manager.
    pub refuses_sizes: bool,
}

/// What the host knows of its window around the editor.
#[derive(Default)]
pub(crate) struct Frame(Mutex<FrameState>);

#[derive(Default)]
struct FrameState {
    size: Size,
    refuses_sizes: bool,
    refusals: usize,
}

impl Frame {
    pub fn open(&self, size: Size, habits: Habits) {
        *self.0.lock().unwrap() = FrameState { size, refuses_sizes: habits.refuses_sizes, refusals: 0 };
    }

    pub fn size(&self) -> Size {
        self.0.lock().unwrap().size
    }

    pub fn set_size(&self, size: Size) {
        self.0.lock().unwrap().size = size;
    }

    pub fn refusals(&self) -> usize {
        self.0.lock().unwrap().refusals
    }

    /// The plugin asks for a size. Returns whether it gets it.
    pub fn request(&self, size: Size) -> bool {
        let state = &mut *self.0.lock().unwrap();
        if state.refuses_sizes {
            state.refusals += 1;
        } else {
            state.size = size;
        }
        !state.refuses_sizes
    }
}
