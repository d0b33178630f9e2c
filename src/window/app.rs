//! Each frame of an open window, on the thread that draws it.

use std::sync::mpsc::Sender;
use std::sync::{Arc, OnceLock};

use egui::{Context, Rect, Ui, UiBuilder, Vec2, ViewportCommand, vec2};
use egui_baseview::Frame;
use egui_baseview::baseview::{HandlerError, WindowSize};
use nice_plug::prelude::ParamSetter;
use raw_window_handle::HasWindowHandle;

use super::bell::Bell;
use super::edits::Edits;
use super::keys::{self, Claim};
use super::system::{self, SystemWindow, WindowId};
use crate::editor::{self, View};
use crate::geometry::Size;
use crate::window_state::WindowState;

pub struct App {
    view: View,
    state: Arc<WindowState>,
    edits: Arc<Edits>,
    /// `None` without a host.
    bell: Option<Bell>,
    id: Arc<OnceLock<WindowId>>,
    /// `None` without a host.
    system: Option<SystemWindow>,
    /// Until the first frame.
    prodding: Option<Sender<()>>,
    /// egui's zoom in the last frame.
    zoom: f32,
}

impl App {
    pub fn new(
        view: View,
        state: Arc<WindowState>,
        edits: Arc<Edits>,
        bell: Option<Bell>,
        id: Arc<OnceLock<WindowId>>,
    ) -> Self {
        Self { view, state, edits, bell, id, system: None, prodding: None, zoom: 1.0 }
    }

    /// Has egui draw a point at the geometry's size, from its next frame on.
    fn fit(&self, egui: &Context, window: WindowSize) {
        let mut geometry = self.state.geometry();
        geometry
            .set_system_scale(self.id.get().and_then(|&id| system::window_scale(id)).unwrap_or(system_scale(window)));
        egui.set_zoom_factor(geometry.drawn_unit() / system_scale(window));
    }

    fn pass_on_wish(&self, egui: &Context, window: WindowSize) {
        let mut geometry = self.state.geometry();
        match &self.bell {
            Some(bell) if geometry.has_wish() => bell.ring(),
            None if let Some(wish) = geometry.take_wish() => {
                egui.send_viewport_cmd(ViewportCommand::InnerSize(self.points(wish, window)));
            }
            _ => {}
        }
    }

    fn points(&self, [width, height]: Size, window: WindowSize) -> Vec2 {
        vec2(width as f32, height as f32) / (system_scale(window) * self.zoom)
    }
}

impl egui_baseview::App for App {
    fn build(&mut self, egui: Context, frame: &mut Frame) -> Result<(), HandlerError> {
        editor::apply_theme(&egui);
        egui.options_mut(|options| options.zoom_with_keyboard = false);
        let window = frame.baseview_window();
        if let Some(id) = window.window_handle().ok().and_then(|handle| system::window_id(handle.as_raw())) {
            self.id.get_or_init(|| id);
            self.prodding = system::prod(id);
            self.system = self.bell.as_ref().and_then(|_| SystemWindow::new(id));
        }
        self.fit(&egui, window.size());
        Ok(())
    }

    fn ui(&mut self, ui: &mut Ui, frame: &mut Frame) {
        self.prodding = None;
        let (egui, window) = (ui.ctx().clone(), frame.baseview_window().size());
        if std::mem::replace(&mut self.zoom, egui.zoom_factor()) != self.zoom {
            // egui-baseview would resize the window with the zoom, behind the host's back.
            egui.send_viewport_cmd(ViewportCommand::InnerSize(self.points(size(window), window)));
        }
        // With no next frame asked for, it rests until the window is exposed.
        let is_hidden = self.system.as_ref().is_some_and(SystemWindow::is_hidden);
        self.view.set_watched(!is_hidden);
        if is_hidden {
            return;
        }
        keys::leave_space_to_host(&egui);

        let whole = Rect::from_min_size(egui::Pos2::ZERO, self.points(size(window), window));
        self.view.show(&mut ui.new_child(UiBuilder::new().max_rect(whole)), &ParamSetter::new(&*self.edits));

        if let Some(system) = &mut self.system {
            system.claim_keys(Claim::of(&egui), frame);
        }
        self.fit(&egui, window);
        self.pass_on_wish(&egui, window);
    }

    /// Its `logical` size and its scale have egui's zoom in them.
    fn resized(&mut self, window: WindowSize) {
        let unzoomed = WindowSize::from_physical(window.physical, window.scale_factor / f64::from(self.zoom));
        self.state.geometry().resized(size(unzoomed));
    }
}

fn size(window: WindowSize) -> Size {
    let size = window.to_native_size::<u32>();
    [size.width, size.height]
}

/// In the units of a [`Size`].
fn system_scale(window: WindowSize) -> f32 {
    if cfg!(target_os = "macos") { 1.0 } else { window.scale_factor as f32 }
}
