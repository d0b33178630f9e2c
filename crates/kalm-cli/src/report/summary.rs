//! The summary of a run, for people and as JSON.

use std::path::{Path, PathBuf};

use kalm_dsp::{Event, Settings, Status};
use kalm_wording::key;
use serde_json::json;

use super::history::{History, Stretch};
use super::offset;
use crate::align::Alignment;
use crate::job::Job;
use crate::output::Written;
use crate::pass::Pass;
use kalm_audio::depth::Depth;
use kalm_audio::printable;

/// A problem that lasts less than this many seconds is not worth advice.
const NOTABLE_SECONDS: f64 = 0.5;
/// A reference that ends this many seconds before the mic gets a warning. Recorders stop a moment apart.
const NOTABLY_SHORTER_SECONDS: f64 = 1.0;

pub struct Summary {
    /// The names of the mic, the reference and the output, as given.
    paths: [PathBuf; 3],
    rate: u32,
    channels: usize,
    depth: Depth,
    whole: Stretch,
    /// The status that describes the recording best, then any problems, each with its seconds.
    findings: Vec<(Status, f64)>,
    seconds_by_status: Vec<(Status, f64)>,
    erle_db: Option<f64>,
    delay_ms: Option<f32>,
    drift_ppm: Option<f32>,
    lookahead_ms: f32,
    needed_lookahead_ms: Option<f32>,
    /// The longest that was in use, and the least that was asked for.
    tail_ms: f32,
    least_tail_ms: f32,
    is_two_pass: bool,
    needed_tail_ms: Option<f32>,
    events: Vec<Event>,
    over_full_scale: u64,
    alignment: Alignment,
    pub warnings: Vec<String>,
}

impl Summary {
    pub fn new(
        job: &Job,
        alignment: Alignment,
        settings: &Settings,
        pass: &Pass,
        history: &History,
        clean: &Written,
    ) -> Self {
        let seconds_by_status: Vec<_> =
            history.statuses().map(|(status, time)| (status, history.seconds(&time))).collect();
        let cancelling = history.total(|status| {
            use Status::*;
            matches!(status, Cancelling | TailTooShort | EchoPastTail | GainMoving | EchoRemains | UnplayedSound)
        });
        let mut summary = Self {
            paths: [job.mic, &job.far, &job.output].map(Path::to_owned),
            rate: pass.mic.info().rate,
            channels: pass.mic.channels(),
            depth: clean.depth,
            whole: history.total(|_| true),
            findings: findings(&seconds_by_status),
            seconds_by_status,
            erle_db: (cancelling.frames > 0).then(|| cancelling.erle_db()),
            delay_ms: history.last_aligned.and_then(|meters| meters.delay_ms),
            drift_ppm: history.last_aligned.map(|meters| meters.drift_ppm + alignment.drift_ppm() as f32),
            lookahead_ms: settings.lookahead_ms,
            needed_lookahead_ms: history.needed_lookahead_ms,
            tail_ms: history.tail_ms.max(settings.tail_ms),
            least_tail_ms: settings.tail_ms,
            is_two_pass: job.args.two_pass,
            needed_tail_ms: history.needed_tail_ms,
            events: history.events.clone(),
            over_full_scale: clean.over_full_scale,
            warnings: offset::warning(&alignment, pass.far.name()).into_iter().collect(),
            alignment,
        };
        for track in [&pass.mic, &pass.far] {
            let unsaid: Vec<_> = track.warnings().into_iter().filter(|new| !summary.warnings.contains(new)).collect();
            summary.warnings.extend(unsaid);
        }
        let far_seconds = pass.far_frames.map_or(f64::INFINITY, |frames| frames as f64 / history.rate);
        let missing = summary.seconds() - far_seconds;
        if missing > NOTABLY_SHORTER_SECONDS {
            let name = pass.far.name();
            summary
                .warnings
                .push(format!("{name}: it ends {missing:.1} s before the mic, whose echo stays from there"));
        }
        summary.warn_of_clipping(clean);
        summary
    }

    pub fn warn_of_clipping(&mut self, output: &Written) {
        let (name, samples) = (&output.name, output.over_full_scale);
        let fate =
            if output.depth.is_float() { "lie past full scale, and will clip when played" } else { "were clipped" };
        if samples > 0 {
            self.warnings.push(format!("{name}: {samples} samples {fate}"));
        }
    }

    pub fn seconds(&self) -> f64 {
        self.whole.frames as f64 / f64::from(self.rate)
    }

    /// The mic and the reference, in one line.
    pub fn title(&self) -> String {
        let [mic, far, _] = self.paths.each_ref().map(|path| printable(path.file_name().map_or(path, Path::new)));
        format!("{mic} without {far}")
    }

    /// The main status and its figures, in one line.
    pub fn outcome(&self) -> String {
        let figures = [
            self.erle_db.map(|db| format!("ERLE {db:.1} dB")),
            self.delay_ms.map(|ms| format!("delay {ms:.1} ms")),
            self.drift_ppm.map(|ppm| format!("drift {} ppm", ppm.round() as i32)),
            (self.lookahead_ms > 0.0).then(|| format!("look-ahead {:.0} ms", self.lookahead_ms)),
            (self.tail_ms > self.least_tail_ms).then(|| format!("tail {:.0} ms", self.tail_ms)),
        ];
        let parts: Vec<String> = figures.into_iter().flatten().collect();
        let headline = self.findings[0].0.headline();
        if parts.is_empty() { headline.into() } else { format!("{headline}: {}", parts.join(", ")) }
    }

