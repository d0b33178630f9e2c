//! Tells an echo of the reference in the mic from the user's own voice in the reference.
//!
//! Both give a run, and the voice is cancelled if it is put after the reference. Two things tell them apart. A room
//! adds reflections after the peak, where a monitor adds none. And an echo is clearest when the mic holds little else,
//! where the voice is clearest when the reference holds little else.

use super::pair::{Match, Pair, Reference};
use super::runs::Run;

/// The lags on each side that belong to the peak itself.
const PEAK_REACH: i64 = 2;
/// Those of the first 8 ms of reflections, which stop short of a monitored voice's own echo, and those of 40 ms.
const ROOM_REACHES: [i64; 2] = [64, 320];
/// The peak's shape is taken from this many matches at most.
const SHAPE_MATCHES: usize = 256;
/// Reflections add at least this share of the peak's power. Filters on the mic can add up to the second.
const ROOM_SHARES: [f32; 2] = [0.05, 0.25];
/// A voice that the far end sends back has that room before its peak, with at least this share.
const RETURNED_SHARE: f32 = 0.5;
/// A clean copy correlates at least this much. The strongest reflection of a lively room does not, and can look bare.
const CLEAN_CORRELATION: f32 = 0.16;
/// Blocks in which both files are this far below their usual power are pauses, and say nothing.
const PAUSE_SHARE: f32 = 0.06;
/// The strength that stands for a block without a match.
const UNMATCHED_STRENGTH: f32 = 3.0;
/// The contrast of an echo is below this.
const ECHO_CONTRAST: f32 = 0.65;
/// That of a voice is above the first with a bare peak, and above the second with any that a filter could give.
const VOICE_CONTRASTS: [f32; 2] = [1.25, 1.8];
/// Unless the mic's share of the power varies by this factor, neither file has a sound of its own to give a contrast.
const LEAST_SPREAD: f32 = 1.5;
/// With fewer matches, chance gives an echo such a contrast too.
const VOICE_MATCHES: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Echo,
    /// An echo with no room, as through a cable. A take that is played back through a gate looks the same.
    Cable,
    Voice,
    /// It may be either: a plain copy, or a peak with its reflections before it.
    Copy,
    /// The run is too short or too faint to tell.
    Unknown,
}

impl Origin {
    pub fn may_be_voice(self) -> bool {
        matches!(self, Self::Voice | Self::Copy)
    }

    pub fn is_echo(self) -> bool {
        matches!(self, Self::Echo | Self::Cable)
    }

    pub fn of(pair: &Pair, run: &Run) -> Self {
        let [(share, error), (wide_share, wide_error)] = ROOM_REACHES.map(|reach| room_share(pair, run, reach));
        let (is_bare, contrast) = (is_clean(pair, run) && share + error < ROOM_SHARES[0], contrast(pair, run));
        let is_like_a_voice =
            is_bare && contrast > VOICE_CONTRASTS[0] || share + error < ROOM_SHARES[1] && contrast > VOICE_CONTRASTS[1];
        if is_like_a_voice && run.len() >= VOICE_MATCHES {
            Self::Voice
        } else if is_bare && contrast < ECHO_CONTRAST {
            Self::Cable
        } else if share - error > ROOM_SHARES[0] || contrast < ECHO_CONTRAST {
            Self::Echo
        } else if is_bare || wide_share + wide_error < -RETURNED_SHARE {
            Self::Copy
        } else {
            Self::Unknown
        }
    }
}

/// Whether the run stands out as far as a monitor's copy does.
pub fn is_clean(pair: &Pair, run: &Run) -> bool {
    let correlations: Vec<f32> =
        sampled(run).map(|found| (peak_power(pair, found) / found.block().len() as f32).sqrt()).collect();
    correlations.iter().sum::<f32>() > CLEAN_CORRELATION * correlations.len() as f32
}

/// The power after the peak less that before it, as a share of the peak's, and twice its standard error.
fn room_share(pair: &Pair, run: &Run, reach: i64) -> (f32, f32) {
    let (mut peak, mut excess, mut terms) = (0.0, 0.0, 0.0f32);
    for found in sampled(run) {
        let power = |distance| power_at(pair, found, distance);
        peak += peak_power(pair, found);
        excess += (PEAK_REACH + 1..=reach).map(|distance| power(distance) - power(-distance)).sum::<f32>();
        terms += 2.0 * (reach - PEAK_REACH) as f32;
    }
    // By chance, each term has a variance of 2.
    (excess / peak, 2.0 * (2.0 * terms).sqrt() / peak)
}

fn sampled(run: &Run) -> impl Iterator<Item = &Match> {
    run.iter().step_by(run.len().div_ceil(SHAPE_MATCHES))
}

fn peak_power(pair: &Pair, found: &Match) -> f32 {
    (-PEAK_REACH..=PEAK_REACH).map(|distance| power_at(pair, found, distance)).sum()
}

fn power_at(pair: &Pair, found: &Match, distance: i64) -> f32 {
    pair.correlation(Reference::Plain, &found.block(), found.whole_lag() + distance).powi(2)
}

/// The run's strength where the mic is loudest against the reference, over that where it is softest.
fn contrast(pair: &Pair, run: &Run) -> f32 {
    let usual = [0, 1].map(|side| {
        let mut all: Vec<f32> = run.iter().map(|found| pair.powers(found)[side]).collect();
        *all.select_nth_unstable_by(run.len() / 2, f32::total_cmp).1
    });
    let unmatched = run.array_windows().flat_map(|[last, next]| {
        let length = last.block().len();
        let block = move |start| Match { start, end: start + length, lag: last.lag, strength: UNMATCHED_STRENGTH };
        (last.end..next.start).step_by(length).map(block)
    });
    let mut blocks: Vec<(f32, f32)> = (run.iter().copied().chain(unmatched))
        .map(|found| (pair.powers(&found), found.strength))
        .filter(|([mic, far], _)| *mic > PAUSE_SHARE * usual[0] || *far > PAUSE_SHARE * usual[1])
        .map(|([mic, far], strength)| (mic / far, strength))
        .collect();
    blocks.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (strengths, quarter) = (blocks.iter().map(|(_, strength)| strength), blocks.len().div_ceil(4));
    if blocks[blocks.len() - quarter.div_ceil(2)].0 < LEAST_SPREAD * blocks[quarter / 2].0 {
        return 1.0;
    }
    strengths.clone().rev().take(quarter).sum::<f32>() / strengths.take(quarter).sum::<f32>()
}

#[cfg(test)]
mod tests {
    use kalm_sim::{delayed, leveled, mix, speech, white_noise};

    use super::*;
    use crate::align::pair::tests::{HZ, echo, pair, run_near};

    #[test]
    fn a_room_or_a_near_voice_makes_an_echo_and_other_sound_in_the_reference_a_voice() {
        let (shared, other) = (speech(1, HZ, 20.0), speech(2, HZ, 20.0));
        let copy = delayed(&shared, 900);
        for (mic, far, expected) in [
            (echo(&shared, 900), shared.clone(), Origin::Echo),
            (mix(&[&copy, &other]), shared.clone(), Origin::Cable),
            (mix(&[&copy, &leveled(&white_noise(3, HZ, 20.0), -60.0)]), shared.clone(), Origin::Copy),
            (copy.clone(), mix(&[&shared, &other]), Origin::Voice),
            (copy.clone(), shared.clone(), Origin::Copy),
        ] {
            let pair = pair(&mic, &far);
            assert_eq!(Origin::of(&pair, &run_near(&pair, Reference::Plain, 900)), expected);
        }
    }
}
