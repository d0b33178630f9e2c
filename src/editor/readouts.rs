//! The three plotted cards: echo removed, misalignment and the echo path.

use egui::{Align2, Color32, Rect, Ui, vec2};
use kalm_wording::{NO_READING, decibels, labels, signed};
use nice_plug::util::gain_to_db;

use super::card::{self, Figures};
use super::history::{History, Point, SPAN_SECONDS};
use super::plot::Plot;
use super::theme::{self, LINE_HEIGHT};
use super::widgets;
use crate::readings::{PATH_POINTS, Snapshot};

/// The least that leaves a plot readable.
pub const MIN_HEIGHT: f32 = 140.0;
/// A lower card shows its figure and no plot.
const LEAST_PLOT_HEIGHT: f32 = 50.0;
const FIGURE_HEIGHT: f32 = 30.0;
/// The least distance between two labels of the time axis.
const LABEL_SPACING: f32 = 64.0;
const TIME_STEPS_MS: [usize; 8] = [10, 20, 50, 100, 200, 500, 1000, 2000];

pub fn erle(ui: &Ui, rect: Rect, history: &History, snapshot: &Snapshot) {
    let help = "Echo return loss enhancement: how much echo the adaptive filter removes, before suppression. \
                Higher is better. It holds while you talk or the loudspeakers are silent.";
    let plot = figure_card(ui, rect, labels::ERLE, help, snapshot.meters.erle_db, theme::TEAL);
    trend(ui, plot, [0.0, 20.0, 40.0, 60.0], history, |point| point.erle_db, theme::TEAL);

    // Beside the figure if there is no plot, and otherwise under the plot, clear of the curve.
    let (position, align) = if plot.height() < LEAST_PLOT_HEIGHT {
        (plot.right_top() - vec2(0.0, LINE_HEIGHT), Align2::RIGHT_BOTTOM)
    } else {
        (plot.center_bottom() + vec2(LINE_HEIGHT, 4.0), Align2::CENTER_BOTTOM)
    };
    let text = format!("Suppressor {}", decibels(history.suppressed_db()));
    widgets::text(ui, position, align, &text, theme::BODY, theme::TEXT).on_hover_text(
        "How much quieter the suppressor makes what the filter leaves. It should be near 0 dB while you talk.",
    );
}

pub fn misalignment(ui: &Ui, rect: Rect, history: &History, snapshot: &Snapshot) {
    let help = "How far the filter is from the true echo path. Lower is better, and 0 dB is nothing learned. \
                The true path is unknown, so this is estimated from the filter's own uncertainty.";
    let plot = figure_card(ui, rect, labels::MISALIGNMENT, help, snapshot.meters.misalignment_db, theme::VIOLET);
    trend(ui, plot, [-45.0, -30.0, -15.0, 0.0], history, |point| point.misalignment_db, theme::VIOLET);
}

pub fn echo_path(ui: &Ui, rect: Rect, snapshot: &Snapshot) {
    let help = "The room's impulse response as learned, in dB below its peak, over the tail that is in use.";
    let (figures, rect) = card::titled(ui, rect, "Echo path", help, 2.0 * LINE_HEIGHT);
    timing(ui, figures, snapshot);

    let plot = Plot::new(ui.painter(), rect, [-60.0, -40.0, -20.0, 0.0]);
    let peak = snapshot.path.iter().copied().fold(0.0, f32::max);
    if peak <= 0.0 {
        widgets::text(ui, plot.area().center(), Align2::CENTER_CENTER, "Nothing learned", theme::BODY, theme::FAINT);
        return;
    }
    let span_ms = snapshot.path_span_ms;
    let least_step_ms = span_ms * LABEL_SPACING / plot.area().width();
    let step_ms = TIME_STEPS_MS.into_iter().find(|&step| step as f32 >= least_step_ms).unwrap_or(usize::MAX);
    for ms in (0..=span_ms as usize).step_by(step_ms) {
        plot.label(ms as f32 / span_ms, &format!("{ms} ms"));
    }
    let places = (0..PATH_POINTS).map(|index| index as f32 / (PATH_POINTS - 1) as f32);
    plot.curve(places.zip(snapshot.path.map(|magnitude| gain_to_db(magnitude / peak))), theme::BLUE);
    let tail = format!("{} {:.0} ms", labels::TAIL_IN_USE, snapshot.meters.tail_ms);
    widgets::text(ui, plot.area().right_top() + vec2(-4.0, 2.0), Align2::RIGHT_TOP, &tail, theme::BODY, theme::LABEL);
}

/// The delay and the drift: side by side if they fit, and otherwise one above the other.
fn timing(ui: &Ui, figures: Figures, snapshot: &Snapshot) {
    let meters = &snapshot.meters;
    let (delay, drift) = match meters.delay_ms {
        Some(delay_ms) => (format!("{} ms", signed(delay_ms, 1)), format!("{} ppm", signed(meters.drift_ppm, 0))),
        None => (NO_READING.to_owned(), NO_READING.to_owned()),
    };
    let (align, delay_at, drift_at) = match figures {
        Figures::Beside(corner) => (Align2::RIGHT_TOP, corner - vec2(106.0, 0.0), corner),
        Figures::Under(corner) => (Align2::LEFT_TOP, corner, corner + vec2(0.0, LINE_HEIGHT)),
    };
    widgets::text(ui, delay_at, align, &format!("Delay {delay}"), theme::BODY, theme::TEXT)
        .on_hover_text("The time from the sidechain to its echo in the mic. Negative when the sidechain is late.");
    widgets::text(ui, drift_at, align, &format!("Drift {drift}"), theme::BODY, theme::TEXT)
        .on_hover_text("How fast that delay grows, because the mic and the loudspeakers run on different clocks.");
}

fn figure_card(ui: &Ui, rect: Rect, title: &str, help: &str, db: f32, colour: Color32) -> Rect {
    let (figures, plot) = card::titled(ui, rect, title, help, FIGURE_HEIGHT);
    let (position, align) = match figures {
        Figures::Beside(corner) => (corner - vec2(0.0, 6.0), Align2::RIGHT_TOP),
        Figures::Under(corner) => (corner, Align2::LEFT_TOP),
    };
    widgets::text(ui, position, align, &decibels(db), theme::FIGURE, colour).on_hover_text(help);
    plot
}

fn trend(ui: &Ui, rect: Rect, lines_db: [f32; 4], history: &History, value: fn(Point) -> f32, colour: Color32) {
    if rect.height() < LEAST_PLOT_HEIGHT {
        return;
    }
    let plot = Plot::new(ui.painter(), rect, lines_db);
    plot.label(0.0, &format!("{SPAN_SECONDS} s ago"));
    plot.label(1.0, "now");
    if let Some(now) = plot.curve(history.points().map(|(place, point)| (place, value(point))), colour) {
        ui.painter().circle_filled(now, 3.0, colour);
    }
}
