//! The spectrum's card: is the voice touched?

use egui::{Align2, Rect, Role, Sense, Ui, WidgetInfo, vec2};

use super::analyser::{Analyser, BANDS};
use super::card::{self, Figures};
use super::plot::Plot;
use super::theme::{self, LINE_HEIGHT};
use super::widgets;
use crate::readings::Snapshot;
use crate::scope::Scope;

const LINES_DB: [f32; 4] = [-100.0, -70.0, -40.0, -10.0];
const LABELS: [(f32, &str); 3] = [(100.0, "100 Hz"), (1000.0, "1 kHz"), (10_000.0, "10 kHz")];
const HELP: &str = "The level of each band in dBFS. Where Out lies on Mic, Kalm leaves the sound alone. \
                    Removed should follow the loudspeakers, and not your voice.";
const LEGEND_GAP: f32 = 12.0;

#[derive(Default)]
pub struct Spectrum {
    /// `None` while no audio is cancelled.
    analyser: Option<Analyser>,
    played_seconds: f64,
}

impl Spectrum {
    pub fn update(&mut self, scope: &Scope, snapshot: &Snapshot, running: bool) {
        let seconds = snapshot.played_seconds - std::mem::replace(&mut self.played_seconds, snapshot.played_seconds);
        let rate = snapshot.format.sample_rate as f32;
        self.analyser.take_if(|analyser| !running || analyser.sample_rate() != rate);
        if seconds > 0.0 && snapshot.unsupported_rate.is_none() {
            self.analyser.get_or_insert_with(|| Analyser::new(rate)).update(scope, seconds as f32);
        }
    }

    /// The curves keep their meaning while the plugin `plays_removed`.
    pub fn show(&self, ui: &Ui, rect: Rect, plays_removed: bool) {
        let (figures, rect) = card::titled(ui, rect, "Spectrum", HELP, LINE_HEIGHT);
        let plot = Plot::new(ui.painter(), rect, LINES_DB);
        legend(ui, figures);
        let Some(analyser) = &self.analyser else { return };
        for (place, label) in LABELS.map(|(hz, label)| (analyser.place(hz), label)) {
            if place <= 1.0 {
                plot.label(place, label);
            }
        }
        let [mic, played, rest] = analyser.levels_db();
        let (clean, removed) = if plays_removed { (rest, played) } else { (played, rest) };
        let points = |levels_db: [f32; BANDS]| (0..BANDS).map(|band| (band as f32 + 0.5) / BANDS as f32).zip(levels_db);
        plot.curve(points(mic), theme::LABEL);
        plot.line(points(removed), theme::BLUE);
        plot.line(points(clean), theme::TEAL);

        // For those who cannot see the curves: how far the strongest band of the output lies under the mic's.
        let strongest = |levels_db: [f32; BANDS]| levels_db.into_iter().fold(f32::MIN, f32::max);
        ui.interact(plot.area(), ui.scope_id().with("spectrum"), Sense::hover()).widget_info(|| WidgetInfo {
            value: Some((strongest(mic) - strongest(clean)).into()),
            ..WidgetInfo::labeled(Role::Meter, true, "Out under Mic")
        });
    }
}

fn legend(ui: &Ui, figures: Figures) {
    let mut names = [("Mic", theme::LABEL), ("Out", theme::TEAL), ("Removed", theme::BLUE)];
    let (mut corner, align, direction) = match figures {
        Figures::Beside(corner) => {
            names.reverse();
            (corner, Align2::RIGHT_TOP, -1.0)
        }
        Figures::Under(corner) => (corner, Align2::LEFT_TOP, 1.0),
    };
    for (name, colour) in names {
        let width = widgets::text(ui, corner, align, name, theme::BODY, colour).on_hover_text(HELP).rect.width();
        corner += vec2(direction * (width + LEGEND_GAP), 0.0);
    }
}
