//! The level bars, each with its held peak and its clip lamp.

use egui::{Align2, Rect, Role, Sense, Ui, WidgetInfo, pos2, vec2};
use kalm_dsp::{Meters, Status};
use kalm_wording::{NO_READING, signed};

use super::peak_hold::PeakHold;
use super::plot::Plot;
use super::theme::{self, columns, take_top};
use super::widgets;

const LINES_DB: [f32; 5] = [-80.0, -60.0, -40.0, -20.0, 0.0];
const BAR_WIDTH: f32 = 14.0;
const LAMP_SIZE: egui::Vec2 = vec2(32.0, 16.0);

#[derive(Default)]
pub struct Levels {
    /// Of the mic, the reference and the output.
    holds: [PeakHold; 3],
}

impl Levels {
    pub fn update(&mut self, seconds: f64, peaks: [f32; 3], meters: &Meters) {
        self.holds.iter_mut().zip(peaks).for_each(|(hold, peak)| hold.update(seconds, peak));
        // The canceller also finds a mic that clips below full scale.
        self.holds[0].has_clipped |= meters.status == Status::MicClipping;
    }

    pub fn show(&mut self, ui: &Ui, rect: Rect, meters: &Meters) {
        let mut inside = theme::card(ui.painter(), rect);
        let title = take_top(&mut inside, 20.0, 26.0);
        widgets::text(ui, title.left_top(), Align2::LEFT_TOP, "Levels (dBFS)", theme::BODY, theme::LABEL)
            .on_hover_text("Each bar is the RMS level. The line and the figure above it are the latest peak.");
        let plot = Plot::new(ui.painter(), inside.with_max_y(inside.bottom() + 4.0), LINES_DB);

        let bars = [
            ("Mic", meters.mic_db, theme::LABEL, "The mic as it comes in, with the echo."),
            ("Ref", meters.far_db, theme::BLUE, "The reference on the sidechain: what the loudspeakers play."),
            ("Out", meters.output_db, theme::TEAL, "The mic once cleaned."),
        ];
        let places = columns(plot.area(), [1.0; 3], 0.0).into_iter().zip(&mut self.holds);
        for ((name, db, colour, help), (column, hold)) in bars.into_iter().zip(places) {
            let painter = ui.painter();
            let track = Rect::from_center_size(column.center(), vec2(BAR_WIDTH, column.height()));
            painter.rect_filled(track, 3, theme::WELL);
            if db > LINES_DB[0] {
                painter.rect_filled(track.with_min_y(plot.y(db)), 3, colour);
            }
            if hold.db > LINES_DB[0] {
                painter.hline(track.x_range(), plot.y(hold.db), (2.0, theme::TEXT));
            }
            let x = column.center().x;
            painter.text(pos2(x, column.bottom() + 5.0), Align2::CENTER_TOP, name, theme::SMALL, theme::LABEL);
            lamp(ui, Align2::CENTER_BOTTOM.anchor_size(pos2(x, column.top() - 4.0), LAMP_SIZE), name, hold);

            let response = ui.interact(column, ui.scope_id().with(name), Sense::hover()).on_hover_text(help);
            response
                .widget_info(|| WidgetInfo { value: Some(db.into()), ..WidgetInfo::labeled(Role::Meter, true, name) });
        }
    }
}

/// The peak's figure, which turns into a red lamp at a clip until it is clicked.
fn lamp(ui: &Ui, rect: Rect, name: &str, hold: &mut PeakHold) {
    let id = ui.scope_id().with((name, "lamp"));
    if hold.has_clipped {
        let response = ui.interact(rect, id, Sense::click()).on_hover_text("It has clipped. Click to clear the lamp.");
        response.widget_info(|| WidgetInfo::labeled(Role::Button, true, format!("{name} has clipped")));
        ui.painter().rect_filled(rect, 4, theme::RED);
        ui.painter().text(rect.center(), Align2::CENTER_CENTER, "Clip", theme::SMALL, theme::BACKGROUND);
        hold.has_clipped = !response.clicked();
    } else {
        let figure = if hold.db > LINES_DB[0] { signed(hold.db, 0) } else { NO_READING.to_owned() };
        ui.painter().text(rect.center(), Align2::CENTER_CENTER, &figure, theme::SMALL, theme::TEXT);
        let response = ui.interact(rect, id, Sense::hover());
        response.widget_info(|| WidgetInfo::labeled(Role::Label, true, format!("{name} peak {figure}")));
    }
}
