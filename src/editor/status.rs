//! The status card: what is happening, the remedy, and what was last decided.

use egui::{Align2, Color32, Rect, Stroke, StrokeKind, Ui, vec2};
use kalm_dsp::{Format, Status};
use kalm_wording::{Remedy, Tone, WAITING_FOR_AUDIO, latest_event};
use nice_plug::prelude::FloatParam;

use super::load;
use super::theme::{self, take_bottom, take_right};
use super::widgets::{self, Panel};
use crate::params::{KalmParams, Output};
use crate::readings::Snapshot;

const REMEDY_WIDTH: f32 = 178.0;
const MESSAGE_HEIGHT: f32 = 62.0;
const EVENT_HEIGHT: f32 = 26.0;
pub const HEIGHT: f32 = MESSAGE_HEIGHT + EVENT_HEIGHT;
/// From the card's left edge.
const LAMP_INDENT: f32 = 28.0;
const TEXT_INDENT: f32 = 54.0;

struct Message {
    colour: Color32,
    headline: String,
    advice: String,
}

pub fn show(panel: &Panel, mut rect: Rect, params: &KalmParams, snapshot: &Snapshot, running: bool) {
    let (Message { colour, headline, advice }, remedy) = match obstacle(params, snapshot, running) {
        Some(message) => (message, None),
        None => (message(params, snapshot), remedy(params, snapshot)),
    };

    let painter = panel.ui.painter();
    let edge = Stroke::new(1.0, theme::tint(theme::CARD, colour, 0.3));
    painter.rect(rect, theme::CARD_RADIUS, theme::tint(theme::CARD, colour, 0.08), edge, StrokeKind::Inside);
    let event_line = take_bottom(&mut rect, EVENT_HEIGHT, 0.0);
    painter.hline(event_line.x_range().shrink(1.0), event_line.top(), (1.0, theme::tint(theme::CARD, colour, 0.18)));
    show_latest_event(&panel.ui, event_line, snapshot);

    let lamp = rect.left_center() + vec2(LAMP_INDENT, 0.0);
    painter.circle_filled(lamp, 12.0, colour.gamma_multiply(0.18));
    painter.circle_filled(lamp, 6.0, colour);
    let text_at = rect.left_center() + vec2(TEXT_INDENT, 2.0);
    widgets::text(&panel.ui, text_at, Align2::LEFT_BOTTOM, &headline, theme::HEADLINE, colour);
    widgets::text(&panel.ui, text_at + vec2(0.0, 3.0), Align2::LEFT_TOP, &advice, theme::BODY, theme::TEXT);

    if let Some((param, remedy)) = remedy {
        let button = take_right(&mut rect.shrink(16.0), REMEDY_WIDTH, 0.0);
        if widgets::button(&panel.ui, button, &remedy.to_string(), Some(colour)).clicked() {
            panel.set(param, remedy.value_ms);
        }
    }
}

fn show_latest_event(ui: &Ui, line: Rect, snapshot: &Snapshot) {
    let text = latest_event(snapshot.latest_event);
    let position = line.left_center() + vec2(TEXT_INDENT, 0.0);
    widgets::text(ui, position, Align2::LEFT_CENTER, &text, theme::BODY, theme::LABEL)
        .on_hover_text("What Kalm last decided about the room, and why. The time counts audio played.");
}

impl Message {
    fn new(colour: Color32, headline: &str, advice: &str) -> Self {
        Self { colour, headline: headline.to_owned(), advice: advice.to_owned() }
    }
}

/// What keeps the clean mic from the output, whatever the canceller itself reports.
fn obstacle(params: &KalmParams, snapshot: &Snapshot, running: bool) -> Option<Message> {
    if let Some(rate) = snapshot.unsupported_rate {
        let [lowest, highest] = [Format::SAMPLE_RATES.start(), Format::SAMPLE_RATES.end()].map(|hz| hz / 1000.0);
        let advice =
            format!("The mic passes through untouched at {rate} Hz. Set the host to {lowest} to {highest} kHz.");
        Some(Message::new(theme::RED, "Unsupported sample rate", &advice))
    } else if !running {
        let advice = "The host is sending no audio. Enable the plugin, and play or monitor the mic's track.";
        Some(Message::new(theme::LABEL, WAITING_FOR_AUDIO, advice))
    } else if load::is_heavy(&params.settings(), snapshot.meters.tail_ms, snapshot.format) {
        let advice = "They may not run in real time. Lower the iterations or the tail, or go back to Kalman with EAC.";
        Some(Message::new(theme::AMBER, "These settings are very costly", advice))
    } else if params.bypass.value() {
        Some(Message::new(theme::AMBER, "Bypassed", "The mic passes through with its echo. Switch off Bypass."))
    } else if params.output.value() == Output::Removed {
        let advice = "The output is what Kalm takes out, not your voice. Set Output to Clean before going live.";
        Some(Message::new(theme::AMBER, "Playing the removed echo", advice))
    } else {
        None
    }
}

fn message(params: &KalmParams, snapshot: &Snapshot) -> Message {
    let status = snapshot.meters.status;
    let colour = match status {
        Status::NoSidechain if snapshot.may_be_silent => {
            let advice = "Fine while nothing plays. Otherwise send what your loudspeakers play to the sidechain.";
            return Message::new(theme::LABEL, "The sidechain is silent", advice);
        }
        Status::Learning | Status::NoEcho | Status::EchoRemains | Status::GainMoving if params.freeze.value() => {
            return Message::new(theme::AMBER, "Frozen", "Kalm cannot learn this room until you switch off Freeze.");
        }
        Status::Cancelling if params.freeze.value() => {
            return Message::new(theme::TEAL, status.headline(), "Frozen: Kalm will not follow a change in the room.");
        }
        _ => match Tone::of(status) {
            Tone::Good => theme::TEAL,
            Tone::Busy => theme::BLUE,
            Tone::Neutral => theme::LABEL,
            Tone::Warning => theme::AMBER,
            Tone::Fault => theme::RED,
        },
    };
    Message::new(colour, status.headline(), status.advice())
}

/// The change that one click makes, and to which parameter.
fn remedy<'a>(params: &'a KalmParams, Snapshot { meters, .. }: &Snapshot) -> Option<(&'a FloatParam, Remedy)> {
    let (lookahead, tail) = (&params.lookahead_ms, &params.tail_ms);
    Some(lookahead)
        .zip(Remedy::lookahead(meters, lookahead.value()))
        .or(Some(tail).zip(Remedy::tail(meters, tail.value())))
}
