//! Buttons, choices and text. Each is placed by its rectangle, and describes itself for tests and screen readers.

use egui::{
    Align2, Color32, ComboBox, FontId, Pos2, Rect, Response, Role, Sense, Stroke, StrokeKind, Ui, UiBuilder,
    WidgetInfo, vec2,
};
use nice_plug::prelude::{BoolParam, Enum, EnumParam, Param, ParamSetter};

use super::theme::{self, CAPTION_HEIGHT, CONTROL_RADIUS, take_top};

/// Where controls are drawn, and the host that hears of their changes.
pub struct Panel<'a> {
    pub ui: Ui,
    pub setter: &'a ParamSetter<'a>,
}

impl Panel<'_> {
    /// The same panel, greyed out and deaf unless `enabled`.
    pub fn only_if(&mut self, enabled: bool) -> Self {
        let mut ui = self.ui.new_child(UiBuilder::new());
        if !enabled {
            ui.disable();
        }
        Self { ui, setter: self.setter }
    }

    /// A whole automation gesture, unless nothing would change.
    pub fn set<P: Param>(&self, param: &P, value: P::Plain) {
        if value != param.unmodulated_plain_value() {
            self.setter.begin_set_parameter(param);
            self.setter.set_parameter(param, value);
            self.setter.end_set_parameter(param);
        }
    }

    pub fn toggle(&self, rect: Rect, param: &BoolParam, colour: Color32, help: &str) {
        let on = param.value();
        if explain(button(&self.ui, rect, param.name(), on.then_some(colour)), help).clicked() {
            self.set(param, !on);
        }
    }

    /// A row of buttons, one of them lit.
    pub fn segments<T: Enum + PartialEq + 'static>(&self, rect: Rect, param: &EnumParam<T>, help: &str) {
        self.segments_after(rect, param, help, |_| {});
    }

    /// Likewise, with something to `prepare` before another choice takes effect.
    pub fn segments_after<T: Enum + PartialEq + 'static>(
        &self,
        rect: Rect,
        param: &EnumParam<T>,
        help: &str,
        prepare: impl Fn(T),
    ) {
        let row = self.name(rect, param, help);
        self.ui.painter().rect_filled(row, CONTROL_RADIUS, theme::WELL);
        let width = row.width() / T::variants().len() as f32;
        for (index, label) in T::variants().iter().enumerate() {
            let left = row.left() + width * index as f32;
            let segment = row.with_min_x(left.round()).with_max_x((left + width).round());
            let lit = (param.value() == T::from_index(index)).then_some(theme::TEAL);
            if explain(button(&self.ui, segment, label, lit), help).clicked() && lit.is_none() {
                prepare(T::from_index(index));
                self.set(param, T::from_index(index));
            }
        }
    }

    pub fn menu<T: Enum + PartialEq + 'static>(&mut self, rect: Rect, param: &EnumParam<T>, help: &str) {
        let field = self.name(rect, param, help);
        let mut index = param.value().to_index();
        let response = ComboBox::from_id_salt(param.name()).width(field.width()).truncate().show_index(
            &mut self.ui.new_child(UiBuilder::new().max_rect(field)),
            &mut index,
            T::variants().len(),
            |index| T::variants()[index],
        );
        if explain(response.accessible_name(param.name()), help).changed() {
            self.set(param, T::from_index(index));
        }
    }

    /// Names a control, where a double click restores its default, and returns the space under the name.
    pub fn name(&self, rect: Rect, param: &impl Param, help: &str) -> Rect {
        let (name, below) = caption(&self.ui, rect, param.name());
        if explain(name.interact(Sense::CLICK), help).double_clicked() {
            self.set(param, param.default_plain_value());
        }
        below
    }
}

/// A tooltip, which a greyed-out control needs most.
pub fn explain(response: Response, help: &str) -> Response {
    response.on_hover_text(help).on_disabled_hover_text(help)
}

/// Writes a caption at the top of `rect`, and returns it with the space under it.
pub fn caption(ui: &Ui, mut rect: Rect, caption: &str) -> (Response, Rect) {
    let line = take_top(&mut rect, CAPTION_HEIGHT, 0.0);
    (text(ui, line.left_top(), Align2::LEFT_TOP, caption, theme::BODY, theme::LABEL), rect)
}

pub fn text(ui: &Ui, position: Pos2, align: Align2, text: &str, font: FontId, colour: Color32) -> Response {
    let rect = ui.painter().text(position, align, text, font, colour);
    // By place, since a figure's text changes under its tooltip.
    let response = ui.interact(rect, ui.scope_id().with((position.x as i32, position.y as i32)), Sense::hover());
    response.widget_info(|| WidgetInfo::labeled(Role::Label, ui.is_enabled(), text));
    response
}

/// A button that is only its text.
pub fn link(ui: &Ui, rect: Rect, label: &str) -> Response {
    let response = ui.interact(rect, ui.scope_id().with(label), Sense::click());
    response.widget_info(|| WidgetInfo::labeled(Role::Button, ui.is_enabled(), label));
    let ink = if response.hovered() || response.has_focus() { theme::TEXT } else { theme::TEAL };
    ui.painter().text(rect.center_top(), Align2::CENTER_TOP, label, theme::BODY, ink);
    response
}

/// A heading that folds what is under it.
pub fn fold(ui: &Ui, line: Rect, label: &str, is_open: &mut bool) -> Response {
    const MARKER_WIDTH: f32 = 16.0;
    let galley = ui.painter().layout_no_wrap(label.to_owned(), theme::BODY, Color32::PLACEHOLDER);
    let rect = line.with_max_x(line.left() + MARKER_WIDTH + galley.size().x);
    let response = ui.interact(rect, ui.scope_id().with(label), Sense::click());
    *is_open ^= response.clicked();
    response.widget_info(|| WidgetInfo::selected(Role::Button, ui.is_enabled(), *is_open, label));
    let ink = if response.hovered() || response.has_focus() { theme::TEXT } else { theme::LABEL };
    let marker = [vec2(-2.0, -4.0), vec2(2.0, 0.0), vec2(-2.0, 4.0)]
        .map(|corner| rect.left_center() + vec2(5.0, 0.0) + if *is_open { corner.yx() } else { corner });
    ui.painter().line(marker.into(), (1.5, ink));
    ui.painter().galley(rect.left_center() + vec2(MARKER_WIDTH, -galley.size().y / 2.0), galley, ink);
    response
}

/// A button, lit in a colour or not at all.
pub fn button(ui: &Ui, rect: Rect, label: &str, lit: Option<Color32>) -> Response {
    let response = ui.interact(rect, ui.scope_id().with(label), Sense::click());
    response.widget_info(|| WidgetInfo::selected(Role::Button, ui.is_enabled(), lit.is_some(), label));
    let base = if response.hovered() || response.has_focus() { theme::HOVER } else { theme::WELL };
    let (fill, edge, ink) = match lit {
        Some(colour) => (theme::tint(base, colour, 0.2), Stroke::new(1.0, colour), theme::TEXT),
        None => (base, Stroke::NONE, theme::LABEL),
    };
    ui.painter().rect(rect, CONTROL_RADIUS, fill, edge, StrokeKind::Inside);
    ui.painter().text(rect.center(), Align2::CENTER_CENTER, label, theme::BODY, ink);
    response
}
