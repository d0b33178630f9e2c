//! From the runs to an alignment.

use super::anchors::{Anchor, Anchors, USUAL_DELAY};
use super::chain::{self, IN_STEP_LAGS, Link};
use super::pair::Pair;
use super::response::Response;
use super::runs::{LEAST_EVIDENCE, Run, are_concurrent};
use super::sketch::{RATE, samples};
use super::{Alignment, Source, cut, drift};
use kalm_audio::Cue;

/// A smaller change of the lag may be a mic that has moved, and is left to the canceller.
const LEAST_JUMP: f64 = samples(0.005);
/// The matches on each side of a jump that its size is taken from.
const JUMP_MATCHES: usize = 16;
/// By how much the delay may grow, if the reference does not hold the user's voice.
const USUAL_HEADROOM: f64 = samples(0.6);

pub fn alignment(pair: &Pair, runs: Vec<Run>) -> Alignment {
    let runs = drift::joined(runs);
    let drift = drift::estimate(&runs);
    let Anchors { sure, copies, headroom, is_voice_exposed } = Anchors::choose(pair, runs, drift);
    let anchors = if sure.is_empty() { &copies } else { &sure };
    let chain = chain::best(&anchors.iter().map(|anchor| &anchor.run).collect::<Vec<_>>());
    let evidence = |links: &[Link]| links.iter().map(|link| link.found.evidence()).sum::<f32>();
    if !by_run(&chain).any(|links| evidence(links) >= LEAST_EVIDENCE) {
        return Alignment::unchanged(Source::NotFound);
    }
    if !is_voice_exposed && chain.iter().all(|link| IN_STEP_LAGS.contains(&link.found.lag)) {
        let has_late_echo = chain.iter().any(|link| link.found.lag < 0.0 && anchors[link.run].delay > 0.0);
        let latest = chain.iter().map(|link| link.found.lag).fold(f64::MIN, f64::max);
        let source = if sure.is_empty() && latest > LEAST_JUMP {
            Source::CopyInStep { shielding_seconds: (latest + USUAL_DELAY) / f64::from(RATE) }
        } else {
            Source::Found
        };
        return Alignment { shields_voice: headroom.is_some() && !has_late_echo, ..Alignment::unchanged(source) };
    }
    let planner = Planner { pair, anchors, drift, headroom: headroom.unwrap_or(USUAL_HEADROOM) };
    let found = Alignment {
        source: Source::Found,
        shields_voice: headroom.is_some(),
        is_tentative: !is_voice_exposed && chain.iter().all(|link| anchors[link.run].delay <= 0.0),
        stretch: 1.0 / (1.0 - drift),
        cues: planner.cues(&chain),
    };
    match found.offset_seconds() {
        Some(offset_seconds) if sure.is_empty() => Alignment::unchanged(Source::Doubtful { offset_seconds }),
        _ => found,
    }
}

fn by_run(chain: &[Link]) -> impl Iterator<Item = &[Link]> {
    chain.chunk_by(|a, b| a.run == b.run)
}

/// A stretch of the mic with one offset. All are in samples, and offsets are steady lags.
struct Piece {
    /// Where in the reference the last one ends.
    far_cut: f64,
    /// How much its offset should exceed the last one's, for the echo to stay where it was.
    jump: f64,
    /// The largest offset that leaves every match its delay.
    ideal: f64,
    delay: f64,
}

struct Planner<'a> {
    pair: &'a Pair,
    anchors: &'a [Anchor],
    drift: f64,
    headroom: f64,
}

