//! A picture of the learned path, refreshed a partition at a time so that no block pays for all of it.

use super::EchoModel;
use crate::{
    control::{TAIL_STEP, TailFit},
    math::{Fft, TINY, db_from_power, peak, power_from_db, sum},
    timing::Timing,
};

/// Points of the envelope in one partition, 0.7 ms each.
const POINTS: usize = 32;

/// The tail is too short when the reverberation past it has this level against the whole echo, in dB.
const SHORT_TAIL_DB: f32 = -22.0;

/// It stays too short until that level has fallen by this many dB more.
const SHORT_TAIL_MARGIN_DB: f32 = 3.0;

/// The tail is too long when a shorter one would lose less than this much of the echo, in dB.
const LONG_TAIL_DB: f32 = -32.0;

/// Blocks between two partitions of the survey, which then covers the default tail once a second.
const INTERVAL: usize = 3;

/// The most that one quarter of the tail is taken to keep of the energy of the quarter before.
const SLOWEST_DECAY: f32 = 0.7;

#[derive(Clone, Copy, Default)]
struct Reading {
    envelope: [f32; POINTS],
    energy: f32,
    variance: f32,
}

pub(crate) struct Survey {
    timing: Timing,
    readings: Vec<Reading>,
    /// Partitions in use, and the next to be read.
    len: usize,
    turn: usize,
    blocks: usize,
    tail_fit: TailFit,
    overstatement: f32,
    gain: f32,
}

impl Survey {
    pub fn new(timing: Timing, partitions: usize) -> Self {
        Self {
            timing,
            readings: vec![Reading::default(); partitions],
            len: 1,
            turn: 0,
            blocks: 0,
            tail_fit: TailFit::Right,
            overstatement: 1.0,
            gain: 1.0,
        }
    }

    pub fn forget(&mut self) {
        self.readings.fill(Reading::default());
        (self.turn, self.blocks, self.tail_fit) = Default::default();
    }

    /// To be called after every block.
    pub fn observe(&mut self, model: &EchoModel, is_found: bool, is_learning: bool, fft: &mut Fft) {
        if is_found {
            self.blocks += 1;
            if self.blocks.is_multiple_of(INTERVAL) {
                self.visit(model, is_learning, fft);
            }
        } else if self.blocks > 0 {
            self.forget();
        }
    }

    fn visit(&mut self, model: &EchoModel, is_learning: bool, fft: &mut Fft) {
        self.readings[self.len..]
            .iter_mut()
            .take(model.alignment.partitions().saturating_sub(self.len))
            .for_each(|joining| *joining = Reading::default());
        self.len = model.alignment.partitions();
        let lead = model.leader();
        (self.overstatement, self.gain) = (lead.filter.overstatement(), lead.tracker().usual_gain());
        let partitions = |index: usize| {
            let paths = model.learners().iter().map(|learner| learner.filter.path());
            paths.flat_map(move |path| (0..path.channels()).map(move |channel| &path.channel(channel)[index]))
        };
        // The variance falls quickly while the filter learns, and is cheap to read.
        let measured = if is_learning { self.len.min(self.timing.default_partitions()) } else { 1 };
        for index in (self.turn * measured..).take(measured).map(|index| index % self.len) {
            // A channel that has never sounded has no path to be wrong about.
            let sums = partitions(index).map(|partition| (partition.weights.energy(), sum(&partition.variance)));
            let sums =
                sums.filter(|(energy, _)| *energy > 0.0).fold((0.0, 0.0), |all, one| (all.0 + one.0, all.1 + one.1));
            (self.readings[index].energy, self.readings[index].variance) = sums;
        }

        self.turn %= self.len;
        let envelope = &mut self.readings[self.turn].envelope;
        envelope.fill(0.0);
        for partition in partitions(self.turn).filter(|partition| partition.weights.energy() > 0.0) {
            let taps = fft.inverse(&partition.weights)[..self.timing.block].chunks(self.timing.block / POINTS);
            envelope.iter_mut().zip(taps).for_each(|(point, taps)| *point = point.max(peak(taps)));
        }
        self.turn += 1;
        let margin_db = if self.tail_fit == TailFit::Short { SHORT_TAIL_MARGIN_DB } else { 0.0 };
        let (readings, shorter) = (&self.readings[..self.len], (self.len as f32 / TAIL_STEP) as usize);
        self.tail_fit = if self.share_past_the_tail() > power_from_db(SHORT_TAIL_DB - margin_db) {
            TailFit::Short
        } else if learned(&readings[shorter..]) < power_from_db(LONG_TAIL_DB) * totals(readings).0 {
            TailFit::Long
        } else {
            TailFit::Right
        };
    }

    /// The variance over the path's energy, in dB. It reads some dB too high on noise and, in time, too low on speech.
    pub fn misalignment_db(&self) -> f32 {
        let (energy, variance) = totals(&self.readings[..self.len]);
        let variance = variance / self.overstatement;
        db_from_power((variance + TINY) / (energy + variance + TINY))
    }

    pub fn tail_fit(&self) -> TailFit {
        self.tail_fit
    }

    /// Returns the milliseconds that the envelope covers.
    pub fn envelope(&self, envelope: &mut [f32]) -> f32 {
        let (points, wanted) = (self.len * POINTS, envelope.len());
        for (index, value) in envelope.iter_mut().enumerate() {
            let start = index * points / wanted;
            let stretch = start..((index + 1) * points / wanted).max(start + 1);
            *value = self.gain
                * stretch.map(|point| self.readings[point / POINTS].envelope[point % POINTS]).fold(0.0, f32::max);
        }
        1000.0 * self.len as f32 * self.timing.block_s()
    }

    /// Continues the decay of the last two quarters, counting only energy that stands clear of the variance.
    fn share_past_the_tail(&self) -> f32 {
        let (readings, quarter) = (&self.readings[..self.len], (self.len / 4).max(1));
        let mut quarters = readings.rchunks(quarter).map(learned);
        let (last, before) = (quarters.next().unwrap_or(0.0), quarters.next().unwrap_or(0.0));
        let decay = (last / (before + TINY)).min(SLOWEST_DECAY);
        last * decay / (1.0 - decay) / (totals(readings).0 + TINY)
    }
}

/// The energy that stands clear of the variance.
fn learned(readings: &[Reading]) -> f32 {
    let (energy, variance) = totals(readings);
    (energy - variance).max(0.0)
}

fn totals(readings: &[Reading]) -> (f32, f32) {
    readings
        .iter()
        .fold((0.0, 0.0), |(energy, variance), reading| (energy + reading.energy, variance + reading.variance))
}
