//! The corner that resizes the window.

use egui::{CursorIcon, Rect, Role, Sense, Ui, Vec2, WidgetInfo, vec2};

use super::theme;
use crate::window_state::WindowState;

/// It fills the window's margin.
const SIDE: f32 = 16.0;

pub fn show(ui: &Ui, window: &WindowState) {
    let corner = ui.max_rect().max;
    let id = ui.scope_id().with("grip");
    let response = ui.interact(Rect::from_min_max(corner - Vec2::splat(SIDE), corner), id, Sense::DRAG);
    let response = response.on_hover_and_drag_cursor(CursorIcon::ResizeNwSe);
    response.widget_info(|| WidgetInfo::labeled(Role::Splitter, true, "Resize"));

    // By position rather than motion, since the host may lag behind or refuse.
    if let Some(pointer) = response.interact_pointer_pos() {
        let pressed_at = ui.input(|input| input.pointer.press_origin()).unwrap_or(pointer);
        let to_corner = ui.data_mut(|data| *data.get_temp_mut_or(id, corner - pressed_at));
        if response.drag_delta() != Vec2::ZERO || response.drag_stopped() {
            window.geometry().drag_to(pointer.to_vec2() + to_corner);
        }
    } else {
        ui.data_mut(|data| data.remove::<Vec2>(id));
    }

    let colour = if response.hovered() || response.dragged() { theme::TEXT } else { theme::FAINT };
    let inner = corner - Vec2::splat(3.0);
    for length in [4.0, 8.0] {
        ui.painter().line_segment([inner - vec2(length, 0.0), inner - vec2(0.0, length)], (1.0, colour));
    }
}
