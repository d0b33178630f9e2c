//! Lays out one frame.

use std::sync::Arc;
use std::time::Duration;

use egui::{Rect, Ui};
use nice_plug::prelude::ParamSetter;

use super::history::History;
use super::levels::Levels;
use super::relearn::Relearn;
use super::spectrum::Spectrum;
use super::theme::{BACKGROUND, GAP, columns, take_bottom, take_right, take_top};
use super::widgets::Panel;
use super::{controls, grip, header, readouts, status};
use crate::params::{KalmParams, Output};
use crate::readings::{Readings, Snapshot};

/// Smooth enough for meters, and light on a machine that is also encoding video.
const FRAME_INTERVAL: Duration = Duration::from_millis(33);
const MARGIN: f32 = 14.0;
const LEVELS_WIDTH: f32 = 168.0;

pub struct View {
    params: Arc<KalmParams>,
    readings: Arc<Readings>,
    history: History,
    levels: Levels,
    spectrum: Spectrum,
    relearn: Relearn,
    advanced_open: bool,
    variants_open: bool,
}

impl View {
    pub fn new(params: Arc<KalmParams>, readings: Arc<Readings>) -> Self {
        let (history, levels, spectrum, relearn) = Default::default();
        Self { params, readings, history, levels, spectrum, relearn, advanced_open: false, variants_open: false }
    }

    /// While nobody watches, the audio thread measures nothing.
    pub fn set_watched(&self, is_watched: bool) {
        self.readings.set_watched(is_watched);
    }

    pub fn show(&mut self, ui: &mut Ui, setter: &ParamSetter) {
        ui.ctx().request_repaint_after(FRAME_INTERVAL);
        let snapshot = self.read(ui.input(|input| input.time));
        let params = &self.params;

        ui.painter().rect_filled(ui.max_rect(), 0, BACKGROUND);
        let mut rest = ui.max_rect().shrink(MARGIN);
        let panel = &mut Panel { ui: ui.new_child(egui::UiBuilder::new()), setter };
        header::show(panel, take_top(&mut rest, header::HEIGHT, GAP), params, &snapshot, &mut self.advanced_open);
        status::show(panel, take_top(&mut rest, status::HEIGHT, GAP), params, &snapshot, self.history.is_running());
        let advanced_height = controls::advanced_height(self.variants_open);
        let advanced = self.advanced_open.then(|| take_bottom(&mut rest, advanced_height, GAP));
        controls::front(panel, take_bottom(&mut rest, controls::FRONT_HEIGHT, GAP), params, &mut self.relearn);
        if let Some(rect) = advanced {
            controls::advanced(panel, rect, params, snapshot.meters.delay_ms, &mut self.variants_open);
        }
        self.meters(&panel.ui, rest, &snapshot);
        grip::show(&panel.ui, self.params.window());
    }

    /// Brings the meters up to the window's time.
    fn read(&mut self, seconds: f64) -> Snapshot {
        let mut snapshot = self.readings.snapshot();
        self.history.update(seconds, &snapshot);
        if !self.history.is_running() {
            snapshot.silence();
        }
        self.levels.update(seconds, self.readings.peaks.take(), &snapshot.meters);
        self.spectrum.update(&self.readings.scope, &snapshot, self.history.is_running());
        snapshot
    }

    fn meters(&mut self, ui: &Ui, mut rect: Rect, snapshot: &Snapshot) {
        self.levels.show(ui, take_right(&mut rect, LEVELS_WIDTH, GAP), &snapshot.meters);
        let half_height = ((rect.height() - GAP) / 2.0).round();
        // Two rows while there is height for them. Otherwise the two figures share a column.
        let ([erle, misalignment], [spectrum, path]) = if half_height >= readouts::MIN_HEIGHT {
            (columns(take_top(&mut rect, half_height, GAP), [1.0; 2], GAP), columns(rect, [1.0; 2], GAP))
        } else {
            let [mut figures, spectrum, path] = columns(rect, [1.1, 1.0, 1.0], GAP);
            ([take_top(&mut figures, half_height, GAP), figures], [spectrum, path])
        };
        readouts::erle(ui, erle, &self.history, snapshot);
        readouts::misalignment(ui, misalignment, &self.history, snapshot);
        self.spectrum.show(ui, spectrum, self.params.output.value() == Output::Removed && !self.params.bypass.value());
        readouts::echo_path(ui, path, snapshot);
    }
}
