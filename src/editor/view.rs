//! Lays out one frame.

use std::sync::Arc;
use std::time::Duration;

use egui::{Align2, Context, Rect, Stroke, Ui, pos2, vec2};
use nice_plug::prelude::ParamSetter;

use super::history::History;
use super::theme::{self, GAP, columns, take_bottom, take_right, take_top};
use super::widgets::{self, Panel};
use super::{controls, levels, readouts, status};
use crate::params::KalmParams;
use crate::readings::{Readings, Snapshot};

/// Smooth enough for meters, and light on a machine that is also encoding video.
const FRAME_INTERVAL: Duration = Duration::from_millis(33);
const MARGIN: f32 = 14.0;
const HEADER_HEIGHT: f32 = 32.0;
const LEVELS_WIDTH: f32 = 168.0;

pub struct View {
    params: Arc<KalmParams>,
    readings: Arc<Readings>,
    history: History,
    advanced_open: bool,
}

impl View {
    pub fn new(params: Arc<KalmParams>, readings: Arc<Readings>) -> Self {
        Self { params, readings, history: History::default(), advanced_open: false }
    }

    /// Readies a new window.
    pub fn open(&mut self, egui: &Context) {
        theme::apply(egui);
        self.history = History::default();
    }

    pub fn show(&mut self, ui: &mut Ui, setter: &ParamSetter) {
        ui.ctx().request_repaint_after(FRAME_INTERVAL);
        let mut snapshot = self.readings.snapshot();
        self.history.update(ui.input(|input| input.time), &snapshot);
        let running = self.history.is_running();
        if !running {
            snapshot.silence();
        }

        let mut rest = ui.max_rect().shrink(MARGIN);
        let panel = &mut Panel { ui: ui.new_child(egui::UiBuilder::new()), setter };
        self.header(panel, take_top(&mut rest, HEADER_HEIGHT, GAP), &snapshot);
        status::show(panel, take_top(&mut rest, status::HEIGHT, GAP), &self.params, &snapshot, running);
        let advanced = self.advanced_open.then(|| take_bottom(&mut rest, controls::card_height(2), GAP));
        controls::front(panel, take_bottom(&mut rest, controls::card_height(1), GAP), &self.params);
        if let Some(rect) = advanced {
            controls::advanced(panel, rect, &self.params);
        }
        self.meters(&panel.ui, rest, &snapshot);
    }

    fn header(&mut self, panel: &mut Panel, mut rect: Rect, snapshot: &Snapshot) {
        paint_logo(&panel.ui, rect);
        rect = rect.shrink2(vec2(0.0, (rect.height() - theme::CONTROL_HEIGHT) / 2.0));
        let bypass_help = "Fades to the untouched mic, at the same latency. Kalm goes on learning.";
        panel.toggle(take_right(&mut rect, 84.0, 8.0), &self.params.bypass, theme::AMBER, bypass_help);

        let lit = self.advanced_open.then_some(theme::TEAL);
        let advanced = widgets::button(&panel.ui, take_right(&mut rect, 92.0, 16.0), "Advanced", lit);
        self.advanced_open ^= advanced.on_hover_text("Latency, delay and the choice of algorithm.").clicked();

        if let Some(latency_ms) = snapshot.latency_ms {
            let text = format!("Latency {latency_ms:.1} ms");
            widgets::text(&panel.ui, rect.right_center(), Align2::RIGHT_CENTER, &text, theme::BODY, theme::FAINT)
                .on_hover_text("How far the output trails the mic, look-ahead included. Reported to the host.");
        }
    }

    fn meters(&self, ui: &Ui, mut rect: Rect, snapshot: &Snapshot) {
        levels::show(ui, take_right(&mut rect, LEVELS_WIDTH, GAP), &snapshot.meters);
        // Two rows while there is height for them.
        let [erle, misalignment, path] = if rect.height() >= 2.0 * readouts::MIN_HEIGHT + GAP {
            let trends_height = ((rect.height() - GAP) / 2.0).round();
            let [erle, misalignment] = columns(take_top(&mut rect, trends_height, GAP), [1.0; 2], GAP);
            [erle, misalignment, rect]
        } else {
            columns(rect, [1.0; 3], GAP)
        };
        readouts::erle(ui, erle, &self.history, snapshot);
        readouts::misalignment(ui, misalignment, &self.history, snapshot);
        readouts::echo_path(ui, path, snapshot);
    }
}

/// A sound and its echoes dying away, then the name.
fn paint_logo(ui: &Ui, rect: Rect) {
    let painter = ui.painter();
    let middle = rect.center().y;
    for (index, height) in [24.0, 15.0, 8.0, 3.5].into_iter().enumerate() {
        let bar = Rect::from_center_size(pos2(rect.left() + 5.0 + 6.5 * index as f32, middle), vec2(3.5, height));
        painter.rect_filled(bar, 2, theme::tint(theme::TEAL, theme::BACKGROUND, 0.17 * index as f32));
    }
    let name = painter.text(pos2(rect.left() + 36.0, middle), Align2::LEFT_CENTER, "Kalm", theme::FIGURE, theme::TEXT);
    painter.vline(name.right() + 12.0, middle - 8.0..=middle + 9.0, Stroke::new(1.0, theme::HOVER));
    let tagline = pos2(name.right() + 24.0, middle + 1.0);
    painter.text(tagline, Align2::LEFT_CENTER, "Echo canceller", theme::BODY, theme::FAINT);
}
