//! A slider with a value that can be typed.

use egui::text::{CCursor, CCursorRange};
use egui::{
    Align2, CursorIcon, EventFilter, Id, Key, Pos2, Rect, Response, Role, Sense, TextEdit, Ui, UiBuilder, WidgetInfo,
    lerp, pos2, vec2,
};
use nice_plug::prelude::{Param, ParamFlags};

use super::theme;
use super::widgets::{Panel, explain};

/// How much slower a drag is with Shift held.
const FINE_DRAG: f32 = 0.1;
const THUMB_RADIUS: f32 = 7.0;
const VALUE_SIZE: egui::Vec2 = vec2(56.0, 20.0);

impl Panel<'_> {
    pub fn slider<P: Param>(&mut self, rect: Rect, param: &P, help: &str) {
        let area = self.name(rect, param, help);
        let id = self.ui.scope_id().with(param.name());
        let response = explain(self.ui.interact(area, id, Sense::click_and_drag()), help);
        let travel = area.shrink2(vec2(THUMB_RADIUS, 0.0));

        let dragged_to = self.drag(&response, travel.width(), param);
        if response.double_clicked() {
            self.set(param, param.default_plain_value());
        }
        if response.has_focus() {
            self.step_with_arrows(id, param);
        }

        let place = dragged_to.unwrap_or_else(|| param.modulated_normalized_value());
        response.widget_info(|| WidgetInfo::slider(self.ui.is_enabled(), place.into(), param.name()));
        paint_track(&self.ui, travel, place, response.hovered() || response.dragged() || response.has_focus());
        let field = Align2::RIGHT_TOP.anchor_size(rect.right_top() - vec2(0.0, 2.0), VALUE_SIZE);
        self.value(field, id.with("value"), param, place);
    }

    /// Follows the pointer's motion rather than its position, so that a click never makes the value jump.
    /// Returns the place being dragged to, from 0 to 1.
    fn drag<P: Param>(&self, response: &Response, travel: f32, param: &P) -> Option<f32> {
        let flicked_from = self.flick_origin(response);
        let is_over = response.drag_stopped() || flicked_from.is_some();
        if !response.dragged() && !is_over {
            return None;
        }
        // The host restarts the plugin for each change of latency, so those wait for the release.
        let live = !param.flags().contains(ParamFlags::NON_AUTOMATABLE);
        let pressed_at = flicked_from.or(self.ui.input(|input| input.pointer.press_origin()));
        let (from, last_at) = self.ui.data_mut(|data| data.remove_temp(response.id)).unwrap_or_else(|| {
            self.setter.begin_set_parameter(param);
            (param.unmodulated_normalized_value(), pressed_at)
        });
        // egui's own delta would count the way to the slider, and miss the motion in the frame of the release.
        let at = self.ui.input(|input| input.pointer.interact_pos()).or(last_at);
        let moved = at.zip(last_at).map_or(0.0, |(at, last_at)| at.x - last_at.x);
        let speed = if self.ui.input(|input| input.modifiers.shift) { FINE_DRAG } else { 1.0 };
        let place = (from + speed * moved / travel).clamp(0.0, 1.0);
        let due = if live { place != from } else { is_over };
        if due {
            self.setter.set_parameter(param, param.preview_plain(place));
        }
        if is_over {
            self.setter.end_set_parameter(param);
        } else {
            self.ui.data_mut(|data| data.insert_temp(response.id, (place, at)));
        }
        Some(param.preview_normalized(param.preview_plain(place)))
    }

    /// Where a drag began that has all its motion in the frame of its release. egui sees neither click nor drag in that.
    fn flick_origin(&self, response: &Response) -> Option<Pos2> {
        let id = response.id.with("press");
        let (pressed_at, is_released) =
            self.ui.input(|input| (input.pointer.press_origin(), input.pointer.primary_released()));
        let held_at = self.ui.data_mut(|data| data.remove_temp(id));
        if let Some(at) = pressed_at.filter(|_| response.is_pointer_button_down_on() && !response.dragged()) {
            self.ui.data_mut(|data| data.insert_temp(id, at));
        }
        held_at.filter(|_| is_released && !response.clicked())
    }

    fn step_with_arrows<P: Param>(&self, id: Id, param: &P) {
        let filter = EventFilter { horizontal_arrows: true, ..EventFilter::default() };
        self.ui.memory_mut(|memory| memory.set_focus_lock_filter(id, filter));
        let (left, right, fine) = self.ui.input(|input| {
            (input.key_pressed(Key::ArrowLeft), input.key_pressed(Key::ArrowRight), input.modifiers.shift)
        });
        if left {
            self.set(param, param.previous_step(param.unmodulated_plain_value(), fine));
        } else if right {
            self.set(param, param.next_step(param.unmodulated_plain_value(), fine));
        }
    }

    /// The value with its unit, which a click turns into a text field.
    fn value<P: Param>(&mut self, rect: Rect, id: Id, param: &P, place: f32) {
        let field_id = id.with("field");
        if let Some(typed) = self.ui.data_mut(|data| data.remove_temp::<String>(id)) {
            return self.type_value(rect, id, field_id, param, typed);
        }
        let shown = param.normalized_value_to_string(place, true);
        let response = self.ui.interact(rect, id, Sense::click()).on_hover_cursor(CursorIcon::Text);
        response.widget_info(|| {
            WidgetInfo::labeled(Role::Button, self.ui.is_enabled(), format!("{}: {shown}", param.name()))
        });
        let painter = self.ui.painter();
        if response.hovered() || response.has_focus() {
            painter.rect_filled(rect.translate(vec2(4.0, 0.0)), 4, theme::WELL);
        }
        painter.text(rect.right_center(), Align2::RIGHT_CENTER, &shown, theme::BODY, theme::TEXT);
        if response.on_hover_text("Click to type a value.").clicked() {
            let mut state = TextEdit::load_state(self.ui.ctx(), field_id).unwrap_or_default();
            state.cursor.set_char_range(Some(CCursorRange::two(CCursor::new(0), CCursor::new(shown.chars().count()))));
            TextEdit::store_state(self.ui.ctx(), field_id, state);
            self.ui.memory_mut(|memory| memory.request_focus(field_id));
            self.ui.data_mut(|data| data.insert_temp(id, shown));
        }
    }

    fn type_value<P: Param>(&mut self, rect: Rect, id: Id, field_id: Id, param: &P, mut typed: String) {
        let field = TextEdit::singleline(&mut typed).id(field_id).align(Align2::RIGHT_CENTER);
        let response = self.ui.new_child(UiBuilder::new().max_rect(rect)).put(rect, field);
        if response.has_focus() {
            self.ui.data_mut(|data| data.insert_temp(id, typed));
        } else if !self.ui.input(|input| input.key_pressed(Key::Escape))
            && let Some(place) = param.string_to_normalized_value(&typed)
        {
            self.set(param, param.preview_plain(place));
        }
    }
}

fn paint_track(ui: &Ui, travel: Rect, place: f32, active: bool) {
    let painter = ui.painter();
    let track = Rect::from_center_size(travel.center(), vec2(travel.width() + 2.0 * THUMB_RADIUS, 5.0));
    let thumb = pos2(lerp(travel.x_range(), place), track.center().y);
    painter.rect_filled(track, 3, theme::HOVER);
    painter.rect_filled(track.with_max_x(thumb.x), 3, theme::TEAL);
    if active {
        painter.circle_filled(thumb, THUMB_RADIUS + 4.0, theme::TEAL.gamma_multiply(0.2));
    }
    painter.circle_filled(thumb, THUMB_RADIUS, theme::TEXT);
}
