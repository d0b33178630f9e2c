//! What the properties say about the filter. The words are the editor's, except for what only OBS has.

use std::time::Duration;

use kalm_dsp::{Meters, Status};
use kalm_wording::{NO_READING, Remedy, Tone, WAITING_FOR_AUDIO, decibels, latest_event};

use crate::directory::DESKTOP_AUDIO;
use crate::link::Readings;

/// Readings that are older are of a mic that has stopped.
const STALE_AFTER: Duration = Duration::from_secs(5);

/// The kinds of filter whose gain moves with the sound, and so keeps changing the echo.
const DYNAMIC_FILTERS: &[&str] = &[
    "compressor_filter",
    "expander_filter",
    "limiter_filter",
    "noise_gate_filter",
    "noise_suppress_filter",
    "nvidia_audiofx_filter",
    "upward_compressor_filter",
];

pub enum Connection {
    Made,
    /// No source fits this choice.
    Missing(String),
    /// The choice is the source that the filter is on.
    Parent,
}

pub struct EarlierFilter {
    pub name: String,
    pub kind: String,
}

pub struct Situation {
    pub is_enabled: bool,
    pub has_failed: bool,
    pub connection: Connection,
    pub tail_ms: f32,
    pub readings: Option<Readings>,
    /// The enabled filters that the mic goes through first.
    pub earlier_filters: Vec<EarlierFilter>,
}

/// Plain text.
pub struct Report {
    pub headline: &'static str,
    pub advice: String,
    /// Whether the user has something to do.
    pub is_trouble: bool,
    pub erle: String,
    pub misalignment: String,
    pub tail: String,
    pub hold: String,
    pub event: String,
    pub warnings: Vec<String>,
}

impl Situation {
    pub fn report(&self) -> Report {
        let readings = self.readings.filter(|readings| readings.taken.elapsed() < STALE_AFTER);
        let (headline, advice, is_trouble) = match (self.obstacle(), readings) {
            (Some((headline, advice)), _) => (headline, advice, true),
            (None, Some(readings)) => status(&readings.meters, self.tail_ms),
            (None, None) => (WAITING_FOR_AUDIO, "Check that the mic's meter moves, then click Refresh.".into(), false),
        };
        let text = |read: fn(Readings) -> String| readings.map_or_else(|| NO_READING.into(), read);
        Report {
            headline,
            advice,
            is_trouble,
            erle: text(|readings| decibels(readings.meters.erle_db)),
            misalignment: text(|readings| decibels(readings.meters.misalignment_db)),
            tail: text(|readings| format!("{:.0} ms", readings.meters.tail_ms)),
            hold: text(|readings| format!("{:.0} ms, which OBS makes up for", 1000.0 * readings.held_s)),
            event: text(|readings| latest_event(readings.event)),
            warnings: self.warnings(readings),
        }
    }

    /// What keeps Kalm from cancelling, whatever the canceller itself reports.
    fn obstacle(&self) -> Option<(&'static str, String)> {
        let no_sidechain = Status::NoSidechain.headline();
        Some(match &self.connection {
            _ if self.has_failed => {
                ("Kalm has failed", "The mic passes with its echo. Restart OBS, and please report this.".into())
            }
            _ if !self.is_enabled => ("Switched off", "Click the eye beside the filter's name.".into()),
            Connection::Parent => {
                (Status::SidechainIsMic.headline(), "Put Kalm on the mic, and choose another source above.".into())
            }
            Connection::Missing(choice) if choice == DESKTOP_AUDIO => {
                (no_sidechain, "Switch on Desktop Audio in Settings > Audio, or choose a source above.".into())
            }
            Connection::Missing(name) => {
                (no_sidechain, format!("There is no source named “{name}”. Add it again, or choose another above."))
            }
            Connection::Made => return None,
        })
    }

