//! The top line: the name, the version, the zoom, the latency and two switches.

use egui::{Align2, Layout, Popup, Rect, Stroke, Ui, pos2, vec2};

use super::theme::{self, take_left, take_right};
use super::widgets::{self, Panel};
use crate::geometry::ZOOMS_PERCENT;
use crate::params::KalmParams;
use crate::readings::Snapshot;

pub const HEIGHT: f32 = 32.0;
/// The logo, the name and the version.
const TITLE_WIDTH: f32 = 274.0;
const ZOOM_STEP_PERCENT: usize = 25;
const MANUAL: &str = "The manual came with Kalm, in the folder that you unpacked. Start at README.md.\n\n\
                      docs/setup.md routes the sidechain in each host, docs/controls.md explains this window, and \
                      docs/troubleshooting.md says what to do about each message.";

pub fn show(panel: &Panel, mut rect: Rect, params: &KalmParams, snapshot: &Snapshot, advanced_open: &mut bool) {
    let ui = &panel.ui;
    title(ui, take_left(&mut rect, TITLE_WIDTH, 0.0));
    rect = rect.shrink2(vec2(0.0, (rect.height() - theme::CONTROL_HEIGHT) / 2.0));
    // On the left, where a zoom too large for the screen can still be taken back.
    zoom(ui, take_left(&mut rect, 58.0, 8.0), params);
    let help = widgets::button(ui, take_left(&mut rect, 52.0, 8.0), "Help", None);
    Popup::menu(&help).layout(Layout::default()).width(ui.spacing().tooltip_width).show(|ui| ui.label(MANUAL));

    let bypass_help = "Fades to the untouched mic, at the same latency. Kalm goes on learning.";
    panel.toggle(take_right(&mut rect, 84.0, 8.0), &params.bypass, theme::AMBER, bypass_help);
    let advanced =
        widgets::button(ui, take_right(&mut rect, 92.0, 16.0), "Advanced", advanced_open.then_some(theme::TEAL));
    *advanced_open ^= advanced.on_hover_text("Latency, delay and the choice of algorithm.").clicked();

    if let Some(latency_ms) = snapshot.latency_ms {
        let text = format!("Latency {latency_ms:.1} ms");
        widgets::text(ui, rect.right_center(), Align2::RIGHT_CENTER, &text, theme::BODY, theme::FAINT)
            .on_hover_text("How far the output trails the mic, look-ahead included. Reported to the host.");
    }
}

fn zoom(ui: &Ui, rect: Rect, params: &KalmParams) {
    let now = params.window().geometry().zoom_percent();
    let button = widgets::button(ui, rect, &format!("{now}%"), None);
    Popup::menu(&button.on_hover_text("The size of this window. It is saved with the project.")).show(|ui| {
        for percent in ZOOMS_PERCENT.step_by(ZOOM_STEP_PERCENT) {
            if ui.selectable_label(percent == now, format!("Zoom {percent}%")).clicked() {
                params.window().geometry().set_zoom_percent(percent);
            }
        }
    });
}

/// A sound and its echoes dying away, then the name.
fn title(ui: &Ui, rect: Rect) {
    let painter = ui.painter();
    let middle = rect.center().y;
    for (index, height) in [24.0, 15.0, 8.0, 3.5].into_iter().enumerate() {
        let bar = Rect::from_center_size(pos2(rect.left() + 5.0 + 6.5 * index as f32, middle), vec2(3.5, height));
        painter.rect_filled(bar, 2, theme::tint(theme::TEAL, theme::BACKGROUND, 0.17 * index as f32));
    }
    let name = painter.text(pos2(rect.left() + 36.0, middle), Align2::LEFT_CENTER, "Kalm", theme::FIGURE, theme::TEXT);
    painter.vline(name.right() + 12.0, middle - 8.0..=middle + 9.0, Stroke::new(1.0, theme::HOVER));
    let tagline = concat!("Echo canceller ", env!("CARGO_PKG_VERSION"));
    widgets::text(ui, pos2(name.right() + 24.0, middle + 1.0), Align2::LEFT_CENTER, tagline, theme::BODY, theme::FAINT);
}
