//! What is said about the filter. The words are the editor's, except for what only OBS has.

use kalm_dsp::{Event, Meters, Status};
use kalm_wording::{Remedy, Tone, WAITING_FOR_AUDIO};

use crate::captures::{Capture, Route};
use crate::directory::DESKTOP_AUDIO;
use crate::link::Readings;

/// The kinds of filter whose gain moves with the sound. Ducking is a compressor with a sidechain.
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
    Made {
        name: String,
        capture: Capture,
    },
    /// No source fits this choice.
    Missing(String),
    /// The choice is the source that the filter is on.
    Parent,
}

pub struct OtherFilter {
    pub name: String,
    pub kind: String,
}

pub struct Situation {
    pub is_enabled: bool,
    pub has_failed: bool,
    pub connection: Connection,
    pub route: Route,
    pub tail_ms: f32,
    /// `None` unless audio has come lately.
    pub readings: Option<Readings>,
    /// The enabled filters that the mic goes through first, and those of the reference.
    pub earlier_filters: Vec<OtherFilter>,
    pub reference_filters: Vec<OtherFilter>,
    /// The names of the sources that OBS plays on its monitoring device.
    pub monitored: Vec<String>,
}

/// Its text is plain. A figure is `None` unless it holds just now.
#[derive(Default)]
pub struct Report {
    /// `None` while the canceller gets no audio.
    pub status: Option<Status>,
    pub headline: &'static str,
    pub advice: String,
    /// Whether the user has something to do.
    pub is_trouble: bool,
    pub erle_db: Option<f32>,
    pub misalignment_db: Option<f32>,
    pub tail_ms: Option<f32>,
    pub held_ms: Option<f32>,
    pub event: Option<Event>,
    pub warnings: Vec<String>,
}

impl Situation {
    pub fn report(&self) -> Report {
        let readings = self.readings.filter(|_| self.is_enabled && !self.has_failed);
        let status = readings.map(|readings| match self.connection {
            Connection::Made { .. } => readings.meters.status,
            Connection::Missing(_) => Status::NoSidechain,
            Connection::Parent => Status::SidechainIsMic,
        });
        let (headline, advice, is_trouble) = match (self.obstacle(), readings) {
            (Some((headline, advice)), _) => (headline, advice, true),
            (None, Some(readings)) => self.explain(&readings.meters),
            (None, None) => (WAITING_FOR_AUDIO, "Check that the mic's meter moves.".into(), false),
        };
        // The canceller keeps its figures through a silence, but nothing bears them out then.
        let measured = readings.filter(|_| !matches!(status, Some(Status::NoSidechain | Status::SidechainIsMic)));
        Report {
            status,
            headline,
            advice,
            is_trouble,
            erle_db: measured.map(|readings| readings.meters.erle_db),
            misalignment_db: measured.map(|readings| readings.meters.misalignment_db),
            tail_ms: readings.map(|readings| readings.meters.tail_ms),
            held_ms: readings.map(|readings| 1000.0 * readings.held_s as f32),
            event: readings.and_then(|readings| readings.event),
            warnings: [self.mic_warnings(readings), self.reference_warnings()].concat(),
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
            Connection::Missing(choice) if choice == DESKTOP_AUDIO => (no_sidechain, self.route.advice().into()),
            Connection::Missing(name) => {
                (no_sidechain, format!("There is no source named “{name}”. Add it again, or choose another above."))
            }
            Connection::Made { .. } => return None,
        })
    }

    fn explain(&self, meters: &Meters) -> (&'static str, String, bool) {
        let status = meters.status;
        let advice = match (status, &self.connection, Remedy::tail(meters, self.tail_ms)) {
            (Status::NoSidechain, Connection::Made { name, capture }, _) => {
                format!("“{name}” is silent. If the loudspeakers are playing, {}", capture.remedy_for_silence())
            }
            // The filter has no look-ahead to set.
            (Status::ReferenceLate, ..) => {
                "Kalm catches up by itself. If this stays, choose a source that gets the sound sooner.".into()
            }
            (.., Some(remedy)) => format!("{} {remedy}.", status.advice()),
            (.., None) => status.advice().into(),
        };
        // Here the sidechain is known to be connected, so its silence is mostly a pause.
        let is_trouble = matches!(Tone::of(status), Tone::Warning | Tone::Fault) && status != Status::NoSidechain;
        (status.headline(), advice, is_trouble)
    }

    fn mic_warnings(&self, readings: Option<Readings>) -> Vec<String> {
        let mut warnings = Vec::new();
        if let Some(names) = dynamic(&self.earlier_filters) {
            warnings.push(format!("Move Kalm above {names}. A gate, denoiser or compressor keeps changing the echo."));
        }
        if readings.is_some_and(|readings| readings.has_uncleaned_channel) {
            let warning = "Only the mic's first two channels are cleaned. Tick Mono in Advanced Audio Properties.";
            warnings.push(warning.into());
        }
        if let Some(ms) = readings.map(|readings| 1000.0 * readings.lateness_s).filter(|ms| *ms > 0.0) {
            warnings.push(format!(
                "The mic is {ms:.0} ms late. Switch off Low Latency Audio Buffering Mode in Settings > Audio, which \
                 leaves no time to clean it."
            ));
        }
        warnings
    }

    fn reference_warnings(&self) -> Vec<String> {
        let Connection::Made { name, capture } = &self.connection else { return Vec::new() };
        let filters = dynamic(&self.reference_filters).map(|names| {
            format!(
                "Kalm hears “{name}” after {names}, and the loudspeakers do not. For a gate, compressor or ducking, add \
                 a second capture with no filters, mute it and choose it above."
            )
        });
        let missed = match capture {
            Capture::Program | Capture::Window => Some(format!(
                "“{name}” has one program's sound, so the echo of any other stays. Desktop Audio has it all, even when \
                 it is muted."
            )),
            Capture::MacAudio | Capture::MacScreen => listed(self.monitored.iter()).map(|names| {
                format!("macOS leaves OBS's own sound out of “{name}”, so the echo of {names} stays while monitored.")
            }),
            Capture::Device | Capture::Other => None,
        };
        filters.into_iter().chain(missed).collect()
    }
}

