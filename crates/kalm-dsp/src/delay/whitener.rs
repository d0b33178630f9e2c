//! The phase transform of GCC-PHAT: flattens each spectrum, so that the correlation has sharp peaks whatever plays.

use super::analytic::Analytic;
use crate::{
    filter::NonStationarity,
    math::{Buffer, Fft, Spectrum, TINY, approximate::log2, follow, hann, slide, smoothing, wrapped},
    rule::Rule,
    timing::Timing,
};

/// The first bin that is used, near 140 Hz: small loudspeakers give nothing below, and rooms rumble.
const FIRST_BIN: usize = 6;

/// Bins that are used, up to about 6 kHz. The upper ones matter in a live room, which rings least there.
pub(super) const BINS: usize = 256;

/// A bin is divided by its power over this many seconds, so that onsets stand out. They carry the direct sound.
const RECENT_S: f32 = 0.02;

/// Whitening raises a bin no further than one with this share of its long average. The floor is low, since a faint echo
/// shows in a talker's pauses.
const PAUSE_FLOOR: f32 = 0.0005;

/// The time constant of that long average, in seconds.
const LONG_S: f32 = 2.0;

/// Whitening raises an empty bin no further than one with this share of the mean over all bins.
const EMPTY_FLOOR: f32 = 1e-5;

/// Held notes correlate at every period, so a bin is weighed by this many times the share of its power that is new, up
/// to 1.
const NON_STATIONARITY_GAIN: f32 = 3.0;

struct Whitener {
    timing: Timing,
    frame: Buffer,
    window: Buffer,
    /// Of the latest two blocks, at all frequencies, before whitening.
    spectrum: Spectrum,
    /// The bins in use of the newest three frames.
    frames: [Spectrum; 3],
    non_stationarity: NonStationarity,
    recent: Buffer,
    long: Buffer,
    blocks_heard: f32,
}

impl Whitener {
    fn new(timing: Timing) -> Self {
        Self {
            timing,
            frame: Buffer::new(2 * timing.block),
            window: hann(2 * timing.block),
            spectrum: Spectrum::new(timing.filter_bins()),
            frames: std::array::from_fn(|_| Spectrum::new(BINS)),
            non_stationarity: NonStationarity::new(BINS),
            recent: Buffer::new(BINS),
            long: Buffer::new(BINS),
            blocks_heard: 0.0,
        }
    }

    fn clear(&mut self) {
        self.frame.fill(0.0);
        self.recent.fill(0.0);
        self.blocks_heard = 0.0;
    }

    /// Takes one more block, and writes the latest `frame`.
    fn whiten(&mut self, block: &[f32], frame: &mut Frame, fft: &mut Fft, analytic: &mut Analytic) {
        slide(&mut self.frame, block);
        fft.forward_windowed(&self.frame, &self.window, &mut self.spectrum);

        self.frames.rotate_right(1);
        // The lowest sample rates have fewer bins.
        let bins = FIRST_BIN..(FIRST_BIN + BINS).min(self.timing.block);
        self.frames[0].re[..bins.len()].copy_from_slice(&self.spectrum.re[bins.clone()]);
        self.frames[0].im[..bins.len()].copy_from_slice(&self.spectrum.im[bins]);
        self.non_stationarity.judge([self.frames.each_ref()].into_iter(), NON_STATIONARITY_GAIN, 0.0);

        self.blocks_heard += 1.0;
        let recent_weight = smoothing(self.timing.block_s(), RECENT_S);
        let long_weight = smoothing(self.timing.block_s(), LONG_S).max(1.0 / self.blocks_heard);
        let empty_floor = EMPTY_FLOOR * self.long.iter().sum::<f32>() / BINS as f32 + TINY;
        let bins = self.frames[0].re.iter().zip(self.frames[0].im.iter());
        let averages = self.recent.iter_mut().zip(self.long.iter_mut());
        let white = &mut frame.white;
        let outputs = white.re.iter_mut().zip(white.im.iter_mut());
        for (((re, im), (recent, long)), (white_re, white_im)) in bins.zip(averages).zip(outputs) {
            let power = re * re + im * im;
            follow(recent, power, recent_weight);
            follow(long, power, long_weight);
            let gain = 1.0 / (0.5 * (power + *recent) + PAUSE_FLOOR * *long + empty_floor).sqrt();
            (*white_re, *white_im) = (re * gain, im * gain);
        }
        white.weigh(self.non_stationarity.shares());
        if Rule::ClickLimit.acts() {
            analytic.limit_clicks(white);
        }
        // Both inputs start at the same instant, and that edge is no echo.
        if self.blocks_heard <= 2.0 {
            white.clear();
        }
        frame.energy = white.energy();
        frame.octaves = self.recent.iter().map(|power| log2(power + empty_floor)).sum::<f32>() / BINS as f32;
    }
}

#[derive(Clone)]
pub(super) struct Frame {
    pub white: Spectrum,
    /// The energy of the whitened spectrum. It is zero for a frame that has been dropped.
    pub energy: f32,
    /// The mean over the bins of the power's binary logarithm, before whitening.
    pub octaves: f32,
}

/// The latest whitened frames of one signal, as a ring.
pub(super) struct Frames {
    whitener: Whitener,
    frames: Vec<Frame>,
    newest: usize,
}

impl Frames {
    pub fn new(timing: Timing, count: usize) -> Self {
        Self {
            whitener: Whitener::new(timing),
            frames: vec![Frame { white: Spectrum::new(BINS), energy: 0.0, octaves: 0.0 }; count],
            newest: 0,
        }
    }

    pub fn push(&mut self, block: &[f32], fft: &mut Fft, analytic: &mut Analytic) {
        self.newest = (self.newest + self.frames.len() - 1) % self.frames.len();
        self.whitener.whiten(block, &mut self.frames[self.newest], fft, analytic);
    }

    /// The newest frame at all frequencies, before whitening.
    pub fn spectrum(&self) -> &Spectrum {
        &self.whitener.spectrum
    }

    pub fn get(&self, age: usize) -> &Frame {
        &self.frames[wrapped(self.newest + age, self.frames.len())]
    }

    /// The frames of this `age` and older, newest first.
    pub fn since(&self, age: usize) -> impl Iterator<Item = &Frame> {
        (age..self.frames.len()).map(|age| self.get(age))
    }

    pub fn clear(&mut self) {
        self.whitener.clear();
        self.frames.iter_mut().for_each(|frame| frame.energy = 0.0);
    }
}
