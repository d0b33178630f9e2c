//! Which control goes where, and what its tooltip says.

use egui::Rect;
use kalm_wording::labels;

use super::theme::{self, CAPTION_HEIGHT, CONTROL_HEIGHT, PADDING, columns, take_top};
use super::widgets::{self, Panel};
use crate::params::{DelayMode, KalmParams, MethodParams};

const ROW_HEIGHT: f32 = CAPTION_HEIGHT + CONTROL_HEIGHT;
const ROW_GAP: f32 = 12.0;
const COLUMN_GAP: f32 = 22.0;

pub fn card_height(rows: u8) -> f32 {
    f32::from(rows) * (ROW_HEIGHT + ROW_GAP) - ROW_GAP + 2.0 * PADDING
}

pub fn front(panel: &mut Panel, rect: Rect, params: &KalmParams) {
    let row = theme::card(panel.ui.painter(), rect);
    let [suppression, tail, output, room] = columns(row, [3.0, 2.2, 1.9, 1.9], COLUMN_GAP);
    panel.segments(suppression, &params.suppression, labels::SUPPRESSION_HELP);
    panel.slider(tail, &params.tail_ms, labels::TAIL_HELP);
    panel.segments(output, &params.output, "Clean is your mic without the echo. Removed plays what was taken out.");

    let (_, buttons) = widgets::caption(&panel.ui, room, "Room");
    let [freeze, relearn] = columns(buttons, [1.0; 2], 6.0);
    panel.toggle(freeze, &params.freeze, theme::BLUE, "Keeps cancelling with the room as learned, and learns no more.");
    let relearn = widgets::button(&panel.ui, relearn, labels::RELEARN, None).on_hover_text(labels::RELEARN_HELP);
    if relearn.clicked() {
        params.room().relearn(());
    }
}

pub fn advanced(panel: &mut Panel, rect: Rect, params: &KalmParams) {
    let mut rows = theme::card(panel.ui.painter(), rect);
    let timing = take_top(&mut rows, ROW_HEIGHT, ROW_GAP);
    let [latency, lookahead, delay_mode, delay, auto_tail, remember] =
        columns(timing, [0.85, 1.2, 1.05, 0.9, 0.7, 1.0], COLUMN_GAP);
    panel.segments(latency, &params.latency, "Low delays the mic by 11 ms at most. Zero adds no delay, for more CPU.");
    panel.slider(
        lookahead,
        &params.lookahead_ms,
        "Delays the mic so that a late sidechain can catch up. It adds to the latency.",
    );
    panel.segments(delay_mode, &params.delay_mode, "Auto finds the time from sidechain to echo, and follows it.");
    panel.only_if(params.delay_mode.value() == DelayMode::Manual).slider(
        delay,
        &params.delay_ms,
        "The time from the sidechain to its echo, when the delay mode is Manual.",
    );
    panel.toggle(
        widgets::caption(&panel.ui, auto_tail, "Tail").1,
        &params.auto_tail,
        theme::TEAL,
        labels::AUTO_TAIL_HELP,
    );
    panel.toggle(
        widgets::caption(&panel.ui, remember, "Project").1,
        &params.remember_room,
        theme::TEAL,
        "Saves the learned room with the project, so that Kalm cancels from the first word next time.",
    );
    method(panel, rows, &params.method);
}

fn method(panel: &mut Panel, row: Rect, params: &MethodParams) {
    let [algorithm, cross_bands, constraint, interval, iterations] = columns(row, [1.0; 5], COLUMN_GAP);
    let method = params.value();
    let uses_constraint = method.algorithm.uses_constraint();
    panel.menu(algorithm, &params.algorithm, "The rule by which the filter learns. The default suits almost everyone.");
    panel.only_if(method.algorithm.uses_cross_bands()).slider(
        cross_bands,
        &params.cross_bands,
        "Neighbouring frequency bins, on each side, that the gain takes in. For Kalman only.",
    );
    panel.only_if(uses_constraint).menu(
        constraint,
        &params.constraint,
        "How the FFT's wrap-around is kept out of the filter. MFKF1 and MFKF2 always use the full constraint.",
    );
    panel.only_if(uses_constraint && method.constraint.uses_interval()).slider(
        interval,
        &params.constraint_interval,
        "Blocks between two corrections of a partition. For the AC, MAC and EAC constraints only.",
    );
    panel.only_if(method.algorithm.uses_iterations()).slider(
        iterations,
        &params.iterations,
        "Passes over each block. For RAP and ARAP only. RAP costs a whole filter for each.",
    );
}