fn dynamic(filters: &[OtherFilter]) -> Option<String> {
    listed(filters.iter().filter(|filter| DYNAMIC_FILTERS.contains(&filter.kind.as_str())).map(|filter| &filter.name))
}

fn listed<'a>(names: impl Iterator<Item = &'a String>) -> Option<String> {
    names.map(|name| format!("“{name}”")).reduce(|list, name| format!("{list} and {name}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn situation(status: Status) -> Situation {
        let mut meters = Meters::default();
        (meters.status, meters.erle_db, meters.misalignment_db) = (status, 55.0, -27.5);
        let (held_s, lateness_s) = (0.025, 0.0);
        Situation {
            is_enabled: true,
            has_failed: false,
            connection: Connection::Made { name: "Desktop".into(), capture: Capture::Device },
            route: Route::DesktopAudio,
            tail_ms: 2000.0,
            readings: Some(Readings {
                taken_ns: 0,
                meters,
                event: None,
                held_s,
                lateness_s,
                has_uncleaned_channel: false,
            }),
            earlier_filters: vec![],
            reference_filters: vec![],
            monitored: vec!["Alerts".into()],
        }
    }

    #[test]
    fn every_status_has_the_cancellers_words_but_none_asks_for_look_ahead() {
        for &status in Status::ALL {
            let report = situation(status).report();
            assert_eq!((report.status, report.headline), (Some(status), status.headline()));
            assert_eq!(report.advice != status.advice(), matches!(status, Status::ReferenceLate | Status::NoSidechain));
            assert!(!report.advice.contains("look-ahead") && report.warnings.is_empty());
        }
    }

    #[test]
    fn the_figures_go_as_soon_as_nothing_bears_them_out() {
        let figures = |situation: Situation| {
            let report = situation.report();
            [report.erle_db, report.misalignment_db, report.held_ms]
        };
        let cancelling = || situation(Status::Cancelling);
        assert_eq!(figures(cancelling()), [Some(55.0), Some(-27.5), Some(25.0)]);
        assert_eq!(figures(situation(Status::NoSidechain)), [None, None, Some(25.0)]);
        assert_eq!(figures(Situation { connection: Connection::Missing("".into()), ..cancelling() })[0], None);
        assert_eq!(figures(Situation { is_enabled: false, ..cancelling() }), [None; 3]);
        assert_eq!(figures(Situation { readings: None, ..cancelling() }), [None; 3]);
    }

    #[test]
    fn a_second_echo_is_told_with_the_tail_that_takes_it_in() {
        let mut situation = Situation { tail_ms: 300.0, ..situation(Status::EchoPastTail) };
        situation.readings.as_mut().unwrap().meters.needed_tail_ms = Some(750.0);
        assert!(situation.report().advice.ends_with("Set tail to 750 ms.") && situation.report().is_trouble);
    }

    #[test]
    fn only_filters_whose_gain_moves_are_warned_of() {
        let filter = |name: &str, kind: &str| OtherFilter { name: name.into(), kind: kind.into() };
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
        assert!(report.headline == "Kalm has failed" && report.is_trouble && report.status.is_none());
    }
}
