//! The corner that resizes the window.

use egui::{CursorIcon, Rect, Role, Sense, Ui, Vec2, WidgetInfo, vec2};

use super::theme;
use crate::window_state::WindowState;

/// It fills the window's margin.
const SIDE: f32 = 16.0;

pub fn show(ui: &Ui, window: &WindowState) {
    let corner = ui.max_rect().max;
    let (grip, id) = (Rect::from_min_max(corner - Vec2::splat(SIDE), corner), ui.scope_id().with("grip"));
    let response = ui.interact(grip, id, Sense::DRAG).on_hover_and_drag_cursor(CursorIcon::ResizeNwSe);
    response.widget_info(|| WidgetInfo::labeled(Role::Splitter, true, "Resize"));

    // egui's own drag is lost if the pointer has left so small a grip by the end of the frame that it pressed in.
    let pointer = ui.input(|input| input.pointer.clone());
    let pressed_at = pointer.press_origin().filter(|&origin| pointer.primary_pressed() && grip.contains(origin));
    let to_corner = ui.data_mut(|data| data.remove_temp::<Vec2>(id)).or(pressed_at.map(|origin| corner - origin));
    // By position rather than motion, since the host may lag behind or refuse.
    if let (Some(to_corner), Some(at)) = (to_corner, pointer.interact_pos())
        && (pointer.delta() != Vec2::ZERO || pointer.primary_released())
    {
        window.geometry().drag_to(at.to_vec2() + to_corner);
    }
    if let Some(to_corner) = to_corner.filter(|_| pointer.primary_down()) {
        ui.data_mut(|data| data.insert_temp(id, to_corner));
    }

    let colour = if response.hovered() || to_corner.is_some() { theme::TEXT } else { theme::FAINT };
    let inner = corner - Vec2::splat(3.0);
    for length in [4.0, 8.0] {
        ui.painter().line_segment([inner - vec2(length, 0.0), inner - vec2(0.0, length)], (1.0, colour));
    }
}
