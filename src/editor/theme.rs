//! Colours, type and spacing. Sizes are in points.

use egui::{Color32, Context, CornerRadius, FontId, Painter, Rect, Stroke, StrokeKind, TextStyle, Theme, vec2};

pub const BACKGROUND: Color32 = Color32::from_rgb(0x0e, 0x12, 0x17);
pub const CARD: Color32 = Color32::from_rgb(0x17, 0x1d, 0x25);
/// Tracks, fields and unlit buttons.
pub const WELL: Color32 = Color32::from_rgb(0x24, 0x2d, 0x38);
pub const HOVER: Color32 = Color32::from_rgb(0x31, 0x3d, 0x4b);
pub const GRID: Color32 = Color32::from_rgb(0x23, 0x2b, 0x35);

pub const TEXT: Color32 = Color32::from_rgb(0xf0, 0xf4, 0xf8);
pub const LABEL: Color32 = Color32::from_rgb(0xae, 0xbb, 0xc9);
pub const FAINT: Color32 = Color32::from_rgb(0x84, 0x92, 0xa2);

pub const TEAL: Color32 = Color32::from_rgb(0x3f, 0xd8, 0xb8);
pub const BLUE: Color32 = Color32::from_rgb(0x64, 0xb0, 0xff);
pub const VIOLET: Color32 = Color32::from_rgb(0xb0, 0x9c, 0xff);
pub const AMBER: Color32 = Color32::from_rgb(0xff, 0xbe, 0x55);
pub const RED: Color32 = Color32::from_rgb(0xff, 0x74, 0x70);

pub const SMALL: FontId = FontId::proportional(11.0);
pub const BODY: FontId = FontId::proportional(13.5);
pub const HEADLINE: FontId = FontId::proportional(19.0);
pub const FIGURE: FontId = FontId::proportional(26.0);

/// Of a line of body text.
pub const LINE_HEIGHT: f32 = 16.0;
/// Between cards.
pub const GAP: f32 = 10.0;
/// Inside a card.
pub const PADDING: f32 = 14.0;
pub const CARD_RADIUS: u8 = 10;
pub const CONTROL_RADIUS: u8 = 6;
pub const CONTROL_HEIGHT: f32 = 26.0;
/// The line above a control that names it.
pub const CAPTION_HEIGHT: f32 = 21.0;

/// Styles what egui draws by itself: tooltips, menus and text fields.
pub fn apply(egui: &Context) {
    egui.set_theme(Theme::Dark);
    egui.global_style_mut(|style| {
        style.text_styles.insert(TextStyle::Body, BODY);
        style.text_styles.insert(TextStyle::Button, BODY);
        style.spacing.interact_size.y = CONTROL_HEIGHT;
        style.spacing.button_padding = vec2(10.0, 4.0);
        style.spacing.tooltip_width = 320.0;
        style.interaction.selectable_labels = false;

        let visuals = &mut style.visuals;
        visuals.window_fill = WELL;
        visuals.window_stroke = Stroke::new(1.0, HOVER);
        visuals.extreme_bg_color = BACKGROUND;
        visuals.selection.bg_fill = tint(WELL, TEAL, 0.3);
        visuals.selection.stroke = Stroke::new(1.0, TEXT);
        let widgets = &mut visuals.widgets;
        widgets.noninteractive.fg_stroke.color = TEXT;
        for (widget, fill) in [
            (&mut widgets.inactive, WELL),
            (&mut widgets.hovered, HOVER),
            (&mut widgets.active, HOVER),
            (&mut widgets.open, HOVER),
        ] {
            widget.weak_bg_fill = fill;
            widget.bg_stroke = Stroke::NONE;
            widget.fg_stroke = Stroke::new(1.0, TEXT);
            widget.corner_radius = CornerRadius::same(CONTROL_RADIUS);
            widget.expansion = 0.0;
        }
    });
}

pub fn tint(base: Color32, colour: Color32, amount: f32) -> Color32 {
    base.lerp_to_gamma(colour, amount)
}

/// Paints a card, and returns the space inside it.
pub fn card(painter: &Painter, rect: Rect) -> Rect {
    painter.rect(rect, CARD_RADIUS, CARD, Stroke::new(1.0, GRID), StrokeKind::Inside);
    rect.shrink(PADDING)
}

/// Cuts `height` and a gap off the top of `rect`.
pub fn take_top(rect: &mut Rect, height: f32, gap: f32) -> Rect {
    let top = rect.with_max_y(rect.top() + height);
    rect.min.y += height + gap;
    top
}

/// Cuts `height` and a gap off the bottom of `rect`.
pub fn take_bottom(rect: &mut Rect, height: f32, gap: f32) -> Rect {
    let bottom = rect.with_min_y(rect.bottom() - height);
    rect.max.y -= height + gap;
    bottom
}

/// Cuts `width` and a gap off the left of `rect`.
pub fn take_left(rect: &mut Rect, width: f32, gap: f32) -> Rect {
    let left = rect.with_max_x(rect.left() + width);
    rect.min.x += width + gap;
    left
}

/// Cuts `width` and a gap off the right of `rect`.
pub fn take_right(rect: &mut Rect, width: f32, gap: f32) -> Rect {
    let right = rect.with_min_x(rect.right() - width);
    rect.max.x -= width + gap;
    right
}

/// Divides `rect` into columns whose widths are in proportion to `weights`.
pub fn columns<const N: usize>(rect: Rect, weights: [f32; N], gap: f32) -> [Rect; N] {
    let unit = (rect.width() - gap * (N - 1) as f32) / weights.iter().sum::<f32>();
    let mut left = rect.left();
    weights.map(|weight| {
        let column = rect.with_min_x(left.round()).with_max_x((left + weight * unit).round());
        left += weight * unit + gap;
        column
    })
}