impl Planner<'_> {
    fn cues(&self, chain: &[Link]) -> Vec<Cue> {
        let mut last = None;
        let cue = |piece: Piece| {
            let unbroken = last.map_or(piece.ideal, |last: f64| last + piece.jump);
            let offset = unbroken.clamp(piece.ideal - self.headroom / 2.0, piece.ideal + piece.delay.abs() / 2.0);
            let start = last.replace(offset).map_or(0.0, |last| piece.far_cut + last);
            let seconds = |samples: f64| samples / (1.0 - self.drift) / f64::from(RATE);
            Cue { from_seconds: seconds(start), offset_seconds: seconds(offset) }
        };
        self.pieces(chain).into_iter().map(cue).collect()
    }

    /// A new piece starts at each jump, and wherever the lag has crept too far from the steady drift.
    fn pieces(&self, chain: &[Link]) -> Vec<Piece> {
        let piece =
            |link: &Link, far_cut, jump| Piece { far_cut, jump, ideal: self.ideal(link), delay: self.delay(link) };
        let (mut pieces, mut before, mut creep) = (vec![piece(&chain[0], 0.0, 0.0)], &chain[..1], 0.0);
        for links in by_run(chain) {
            let mut last = &before[before.len() - 1];
            for link in links {
                let is_new_run = link.run != last.run;
                let step = if is_new_run { self.jump(before, links) } else { self.ideal(link) - self.ideal(last) };
                let in_far = |heard_at: usize| heard_at as f64 * (1.0 - self.drift) - last.found.steady_lag(self.drift);
                if is_new_run && step.abs() >= LEAST_JUMP {
                    pieces.push(piece(link, in_far(cut::moment(self.pair, &last.found, &link.found, step)), step));
                } else if (creep + step).abs() > self.headroom / 2.0 {
                    pieces.push(piece(link, in_far(link.found.start), std::mem::take(&mut creep) + step));
                } else {
                    creep += step;
                    let ideal = &mut pieces.last_mut().expect("there is a first piece").ideal;
                    *ideal = ideal.min(self.ideal(link));
                }
                last = link;
            }
            before = links;
        }
        pieces
    }

    /// How much the steady lag grows from the end of `before` to the start of `after`, each a part of one run.
    fn jump(&self, before: &[Link], after: &[Link]) -> f64 {
        let (last, next) = (&before[before.len() - 1], &after[0]);
        if are_concurrent(&self.anchors[last.run].run, &self.anchors[next.run].run) {
            return 0.0;
        }
        if self.delay(last) != self.delay(next) {
            return self.ideal(next) - self.ideal(last);
        }
        let response = |links: &[Link]| Response::of(self.pair, links.iter().map(|link| link.found), self.drift);
        let (before, after) =
            (&before[before.len().saturating_sub(JUMP_MATCHES)..], &after[..after.len().min(JUMP_MATCHES)]);
        response(before).distance_to(&response(after))
    }

    fn delay(&self, link: &Link) -> f64 {
        self.anchors[link.run].delay
    }

    fn ideal(&self, link: &Link) -> f64 {
        link.found.steady_lag(self.drift) - self.delay(link)
    }
}

#[cfg(test)]
mod tests {
    use kalm_sim::{delayed, mix, speech, white_noise};

    use super::*;
    use crate::align::origin::Origin;
    use crate::align::pair::Reference;
    use crate::align::pair::tests::{HZ, echo, pair, run_near};
    use crate::align::runs::evidence;

    #[test]
    fn a_stray_match_does_not_make_an_echo_of_a_plain_copy() {
        let (voice, jingle) = (speech(2, HZ, 24.0), white_noise(1, HZ, 0.6));
        let pair = pair(&[&voice[..], &echo(&jingle, 0)].concat(), &[&voice[24_000..], &[0.0; 8000], &jingle].concat());
        let runs = [24_000, 16_000].map(|lag| run_near(&pair, Reference::Plain, lag));
        assert_eq!(runs.each_ref().map(|run| Origin::of(&pair, run)), [Origin::Copy, Origin::Echo]);
        assert!(matches!(alignment(&pair, runs.into()).source, Source::Doubtful { .. }));
    }

    #[test]
    fn a_directly_monitored_voice_leaves_the_files_in_step() {
        let voice = speech(2, HZ, 24.0);
        let desktop = mix(&[&speech(1, HZ, 24.0), &voice]);
        let pair = pair(&mix(&[&voice, &echo(&desktop, 800)]), &desktop);
        let runs = [0, 800].map(|lag| run_near(&pair, Reference::Plain, lag));
        assert!(runs[0].iter().any(|found| found.lag > 0.0));
        let found = alignment(&pair, runs.into());
        assert!(found.offset_seconds() == Some(0.0) && found.shields_voice, "{:?}", found.offset_seconds());
    }

    #[test]
    fn a_monitored_voice_gives_the_offset_where_its_echo_is_too_faint_to() {
        let voice = speech(2, HZ, 24.0);
        let desktop = mix(&[&speech(1, HZ, 24.0), &delayed(&voice, 240)]);
        let pair = pair(&mix(&[&voice, &echo(&desktop, 800)]), &desktop[24_000..]);
        let glimpses = run_near(&pair, Reference::Plain, 24_800).into_iter().map(|found| vec![found]);
        let mut glimpses = glimpses.filter(|run| evidence(run) < LEAST_EVIDENCE);
        let glimpse = glimpses.find(|run| Origin::of(&pair, run) == Origin::Echo).unwrap();
        let found = alignment(&pair, vec![run_near(&pair, Reference::Plain, 23_760), glimpse]);
        // The voice is 2.97 s after the reference, and must end up before it. Its echo, at 3.1 s, must stay after it.
        assert!((2.97..3.1).contains(&found.offset_seconds().unwrap()), "{:?}", found.offset_seconds());
    }
}
