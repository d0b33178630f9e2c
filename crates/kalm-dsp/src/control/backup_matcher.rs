//! Tries the backup filter at other delays and volumes.
//!
//! After a delay jump or a turn of the volume knob the room is unchanged, so nothing needs relearning.

use crate::{
    filter::{BlockInput, Snapshot},
    input::without_dust,
    math::{Buffer, Fft, Ring, Spectrum, TINY, dot, energy, follow, slide},
    timing::Timing,
};

/// The share of the cross-spectrum that each block keeps, and the weight of each block in the sums that judge a lag.
const KEPT: f32 = 0.8;
const SUM_WEIGHT: f32 = 0.3;

/// A voice matches itself a pitch period away almost as well, so no move at all wins with this share of the peak.
const UNMOVED_SHARE: f32 = 0.7;

/// The backup wins when for this many blocks at one lag it leaves under this share of what the live one leaves.
const AGREEING_BLOCKS: usize = 5;
const WINNING_SHARE: f32 = 0.3;

/// No volume knob spans more.
const LARGEST_GAIN: f32 = 100.0;

/// The backup fits when it is scaled by `gain` and delayed by `lag` samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Match {
    pub gain: f32,
    pub lag: f64,
}

/// The microphone's past, counted from the end of the current block.
#[derive(Clone, Copy)]
pub(crate) struct MicHistory<'a> {
    ring: &'a Ring,
    lookahead: usize,
}

impl<'a> MicHistory<'a> {
    /// The block ends `lookahead` samples before the newest one of `ring`.
    pub fn new(ring: &'a Ring, lookahead: usize) -> Self {
        Self { ring, lookahead }
    }

    /// The stretch that ends `age` samples before the block does.
    pub fn read(&self, age: usize, signal: &mut [f32]) {
        self.ring.read(self.lookahead + age, signal);
        without_dust(signal);
    }
}

pub(super) struct BackupMatcher {
    block: usize,
    /// The latest two blocks of the backup's echo.
    echo: Buffer,
    mic: Buffer,
    /// How much later the strongest arrival is in the window than it was in the backup.
    offset: isize,
    echo_spectrum: Spectrum,
    mic_spectrum: Spectrum,
    cross_spectrum: Spectrum,
    weights: Buffer,
    blocks: usize,
    /// The latest lag, and for it the energies of the microphone, of both in common, and of the echo.
    lag: usize,
    sums: [f32; 3],
    agreeing_blocks: usize,
}

impl BackupMatcher {
    pub fn new(timing: Timing) -> Self {
        let (frame, spectrum) = (Buffer::new(2 * timing.block), Spectrum::new(timing.filter_bins()));
        Self {
            block: timing.block,
            echo: frame,
            mic: Buffer::new(timing.block),
            offset: 0,
            echo_spectrum: spectrum.clone(),
            mic_spectrum: spectrum.clone(),
            cross_spectrum: spectrum,
            weights: Buffer::new(timing.filter_bins()),
            blocks: 0,
            lag: 0,
            sums: [0.0; 3],
            agreeing_blocks: 0,
        }
    }

    pub fn restart(&mut self) {
        self.blocks = 0;
    }

    /// Takes the newest block. Returns a match once the backup has clearly beaten the live one, which leaves
    /// `live_share` of the microphone's energy. It searches half a block either way from where the peaks line up.
    pub fn observe(
        &mut self,
        kept: &Snapshot,
        input: &BlockInput,
        history: MicHistory,
        live_share: f32,
        fft: &mut Fft,
    ) -> Option<Match> {
        let block = self.block;
        let offset = (input.peak_tap - kept.peak_tap()).round() as isize;
        if std::mem::replace(&mut self.offset, offset) != offset {
            self.restart();
        }
        let age = (offset.max(0) as usize).div_ceil(block);
        kept.echo(input.far, age, &mut self.echo_spectrum);
        slide(&mut self.echo, &fft.inverse(&self.echo_spectrum)[block..]);
        self.blocks += 1;
        if self.blocks == 1 {
            self.cross_spectrum.clear();
            (self.sums, self.agreeing_blocks) = ([0.0; 3], 0);
            return None;
        }

        // One block of the microphone is compared with every stretch of the echo's.
        history.read(block / 2 + (age * block).saturating_add_signed(-offset), &mut self.mic);
        let mic = &self.mic[..];
        fft.forward(&self.echo, 0, &mut self.echo_spectrum);
        fft.forward(mic, 0, &mut self.mic_spectrum);
        self.cross_spectrum.add_correlation(KEPT, &self.mic_spectrum, &self.echo_spectrum);
        // Half whitened: sharp enough for the lag, and not swayed by empty bins.
        self.cross_spectrum.power_into(&mut self.weights, 1.0);
        self.weights.iter_mut().for_each(|weight| *weight = 1.0 / (weight.sqrt().sqrt() + 1e-9));
        self.mic_spectrum.copy_from(&self.cross_spectrum);
        self.mic_spectrum.weigh(&self.weights);
        let correlation = &fft.inverse(&self.mic_spectrum)[..=block];
        let lag = (1..block).max_by(|&a, &b| correlation[a].total_cmp(&correlation[b]))?;
        let is_unmoved =
            correlation[block / 2] > UNMOVED_SHARE * correlation[lag] && lag.abs_diff(block / 2) > block / 16;
        let lag = if is_unmoved { block / 2 } else { lag };
        let [before, at, after] = [correlation[lag - 1], correlation[lag], correlation[lag + 1]];
        let fraction = (0.5 * (after - before) / (2.0 * at - before - after + TINY)).clamp(-0.5, 0.5);

        if lag.abs_diff(self.lag) > 1 {
            (self.sums, self.agreeing_blocks) = ([0.0; 3], 0);
        }
        self.lag = lag;
        let echo = &self.echo[lag..lag + block];
        let measured = [energy(mic), dot(mic, echo), energy(echo)];
        self.sums.iter_mut().zip(measured).for_each(|(sum, value)| follow(sum, value, SUM_WEIGHT));
        self.agreeing_blocks += 1;

        let [mic, common, echo] = self.sums;
        let gain = common / (echo + TINY);
        let wins = mic - gain * common < WINNING_SHARE * live_share.min(1.0) * mic;
        (wins && gain > 0.0 && gain < LARGEST_GAIN && self.agreeing_blocks >= AGREEING_BLOCKS)
            .then(|| Match { gain, lag: offset as f64 + (block / 2) as f64 - lag as f64 - f64::from(fraction) })
    }
}
