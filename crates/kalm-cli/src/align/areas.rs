//! Which windows of the mic are looked for in which part of the reference.
//!
//! Every window against the whole reference would take a time that grows with the square of their length. So in long
//! files only an hour's worth of scouts go everywhere, and the other windows stay near what those have found.

use std::ops::Range;

use super::chain::{DISTINCT_LAGS, Link};
use super::pair::{Match, Pair};
use super::sketch::{HOP, samples};

/// The length of the shorter file up to which every window is a scout.
const SCOUTED: usize = samples(3600.0) as usize;
/// How far from the lag that is expected the other windows are looked for.
const NEAR: f64 = samples(900.0);
/// Files that barely overlap do so at an end of the mic, so this many windows at each end are scouts.
const END_SCOUTS: usize = 4;

/// Windows of the mic in samples, and frames of the reference.
pub struct Area {
    pub windows: Vec<Range<usize>>,
    pub far_frames: Range<usize>,
}

fn windows(mic: Range<usize>, length: usize) -> Vec<Range<usize>> {
    mic.clone().step_by(length).map(|start| start..mic.end.min(start + length)).collect()
}

/// The mic in windows of `length`: the scouts with the whole reference, and the others.
pub fn scouts_and_others(pair: &Pair, length: usize) -> (Area, Vec<Range<usize>>) {
    let (scouts, others) = split(pair.mic_samples(), pair.far.onsets.len() * HOP, length);
    (Area { windows: scouts, far_frames: 0..pair.far.onsets.len() }, others)
}

fn split(mic_samples: usize, far_samples: usize, length: usize) -> (Vec<Range<usize>>, Vec<Range<usize>>) {
    let (all, stride) = (windows(0..mic_samples, length), mic_samples.min(far_samples).div_ceil(SCOUTED).max(1));
    let middle = END_SCOUTS..all.len().saturating_sub(END_SCOUTS);
    all.into_iter().partition(|window| {
        let index = window.start / length;
        index.is_multiple_of(stride) || !middle.contains(&index)
    })
}

/// `windows` in groups of `count`, each with the reference around the lag of the nearest link of `chain`, or else
/// around no lag.
pub fn near(pair: &Pair, windows: &[Range<usize>], count: usize, chain: &[Link]) -> Vec<Area> {
    let area = |windows: &[Range<usize>]| {
        let (start, end) = (windows[0].start, windows[windows.len() - 1].end);
        let next = chain.partition_point(|link| link.found.start < start);
        let neighbours = chain[next.saturating_sub(1)..].iter().take(2);
        let lag = neighbours.min_by_key(|link| link.found.start.abs_diff(start)).map_or(0.0, |link| link.found.lag);
        let far_frame = |sample: f64| ((sample - lag) as usize / HOP).min(pair.far.onsets.len());
        Area { windows: windows.to_vec(), far_frames: far_frame(start as f64 - NEAR)..far_frame(end as f64 + NEAR) }
    };
    windows.chunks(count).map(area).filter(|area| !area.far_frames.is_empty()).collect()
}

/// What lies before `chain`, after it, and at each of its jumps, in windows of `length`.
pub fn unexplained(pair: &Pair, chain: &[Link], length: usize) -> Vec<Area> {
    let far_frames = pair.far.onsets.len();
    let far_frame = |sample: usize, found: Match| ((sample as f64 - found.lag) as usize / HOP).min(far_frames);
    let between = |before: Option<&Link>, after: Option<&Link>| {
        let (before, after) = (before.map(|link| link.found), after.map(|link| link.found));
        let mic = before.map_or(0, |found| found.end)..after.map_or(pair.mic_samples(), |found| found.start);
        Area {
            windows: windows(mic, length),
            far_frames: before.map_or(0, |found| far_frame(found.start, found))
                ..after.map_or(far_frames, |found| far_frame(found.end, found)),
        }
    };
    let jumps = chain.array_windows().filter(|[a, b]| (a.found.lag - b.found.lag).abs() > DISTINCT_LAGS);
    let mut areas = vec![between(None, chain.first())];
    areas.extend(jumps.map(|[before, after]| between(Some(before), Some(after))));
    areas.extend(chain.last().map(|last| between(Some(last), None)));
    areas.retain(|area| !area.windows.is_empty() && !area.far_frames.is_empty());
    areas
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::align::pair::tests::{pair, run};

    const WINDOW: usize = 1 << 16;

    /// Of two files of that length, which hold nothing.
    fn empty_pair(hours: usize) -> Pair {
        let mut pair = pair(&[], &[]);
        for sketch in [&mut pair.mic, &mut pair.far] {
            sketch.onsets.resize(hours * SCOUTED / HOP, Default::default());
        }
        pair
    }

    #[test]
    fn the_work_for_each_hour_does_not_grow_with_the_length() {
        let work_an_hour = [1, 3, 10, 24].map(|hours| {
            let pair = empty_pair(hours);
            let (scouts, others) = scouts_and_others(&pair, WINDOW);
            assert_eq!(scouts.windows.iter().chain(&others).map(Range::len).sum::<usize>(), pair.mic_samples());
            let areas = near(&pair, &others, 32, &[]).into_iter().chain([scouts]);
            areas.map(|area| area.windows.len() * area.far_frames.len()).sum::<usize>() / hours
        });
        assert!(work_an_hour.iter().all(|work| *work < 2 * work_an_hour[0]), "{work_an_hour:?}");
    }

    #[test]
    fn a_short_file_is_looked_for_everywhere_and_long_ones_near_what_was_found() {
        assert!(split(10 * SCOUTED, SCOUTED, WINDOW).1.is_empty() && split(SCOUTED, 10 * SCOUTED, WINDOW).1.is_empty());
        let (pair, lag) = (empty_pair(4), 2 * SCOUTED);
        let chain = [Link { found: run(20_000..20_001, lag as f64, 0.0)[0], run: 0 }];
        let others = scouts_and_others(&pair, WINDOW).1;
        let areas = near(&pair, &others, 32, &chain);
        for window in others.iter().filter(|window| window.start >= lag) {
            let area = areas.iter().find(|area| area.windows.contains(window)).unwrap();
            assert!(area.far_frames.contains(&((window.start - lag) / HOP)));
        }
    }
}
