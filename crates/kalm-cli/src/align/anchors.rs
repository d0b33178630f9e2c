//! Which runs to align by, and how far ahead of each to put the reference.

use std::ops::Range;

use super::drift;
use super::origin::{Origin, is_clean};
use super::pair::{Match, Pair, Reference};
use super::rivals::{self, ROUND_TRIPS, STRAY_SHARE};
use super::runs::{LEAST_EVIDENCE, Run, Runs, evidence};
use super::sketch::samples;

/// The delay at which an echo is put. It leaves room for a direct sound that is weaker than a reflection.
pub const USUAL_DELAY: f64 = samples(0.05);
/// A run that comes this far ahead of an echo is a part of it.
const REFLECTIONS: Range<f64> = samples(-0.1)..ROUND_TRIPS.start;
/// The matches of one sound scatter by up to this much, so a directly monitored voice seems to come after the reference.
const LAG_SCATTER: f64 = samples(0.00025);
/// The voice is looked for ahead of this many runs, in this many blocks of each.
const PROBED_RUNS: usize = 4;
const PROBED_BLOCKS: usize = 48;

pub struct Anchor {
    pub run: Run,
    /// Where the run should be after aligning. It is negative for the user's voice, which then cannot be cancelled.
    pub delay: f64,
}

pub struct Anchors {
    pub sure: Vec<Anchor>,
    /// Those that are either an echo or the user's voice, where there is nothing else.
    pub copies: Vec<Anchor>,
    /// How much the delays may grow before the user's voice would come after the reference, if it is in there.
    pub headroom: Option<f64>,
    /// Whether that is so in the files as they are.
    pub is_voice_exposed: bool,
}

impl Anchors {
    pub fn choose(pair: &Pair, runs: Vec<Run>, drift: f64) -> Self {
        let judged = |runs: Vec<Run>| runs.into_iter().map(|run| (Origin::of(pair, &run), run));
        let mut runs: Vec<(Origin, Run)> = judged(runs).collect();
        let echoes = runs.iter().filter(|(origin, _)| *origin != Origin::Voice).map(|(_, run)| run);
        let hidden = judged(drift::joined(runs_ahead_of(pair, echoes.collect())));
        runs.extend(hidden.filter(|(origin, _)| origin.may_be_voice()));
        rivals::drop_outranked(&mut runs, drift);
        let echoes = || runs.iter().filter(|(origin, _)| origin.is_echo()).map(|(_, run)| run);
        let copies = runs.iter().filter(|(origin, _)| *origin == Origin::Copy).map(|(_, run)| run);
        let leads = |run: &Run| echoes().filter_map(|echo| lead(run, echo, drift)).collect::<Vec<_>>();
        let mut voices: Vec<(&Run, Option<f64>)> = Vec::new();
        for (origin, run) in runs.iter().filter(|(origin, _)| origin.may_be_voice()) {
            let leads = leads(run);
            let round_trip = leads.iter().copied().filter(|lead| ROUND_TRIPS.contains(lead)).reduce(f64::min);
            let is_reflection = leads.iter().any(|lead| REFLECTIONS.contains(lead));
            // A copy that an echo follows is the voice.
            if !is_reflection && (*origin == Origin::Voice || round_trip.is_some()) {
                voices.push((run, round_trip));
            }
        }
        let anchor = |run: &Run, delay| Anchor { run: run.clone(), delay };
        if voices.is_empty() {
            let best_echo = echoes().map(evidence).fold(0.0, f32::max);
            let is_all_copies = copies.map(evidence).any(|evidence| best_echo < STRAY_SHARE * evidence);
            let all = runs.iter().map(|(_, run)| anchor(run, USUAL_DELAY)).collect();
            let (sure, copies) = if is_all_copies { (Vec::new(), all) } else { (all, Vec::new()) };
            return Self { sure, copies, headroom: None, is_voice_exposed: false };
        }
        // The reference goes between the voice and the echo. The voice is the anchor only where no clear echo follows.
        let trip = voices.iter().filter_map(|(_, trip)| *trip).reduce(f64::min).unwrap_or(ROUND_TRIPS.start);
        let delay = USUAL_DELAY.min(trip / 2.0);
        // An echo can hide just behind a clean voice. Behind any other may be more of that voice.
        let voice_delay = |run: &Run| (delay - trip).min(if is_clean(pair, run) { 0.0 } else { -USUAL_DELAY });
        let is_followed = |voice: &Run| {
            let clear_echoes = echoes().filter(|echo| evidence(echo) >= LEAST_EVIDENCE);
            clear_echoes.filter_map(|echo| lead(voice, echo, drift)).any(|lead| ROUND_TRIPS.contains(&lead))
        };
        let lone_voices =
            voices.iter().filter(|(run, _)| !is_followed(run)).map(|(run, _)| anchor(run, voice_delay(run)));
        Self {
            sure: echoes().map(|run| anchor(run, delay)).chain(lone_voices).collect(),
            copies: Vec::new(),
            headroom: Some(trip - delay),
            is_voice_exposed: voices.iter().flat_map(|(run, _)| *run).any(|found| found.lag > LAG_SCATTER),
        }
    }
}

/// A loud echo outdoes the user's voice in every block, and keeps the search from starting its run. So the voice is
/// looked for within a round trip ahead of the best `echoes`, wherever the mic is loudest against the reference.
fn runs_ahead_of(pair: &Pair, mut echoes: Vec<&Run>) -> Vec<Run> {
    let mic_share = |found: &Match| {
        let [mic, far] = pair.powers(found);
        mic / far
    };
    echoes.sort_by(|a, b| evidence(b).total_cmp(&evidence(a)));
    let ahead_of = |echo: &&Run| {
        let (mut finder, mut matches) = (Runs::new(pair, Reference::Plain, echo[0].block().len()), echo.to_vec());
        matches.sort_by(|a, b| mic_share(b).total_cmp(&mic_share(a)));
        for found in matches.iter().take(PROBED_BLOCKS) {
            finder.try_span(&found.block(), found.lag - ROUND_TRIPS.end..found.lag - ROUND_TRIPS.start);
        }
        finder.runs
    };
    echoes.iter().take(PROBED_RUNS).flat_map(ahead_of).collect()
}

/// By how much `run` comes ahead of `echo`, if they go on at the same time.
fn lead(run: &Run, echo: &Run, drift: f64) -> Option<f64> {
    let start = run[0].start.max(echo[0].start);
    let lag = |run: &Run| Some(run.get(run.partition_point(|found| found.end <= start))?.steady_lag(drift));
    Some(lag(echo)? - lag(run)?)
}
