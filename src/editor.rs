//! The editor: is it working, and if not, what should I do?

mod controls;
mod history;
mod levels;
mod load;
mod plot;
mod readouts;
mod slider;
mod status;
#[cfg(test)]
mod tests;
mod theme;
mod view;
mod widgets;

use std::sync::Arc;

use nice_plug::context::gui::GuiContext;
use nice_plug::editor::dpi::LogicalSize;
use nice_plug::prelude::ResizeHint;
use nice_plug_egui::baseview::HandlerError;
use nice_plug_egui::resizable_window::ResizableWindow;
use nice_plug_egui::{
    EguiEditor, EguiNiceSettings, Frame, KeyCapture, NiceEguiApp, RepaintNotifier, create_egui_editor,
};

use self::view::View;
use crate::params::KalmParams;
use crate::readings::Readings;
use crate::window::MIN_SIZE;

pub type Window = EguiEditor<App>;

pub fn create(params: Arc<KalmParams>, readings: Arc<Readings>) -> Option<Window> {
    let resize_hint = ResizeHint::resizable().with_min_logical_size(LogicalSize::new(MIN_SIZE.x, MIN_SIZE.y));
    create_egui_editor(
        readings.window(),
        RepaintNotifier::new(),
        EguiNiceSettings::new().with_tile("Kalm").with_resize_hint(resize_hint),
        App { view: View::new(params, readings), host: None },
    )
}

/// Joins the [`View`] to a window and a host.
pub struct App {
    view: View,
    host: Option<GuiContext>,
}

impl NiceEguiApp for App {
    fn build(&mut self, egui: egui::Context, host: GuiContext, _frame: &mut Frame) -> Result<(), HandlerError> {
        self.view.open(&egui);
        self.host = Some(host);
        Ok(())
    }

    fn ui(&mut self, ui: &mut egui::Ui, frame: &mut Frame) {
        let Some(host) = &self.host else { return };
        ResizableWindow::new("window").min_size(MIN_SIZE).show(ui, |ui| self.view.show(ui, &host.param_setter()));
        // The space bar and other shortcuts belong to the host, unless a control has the keyboard.
        let has_focus = ui.ctx().egui_wants_keyboard_input();
        frame.set_key_capture(if has_focus { KeyCapture::CaptureAll } else { KeyCapture::IgnoreAll });
    }
}
