//! Lays out one frame.

use std::sync::Arc;
use std::time::Duration;

use egui::{Rect, Ui};
use nice_plug::prelude::ParamSetter;

use super::history::History;
use super::theme::{GAP, columns, take_bottom, take_right, take_top};
use super::widgets::Panel;
use super::{controls, grip, header, levels, readouts, status};
use crate::params::KalmParams;
use crate::readings::{Readings, Snapshot};

/// Smooth enough for meters, and light on a machine that is also encoding video.
const FRAME_INTERVAL: Duration = Duration::from_millis(33);
const MARGIN: f32 = 14.0;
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
        let top = take_top(&mut rest, header::HEIGHT, GAP);
        header::show(panel, top, &self.params, &snapshot, &mut self.advanced_open);
        status::show(panel, take_top(&mut rest, status::HEIGHT, GAP), &self.params, &snapshot, running);
        let advanced = self.advanced_open.then(|| take_bottom(&mut rest, controls::card_height(2), GAP));
        controls::front(panel, take_bottom(&mut rest, controls::card_height(1), GAP), &self.params);
        if let Some(rect) = advanced {
            controls::advanced(panel, rect, &self.params);
        }
        self.meters(&panel.ui, rest, &snapshot);
        grip::show(&panel.ui, self.params.window());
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
