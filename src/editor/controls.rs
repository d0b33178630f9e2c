//! Which control goes where, and what its tooltip says.

use egui::{Align2, Rect};
use kalm_dsp::Method;
use kalm_wording::labels;

use super::relearn::Relearn;
use super::theme::{self, CAPTION_HEIGHT, CONTROL_HEIGHT, PADDING, columns, take_top};
use super::widgets::{self, Panel};
use crate::params::{DelayMode, KalmParams, MethodParams};

const ROW_HEIGHT: f32 = CAPTION_HEIGHT + CONTROL_HEIGHT;
const COLUMN_GAP: f32 = 22.0;
const HEADING_HEIGHT: f32 = 18.0;
const HEADING_GAP: f32 = 8.0;
pub const FRONT_HEIGHT: f32 = ROW_HEIGHT + 2.0 * PADDING;

pub fn advanced_height(variants_open: bool) -> f32 {
    FRONT_HEIGHT + HEADING_GAP + HEADING_HEIGHT + if variants_open { HEADING_GAP + ROW_HEIGHT } else { 0.0 }
}

pub fn front(panel: &mut Panel, rect: Rect, params: &KalmParams, relearn: &mut Relearn) {
    let row = theme::card(panel.ui.painter(), rect);
    let [suppression, tail, output, room] = columns(row, [3.0, 2.2, 1.9, 1.9], COLUMN_GAP);
    panel.segments(suppression, &params.suppression, labels::SUPPRESSION_HELP);
    panel.slider(tail, &params.tail_ms, labels::TAIL_HELP);
    panel.segments(output, &params.output, "Clean is your mic without the echo. Removed plays what was taken out.");

    let (_, buttons) = widgets::caption(&panel.ui, room, "Room");
    let [freeze, button] = columns(buttons, [1.0; 2], 6.0);
    panel.toggle(freeze, &params.freeze, theme::BLUE, "Keeps cancelling with the room as learned, and learns no more.");
    let undo = button.with_min_y(room.top()).with_max_y(button.top() - 1.0);
    relearn.show(&panel.ui, button, undo, &params.room());
}

pub fn advanced(
    panel: &mut Panel,
    rect: Rect,
    params: &KalmParams,
    found_delay_ms: Option<f32>,
    variants_open: &mut bool,
) {
    let mut rows = theme::card(panel.ui.painter(), rect);
    let timing = take_top(&mut rows, ROW_HEIGHT, HEADING_GAP);
    let [latency, lookahead, delay_mode, delay, auto_tail, remember] =
        columns(timing, [0.85, 1.2, 1.05, 0.9, 0.7, 1.0], COLUMN_GAP);
    panel.segments(latency, &params.latency, "Low delays the mic by 11 ms at most. Zero adds no delay, for more CPU.");
    panel.slider(
        lookahead,
        &params.lookahead_ms,
        "Delays the mic so that a late sidechain can catch up. It adds to the latency.",
    );
    let help = "Auto finds the time from sidechain to echo, and follows it. Manual starts at the time that was found.";
    panel.segments_after(delay_mode, &params.delay_mode, help, |mode| {
        if let (DelayMode::Manual, Some(found_ms)) = (mode, found_delay_ms) {
            panel.set(&params.delay_ms, found_ms.round().max(0.0));
        }
    });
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
    // The card's height is for the fold as it was before any click.
    let has_room = *variants_open;
    variants_heading(panel, take_top(&mut rows, HEADING_HEIGHT, HEADING_GAP), &params.method, variants_open);
    if has_room {
        variants(panel, rows, &params.method);
    }
}

fn variants_heading(panel: &Panel, line: Rect, params: &MethodParams, is_open: &mut bool) {
    widgets::fold(&panel.ui, line, "Variants from the papers", is_open)
        .on_hover_text("Other ways for the filter to learn, for comparing. The defaults suit almost everyone.");
    if !*is_open && params.value() != Method::default() {
        widgets::text(
            &panel.ui,
            line.right_center(),
            Align2::RIGHT_CENTER,
            "Not the defaults",
            theme::BODY,
            theme::AMBER,
        );
    }
}

fn variants(panel: &mut Panel, row: Rect, params: &MethodParams) {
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