    fn warnings(&self, readings: Option<Readings>) -> Vec<String> {
        let dynamic = self.earlier_filters.iter().filter(|filter| DYNAMIC_FILTERS.contains(&filter.kind.as_str()));
        let names: Vec<_> = dynamic.map(|filter| format!("“{}”", filter.name)).collect();
        let mut warnings = Vec::new();
        if !names.is_empty() {
            let names = names.join(" and ");
            warnings.push(format!("Move Kalm above {names}. A gate, denoiser or compressor keeps changing the echo."));
        }
        if readings.is_some_and(|readings| readings.has_uncleaned_channel) {
            let warning = "Only the mic's first two channels are cleaned. Tick Mono in Advanced Audio Properties.";
            warnings.push(warning.into());
        }
        warnings
    }
}

fn status(meters: &Meters, tail_ms: f32) -> (&'static str, String, bool) {
    let status = meters.status;
    let advice = match (status, Remedy::tail(meters, tail_ms)) {
        // The filter has no look-ahead to set.
        (Status::ReferenceLate, _) => {
            "Kalm catches up by itself. If this stays, choose a source that gets the sound sooner.".into()
        }
        (_, Some(remedy)) => format!("{} {remedy}.", status.advice()),
        (_, None) => status.advice().into(),
    };
    // Here the sidechain is known to be connected, so its silence is only a pause.
    let is_trouble = matches!(Tone::of(status), Tone::Warning | Tone::Fault) && status != Status::NoSidechain;
    (status.headline(), advice, is_trouble)
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use kalm_dsp::{Cause, Decision, Event};

    use super::*;

    fn situation(status: Status) -> Situation {
        let mut meters = Meters::default();
        (meters.status, meters.erle_db, meters.misalignment_db) = (status, -0.2, -27.6);
        let event = Some((Event::new(1.0, Decision::Settled, Cause::NoChange), 200.0));
        // In the future, so that no stall of the test makes it stale.
        let taken = Instant::now() + Duration::from_secs(3600);
        let readings = Some(Readings { taken, meters, event, held_s: 0.0214, has_uncleaned_channel: false });
        Situation {
            is_enabled: true,
            has_failed: false,
            connection: Connection::Made,
            tail_ms: 2000.0,
            readings,
            earlier_filters: vec![],
        }
    }

    #[test]
    fn every_status_has_the_cancellers_words_but_none_asks_for_look_ahead() {
        for &status in Status::ALL {
            let report = situation(status).report();
            assert_eq!(report.headline, status.headline());
            assert_eq!(report.advice == status.advice(), status != Status::ReferenceLate);
            assert!(!report.advice.contains("look-ahead") && report.warnings.is_empty());
        }
    }

    #[test]
    fn figures_are_rounded_and_vanish_when_the_mic_stops() {
        let mut situation = situation(Status::Cancelling);
        let report = situation.report();
        assert_eq!([report.erle, report.misalignment], ["0 dB", "−28 dB"]);
        assert!(report.hold.starts_with("21 ms") && report.event.ends_with("(3 min ago)") && !report.is_trouble);

        situation.readings.as_mut().unwrap().taken = Instant::now() - STALE_AFTER;
        let report = situation.report();
        assert_eq!((report.headline, report.erle.as_str()), (WAITING_FOR_AUDIO, NO_READING));
    }

    #[test]
    fn a_second_echo_is_told_with_the_tail_that_takes_it_in() {
        let mut situation = Situation { tail_ms: 300.0, ..situation(Status::EchoPastTail) };
        situation.readings.as_mut().unwrap().meters.needed_tail_ms = Some(750.0);
        assert!(situation.report().advice.ends_with("Set tail to 750 ms.") && situation.report().is_trouble);
    }

    #[test]
    fn only_filters_whose_gain_moves_are_warned_of() {
        let filter = |name: &str, kind: &str| EarlierFilter { name: name.into(), kind: kind.into() };
        let earlier_filters = vec![
            filter("Gate", "noise_gate_filter"),
            filter("EQ", "basic_eq_filter"),
            filter("C", "compressor_filter"),
        ];
        let warnings = Situation { earlier_filters, ..situation(Status::Cancelling) }.report().warnings;
        assert!(matches!(&warnings[..], [warning] if warning.contains("above “Gate” and “C”.")), "{warnings:?}");
    }

    #[test]
    fn a_failure_outranks_the_last_readings() {
        let report = Situation { has_failed: true, ..situation(Status::Cancelling) }.report();
        assert!(report.headline == "Kalm has failed" && report.is_trouble);
    }
}
