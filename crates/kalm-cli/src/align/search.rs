//! Finds the runs: first with long windows, and then with shorter ones in what is left between the runs.

use std::ops::Range;
use std::thread;

use anyhow::Result;

use super::areas::{self, Area};
use super::chain::{self, IN_STEP_LAGS};
use super::pair::{LEAD, Match, Pair, Reference};
use super::response::Response;
use super::runs::{Run, Runs, evidence};
use super::sketch::HOP;
use super::{candidates, drift};
use crate::progress::Progress;
use crate::{interrupt, joined};

/// About half a second, in samples. It tells where a run ends, and bears any drift.
const BLOCK: usize = 4096;
/// This shows an echo that is half as strong, and is tried where less than the share of a window has a match.
const LONG_BLOCK: usize = 4 * BLOCK;
const POOR_COVERAGE: f32 = 0.25;
/// About 8 s, so that one lies wholly within any overlap of 20 s.
const LONG_WINDOW: usize = 16 * BLOCK;
/// The shorter ones are for a loopback recorder that has kept only a sentence here and there.
const SECOND_WINDOWS: [usize; 3] = [LONG_WINDOW, 4 * BLOCK, 2 * BLOCK];
/// These are tried only where their number times the reference's frames is below this, which takes a second.
/// In a larger space, chance would outdo short windows anyway.
const MAX_SECOND_WORK: usize = 1 << 26;
/// The matches that the room's response is taken from.
const RESPONSE_MATCHES: usize = 64;
/// This many of the strongest matches that are out of step are tried in step too.
const RETRIED_BLOCKS: usize = 8;
/// The windows whose spectra a thread holds at a time, in 8 MB.
const BATCH: usize = 32;
const MAX_THREADS: usize = 4;

pub fn runs(pair: &mut Pair, progress: &Progress) -> Result<Vec<Run>> {
    let (mut plain, mut faint) =
        (Runs::new(pair, Reference::Plain, BLOCK), Runs::new(pair, Reference::Plain, LONG_BLOCK));
    let (scouts, others) = areas::scouts_and_others(pair, LONG_WINDOW);
    let mut search = |areas: &[Area]| {
        scan(pair, areas, progress, |window, lags| {
            plain.try_lags(window, lags);
            if plain.coverage(window) < POOR_COVERAGE {
                faint.try_lags(window, lags);
            }
        })
        .map(|()| chain::best(&plain.runs.iter().chain(&faint.runs).collect::<Vec<_>>()))
    };
    let scouted = search(&[scouts])?;
    if !others.is_empty() {
        search(&areas::near(pair, &others, BATCH, &scouted))?;
    }
    let mut runs = [plain.runs, faint.runs].concat();
    runs.extend(repeats_in_step(pair, &runs));
    if let Some(best) = runs.iter().max_by(|a, b| evidence(a).total_cmp(&evidence(b))) {
        let matches = best.iter().copied().take(RESPONSE_MATCHES);
        pair.heard = Response::of(pair, matches, drift::estimate(&runs)).applied_to(&pair.far.signs);
    }
    for length in SECOND_WINDOWS {
        let chain = chain::best(&runs.iter().collect::<Vec<_>>());
        let mut areas = areas::unexplained(pair, &chain, length);
        areas.retain(|area| area.windows.len() * area.far_frames.len() < MAX_SECOND_WORK);
        // Only the chain has to be beaten: a run outside it may be a repeat of the right one.
        let mut finders = [Reference::Heard, Reference::Plain].map(|reference| Runs::new(pair, reference, BLOCK));
        for link in chain.iter().filter(|link| link.found.block().len() == BLOCK) {
            finders.iter_mut().for_each(|finder| finder.note(&link.found));
        }
        scan(pair, &areas, progress, |window, lags| {
            finders.iter_mut().for_each(|finder| finder.try_lags(window, lags))
        })?;
        runs.extend(finders.into_iter().flat_map(|finder| finder.runs));
    }
    Ok(runs)
}

/// The search may meet a loop's direct sound at a repeat first, and then only its reflections where the files are in
/// step. So every lag that is in step is tried where the chain is not, for a run that could stand in for all of it.
fn repeats_in_step(pair: &Pair, runs: &[Run]) -> Vec<Run> {
    let mut matches: Vec<Match> = chain::best(&runs.iter().collect::<Vec<_>>()).iter().map(|link| link.found).collect();
    let to_beat = evidence(&matches) / LEAD;
    matches.retain(|found| !IN_STEP_LAGS.contains(&found.lag));
    matches.sort_by(|a, b| b.strength.total_cmp(&a.strength));
    let Some(strongest) = matches.first() else { return Vec::new() };
    let mut finder = Runs::new(pair, Reference::Plain, strongest.block().len());
    matches.iter().take(RETRIED_BLOCKS).for_each(|found| finder.try_span(&found.block(), IN_STEP_LAGS));
    finder.runs.into_iter().filter(|repeat| evidence(repeat) > to_beat).collect()
}

/// Hands each window of each area over with its candidate lags.
fn scan(
    pair: &Pair,
    areas: &[Area],
    progress: &Progress,
    mut try_lags: impl FnMut(&Range<usize>, &[i64]),
) -> Result<()> {
    let bar = progress.stage("Finding the offset", Some(areas.iter().map(|area| area.windows.len() as u64).sum()));
    let threads = thread::available_parallelism().map_or(1, |threads| threads.get().min(MAX_THREADS));
    let batches: Vec<_> =
        areas.iter().flat_map(|area| area.windows.chunks(BATCH).map(|batch| (batch, &area.far_frames))).collect();
    let candidates = |(batch, far_frames): &(&[Range<usize>], &Range<usize>)| {
        let frames: Vec<_> = batch.iter().map(|window| window.start / HOP..window.end / HOP).collect();
        candidates::lags(&pair.mic.onsets, &frames, &pair.far.onsets, (*far_frames).clone())
    };
    for round in batches.chunks(threads) {
        interrupt::check()?;
        let lags: Vec<Vec<i64>> = thread::scope(|scope| {
            let workers: Vec<_> = round.iter().map(|batch| scope.spawn(|| candidates(batch))).collect();
            workers.into_iter().flat_map(joined).collect()
        });
        for (window, lags) in round.iter().flat_map(|(batch, _)| *batch).zip(lags) {
            try_lags(window, &lags.iter().map(|frames| frames * HOP as i64).collect::<Vec<_>>());
            bar.inc(1);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use kalm_sim::white_noise;

    use super::*;
    use crate::align::pair::tests::{HZ, echo, pair, run_near};

    #[test]
    fn a_loop_that_was_met_at_a_repeat_is_put_back_in_step_and_a_true_offset_is_not() {
        for (far, lag, is_in_step) in
            [(white_noise(1, HZ, 2.0).repeat(15), 300, true), (white_noise(1, HZ, 30.0), 0, false)]
        {
            let pair = pair(&echo(&far, lag)[32_000..160_000], &far);
            let mut runs = vec![run_near(&pair, Reference::Plain, lag as i64 - 32_000)];
            runs.extend(repeats_in_step(&pair, &runs));
            let chain = chain::best(&runs.iter().collect::<Vec<_>>());
            assert!(chain.len() > 25 && chain.iter().all(|link| IN_STEP_LAGS.contains(&link.found.lag) == is_in_step));
        }
    }
}
