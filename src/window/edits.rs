//! Makes each edit take effect at once, and then tells the host.
//!
//! nice-plug leaves a parameter alone until the host sends the edit back with the audio. Ardour never does for one
//! that cannot be automated, and no host does while it has stopped calling the plugin. Kalm's parameters are atomic,
//! unsmoothed and read once a block, so any thread may set them.

use std::sync::Mutex;

use nice_plug::context::gui::GuiContext;
use nice_plug::prelude::{GuiContextInner, ParamPtr, PluginApi, PluginState};

use super::bell::Bell;
use crate::window_state::lock;

#[derive(Clone, Copy)]
enum Edit {
    Begin,
    Value(f32),
    End,
}

pub struct Edits {
    host: GuiContext,
    /// VST3 takes edits only on the host's main thread, and on X11 the editor has a thread of its own.
    bell: Option<Bell>,
    waiting: Mutex<Vec<(ParamPtr, Edit)>>,
}

impl Edits {
    pub fn new(host: GuiContext, bell: Option<Bell>) -> Self {
        Self { bell: bell.filter(|_| host.plugin_api() == PluginApi::Vst3), host, waiting: Mutex::default() }
    }

    /// Tells the host of the edits that wait.
    pub fn deliver(&self) {
        let waiting = std::mem::take(&mut *lock(&self.waiting));
        for (param, edit) in waiting {
            // SAFETY: the parameters live as long as the plugin, whose window this is.
            unsafe {
                match edit {
                    Edit::Begin => self.host.raw_begin_set_parameter(param),
                    Edit::Value(value) => self.host.raw_set_parameter_normalized(param, value),
                    Edit::End => self.host.raw_end_set_parameter(param),
                }
            }
        }
    }

    fn tell(&self, param: ParamPtr, edit: Edit) {
        lock(&self.waiting).push((param, edit));
        match &self.bell {
            Some(bell) => bell.ring(),
            None => self.deliver(),
        }
    }
}

impl GuiContextInner for Edits {
    unsafe fn raw_begin_set_parameter(&self, param: ParamPtr) {
        self.tell(param, Edit::Begin);
    }

    unsafe fn raw_set_parameter_normalized(&self, param: ParamPtr, value: f32) {
        // SAFETY: the caller holds the parameter.
        unsafe { param._internal_set_normalized_value(value) };
        self.tell(param, Edit::Value(value));
    }

    unsafe fn raw_end_set_parameter(&self, param: ParamPtr) {
        self.tell(param, Edit::End);
    }

    fn plugin_api(&self) -> PluginApi {
        self.host.plugin_api()
    }

    fn get_state(&self) -> PluginState {
        self.host.get_state()
    }

    fn set_state(&self, state: PluginState) {
        self.host.set_state(state);
    }

    fn request_restart(&self) {
        self.host.request_restart();
    }
}
