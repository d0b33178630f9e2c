//! The editor as nice-plug sees it.

use std::error::Error;
use std::sync::Arc;

use egui_baseview::baseview;
use nice_plug::context::gui::GuiContext;
use nice_plug::editor::dpi::NativeSize;
use nice_plug::editor::{EditorHandle, HostMethods, ParentWindowHandle, ResizeHint, SpawnedEditor};

use super::open::OpenWindow;
use super::system;
use crate::params::KalmParams;
use crate::readings::Readings;

pub struct Editor {
    pub params: Arc<KalmParams>,
    pub readings: Arc<Readings>,
}

impl nice_plug::editor::Editor for Editor {
    type Handle = Handle;

    /// The host's scale is already in the geometry.
    fn spawn(
        &self,
        parent: Option<ParentWindowHandle>,
        wait_for_parent: bool,
        _host_scale: Option<f64>,
        context: GuiContext,
        host: Option<HostMethods>,
    ) -> Result<SpawnedEditor<Handle>, Box<dyn Error>> {
        self.find_scale();
        Ok(SpawnedEditor { handle: Handle, window: OpenWindow::new(self, parent, wait_for_parent, context, host)? })
    }

    fn size(&self) -> NativeSize<u32> {
        self.find_scale();
        let [width, height] = self.params.window().geometry().size();
        NativeSize { width, height }
    }

    fn resize_hint(&self) -> ResizeHint {
        ResizeHint::resizable()
    }
}

impl Editor {
    /// Hosts ask for the size before there is a window to know the display's scale.
    fn find_scale(&self) {
        let mut geometry = self.params.window().geometry();
        if !geometry.knows_scale() {
            geometry.set_system_scale(system::scale());
        }
    }
}

/// The host's calls, all on its main thread.
pub struct Handle;

impl EditorHandle for Handle {
    type Window = OpenWindow;
    type Error = baseview::Error;

    fn run_until_closed(window: OpenWindow) -> Result<(), Self::Error> {
        window.run_until_closed()
    }

    fn set_parent(&self, parent: ParentWindowHandle, window: &OpenWindow) -> Result<(), Self::Error> {
        window.set_parent(parent)
    }

    fn show(&self, window: &OpenWindow) -> Result<(), Self::Error> {
        window.set_shown(true)
    }

    fn hide(&self, window: &OpenWindow) -> Result<(), Self::Error> {
        window.set_shown(false)
    }

    fn set_size(&self, size: NativeSize<u32>, window: &OpenWindow) -> Result<(), Self::Error> {
        window.resize([size.width, size.height])
    }

    fn adjust_size(&self, size: NativeSize<u32>, window: &OpenWindow) -> Option<NativeSize<u32>> {
        let [width, height] = window.allowed([size.width, size.height]);
        Some(NativeSize { width, height })
    }

    fn set_fallback_scale_factor(&self, scale: f64, window: &OpenWindow) -> Result<(), Self::Error> {
        window.set_host_scale(scale as f32)
    }

    fn host_main_thread_callback(&self, window: &OpenWindow) {
        window.tell_host();
    }

    // The meters have every frame drawn anyway.
    fn param_value_changed(&self, _id: &str, _value: f32) {}
    fn param_modulation_changed(&self, _id: &str, _offset: f32) {}
}
