//! Judges whether a challenger, which is the backup or a trial, cancels better than the path in use.
//!
//! Energy would favour the filter that fits one loud note, or a voice in unison with it. So each filter is scored by
//! the mean over narrow groups of bins of the dB that it removes. The groups that a voice leaves free then decide.

use num_complex::Complex32;

use super::fit::FIT_BINS;
use crate::{
    filter::EchoFilter,
    math::{Spectrum, TINY, approximate::log2, follow, smoothing},
    timing::Timing,
};

/// A challenger wins with this advantage, in dB.
pub(crate) const WINNING_DB: f32 = 1.5;

/// A block counts only if one of the two filters changes it by this much, in dB.
const LEAST_CHANGE_DB: f32 = 0.5;

/// Bins that share one estimate of the error's power.
const GROUP: usize = 4;

/// No group counts as cancelled to less than this share of its power.
const DEEPEST_SHARE: f32 = 1e-3;

pub(crate) struct Judge {
    weight: f32,
    tapered: [Spectrum; 2],
    advantage_db: f32,
}

impl Judge {
    /// The verdict is an average with the time constant `memory_s`.
    pub fn new(timing: Timing, memory_s: f32) -> Self {
        let weight = smoothing(timing.block_s(), memory_s);
        Self { weight, tapered: [FIT_BINS; 2].map(Spectrum::new), advantage_db: 0.0 }
    }

    pub fn forget(&mut self) {
        self.advantage_db = 0.0;
    }

    /// How many dB more the challenger has lately removed.
    pub fn advantage_db(&self) -> f32 {
        self.advantage_db
    }

    /// The score of the block that `filter` has just transformed.
    pub fn removed_db(&mut self, filter: &EchoFilter) -> f32 {
        let [error, echo] = &mut self.tapered;
        error.taper_from(filter.error());
        echo.taper_from(filter.echo());
        GroupPowers::new(echo, |bin| error.value(bin) + echo.value(bin)).removed_db(1.0)
    }

    /// Takes the scores of one block.
    pub fn observe(&mut self, in_use_db: f32, challenger_db: f32) {
        // The divergence guard holds back an estimate that does harm, so the path in use is no worse than none.
        let in_use_db = in_use_db.max(0.0);
        if in_use_db.max(challenger_db.abs()) > LEAST_CHANGE_DB {
            follow(&mut self.advantage_db, challenger_db - in_use_db, self.weight);
        }
    }
}

/// For each group of bins: the microphone's power, its product with an estimate, and that estimate's power.
pub(crate) struct GroupPowers([[f32; 3]; FIT_BINS / GROUP]);

impl GroupPowers {
    /// `mic` gives the microphone's value in each bin in turn.
    pub fn new(echo: &Spectrum, mut mic: impl FnMut(usize) -> Complex32) -> Self {
        let mut groups = [[TINY, 0.0, TINY]; _];
        for bin in 0..FIT_BINS.min(echo.bins()) {
            let (mic, echo, sums) = (mic(bin), echo.value(bin), &mut groups[bin / GROUP]);
            *sums =
                [sums[0] + mic.norm_sqr(), sums[1] + mic.re * echo.re + mic.im * echo.im, sums[2] + echo.norm_sqr()];
        }
        Self(groups)
    }

    /// The estimate's gain that scores best, by iteratively reweighted least squares.
    pub fn best_gain(&self) -> f32 {
        (0..4).fold(0.0, |gain, _| {
            let weighted = |part: usize| self.0.iter().map(|sums| sums[part] / error(*sums, gain)).sum::<f32>();
            weighted(1) / weighted(2)
        })
    }

    /// The score of the estimate at this `gain`.
    pub fn removed_db(&self, gain: f32) -> f32 {
        let octaves: f32 = self.0.iter().map(|sums| log2(sums[0] / error(*sums, gain) + TINY)).sum();
        10.0 * std::f32::consts::LOG10_2 * octaves / self.0.len() as f32
    }
}

fn error([mic, common, echo]: [f32; 3], gain: f32) -> f32 {
    (mic - 2.0 * gain * common + gain * gain * echo).max(0.0) + DEEPEST_SHARE * mic
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_challenger_gains_by_cancelling_more_and_not_by_one_note_or_by_doing_nothing() {
        // The microphone holds a flat echo, and a note 40 dB over it in one bin.
        let score = |echo_share: f32, note_share: f32| {
            let mut echo = Spectrum::new(FIT_BINS);
            echo.re.fill(echo_share);
            echo.re[20] += 100.0 * note_share;
            GroupPowers::new(&echo, |bin| Complex32::from(1.0 + 100.0 * f32::from(bin == 20))).removed_db(1.0)
        };
        let advantage_db = |in_use_db, challenger_db| {
            let mut judge = Judge::new(Timing::new(16_000.0), 0.1);
            (0..100).for_each(|_| judge.observe(in_use_db, challenger_db));
            judge.advantage_db()
        };
        assert!((advantage_db(score(0.5, 0.0), score(0.75, 0.0)) - 6.0).abs() < 0.3);
        assert!(advantage_db(score(0.9, 0.0), score(0.8, 1.0)) < -3.0);
        assert_eq!(advantage_db(score(4.0, 0.0), score(0.0, 0.0)), 0.0);
    }
}
