//! The editor's window, which the audio thread knows only as open or closed.

use std::sync::Arc;

use nice_plug::editor::dpi::LogicalSize;
use nice_plug_egui::EguiEditorState;

/// In points. It fits a 1366 by 768 screen inside a host's frame.
pub const INITIAL_SIZE: egui::Vec2 = egui::vec2(900.0, 600.0);
/// The least that holds every control, with Advanced open.
pub const MIN_SIZE: egui::Vec2 = egui::vec2(820.0, 560.0);

/// Closed, and of the initial size.
pub fn initial_state() -> Arc<EguiEditorState> {
    EguiEditorState::from_size(LogicalSize::new(INITIAL_SIZE.x, INITIAL_SIZE.y), 1.0)
}