    /// The editor's advice, and the flag that carries it out, unless that was given.
    fn advice(&self, status: Status) -> String {
        let flag = match (status, self.needed_lookahead_ms) {
            (Status::ReferenceLate, Some(ms)) if ms > self.lookahead_ms => {
                format!(" Use {}--lookahead-ms {}.", if self.is_two_pass { "" } else { "--two-pass, or " }, ms.ceil())
            }
            (Status::ReferenceLate | Status::Learning, _) if !self.is_two_pass => " Try --two-pass.".into(),
            (Status::TailTooShort | Status::EchoPastTail, _) => self.tail_advice(),
            (Status::NoSidechain | Status::NoEcho | Status::SidechainIsMic, _) => {
                " The sidechain here is --far.".into()
            }
            _ => String::new(),
        };
        format!("{}{flag}{}", status.advice(), offset::advice(&self.alignment, status))
    }

    fn tail_advice(&self) -> String {
        match self.needed_tail_ms.filter(|needed_ms| *needed_ms > self.tail_ms) {
            Some(needed_ms) => format!(" Use --tail-ms {}.", needed_ms.ceil()),
            None if self.tail_ms < *Settings::TAIL_MS.end() => {
                format!(" Use --tail-ms with more than {}.", self.tail_ms)
            }
            None => " But the tail is already at its longest.".into(),
        }
    }

    pub fn text(&self) -> String {
        let (name, kilohertz) = (printable(&self.paths[2]), f64::from(self.rate) / 1000.0);
        let channels = if self.channels == 1 { "mono" } else { "stereo" };
        let mut lines = vec![
            format!("Wrote {name}: {:.1} s, {kilohertz} kHz, {channels}, {}", self.seconds(), self.depth),
            format!("Level: {:.1} dBFS before, {:.1} dBFS after", self.whole.mic_db(), self.whole.output_db()),
            self.outcome(),
        ];
        lines.extend(offset::line(&self.alignment));
        if self.findings[0].0 != Status::Cancelling {
            lines.push(self.advice(self.findings[0].0));
        }
        for (status, seconds) in &self.findings[1..] {
            lines.push(format!("{}, for {seconds:.1} s. {}", status.headline(), self.advice(*status)));
        }
        lines.join("\n")
    }

    pub fn json(&self) -> serde_json::Value {
        let [mic, far, output] = self.paths.each_ref().map(|path| path.to_string_lossy());
        let round = |value: f64| (value * 100.0).round() / 100.0;
        let reading = |value: Option<f32>| value.map(|value| round(value.into()));
        let seconds_by_status: serde_json::Map<_, _> =
            self.seconds_by_status.iter().map(|(status, seconds)| (key(*status), round(*seconds).into())).collect();
        let status = self.findings[0].0;
        let (offset_seconds, offset_changes) = offset::json(&self.alignment);
        json!({
            "mic": mic,
            "far": far,
            "output": output,
            "sample_rate": self.rate,
            "channels": self.channels,
            "bits": 8 * self.depth.bytes(),
            "float": self.depth.is_float(),
            "frames": self.whole.frames,
            "seconds": self.seconds(),
            "mic_db": round(self.whole.mic_db()),
            "output_db": round(self.whole.output_db()),
            "erle_db": self.erle_db.map(round),
            "delay_ms": reading(self.delay_ms),
            "drift_ppm": reading(self.drift_ppm),
            "offset_seconds": offset_seconds,
            "offset_changes": offset_changes,
            "lookahead_ms": round(self.lookahead_ms.into()),
            "needed_lookahead_ms": reading(self.needed_lookahead_ms),
            "tail_ms": round(self.tail_ms.into()),
            "needed_tail_ms": reading(self.needed_tail_ms),
            "clipped_samples": self.over_full_scale,
            "status": key(status),
            "headline": status.headline(),
            "advice": self.advice(status),
            "seconds_by_status": seconds_by_status,
            "events": self.events.iter().map(event_json).collect::<Vec<_>>(),
            "warnings": self.warnings,
        })
    }
}

fn event_json(event: &Event) -> serde_json::Value {
    json!({
        "seconds": (event.seconds * 1000.0).round() / 1000.0,
        "decision": key(event.decision),
        "cause": key(event.cause),
        "text": event.to_string(),
    })
}

fn findings(seconds_by_status: &[(Status, f64)]) -> Vec<(Status, f64)> {
    let mut findings: Vec<_> = seconds_by_status.iter().copied().filter(|(_, seconds)| *seconds > 0.0).collect();
    // Every recording has pauses and a start, so those describe it only if nothing else does.
    let rank = |status| [Status::Learning, Status::NoSidechain].iter().position(|passing| *passing == status);
    findings.sort_by(|a, b| rank(a.0).cmp(&rank(b.0)).then(b.1.total_cmp(&a.1)));
    let main = findings.first().copied().unwrap_or_default();
    findings.retain(|&(status, seconds)| {
        let is_problem = rank(status).is_none() && !matches!(status, Status::Cancelling | Status::NoEcho);
        is_problem && status != main.0 && seconds >= NOTABLE_SECONDS
    });
    findings.insert(0, main);
    findings
}
