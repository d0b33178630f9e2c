//! Finds the levels at which the microphone clips, one for each polarity.

use crate::{
    math::{TINY, extremes, larger, smaller, smoothing},
    rule::Rule,
    timing::Timing,
};

/// A peak within this much of full scale has clipped. Resampling after the converter leaves it a little above or below.
const FULL_SCALE_TOLERANCE: f32 = 0.03;

/// A gain after the converter moves the ceiling. Clipping then shows as equal samples at the peak for this many
/// seconds.
const FLAT_TOP_S: f32 = 0.0001;

/// Flat tops under this magnitude are a quiet signal with few bits.
const LOWEST_CEILING: f32 = 0.03;

/// A preamplifier, dither or a filter after the clipping leaves the tops uneven, down to this share of the highest.
const UNEVEN_TOP: f32 = 0.82;

/// The echo estimate can tell uneven tops from peaks if it explains all but this share of the energy below them.
const UNEXPLAINED_SHARE: f32 = 0.15;

/// The tops have clipped if the estimate passes them by this share of the ceiling.
const OVERSHOOT: f32 = 0.15;

/// It must also pass them by this many times its RMS error below them.
const OVERSHOOT_DEVIATIONS: f32 = 4.0;

/// The time constant with which the highest peak is forgotten, in seconds. A ceiling lies at that peak, not below it.
const PEAK_MEMORY_S: f32 = 10.0;

/// The time constant with which the recent peak is forgotten, in seconds.
const RECENT_PEAK_S: f32 = 0.3;

/// An estimate is limited to this many times the recent peak. An echo can top the microphone where a voice happens to
/// oppose it, but not by so much.
const HEADROOM: f32 = 3.0;

/// The order of everything that is kept for each polarity.
const SIGNS: [f32; 2] = [1.0, -1.0];

#[derive(Clone, Copy)]
struct Ceiling {
    /// The magnitude from which samples count as clipped.
    threshold: f32,
    peak: f32,
}

pub(crate) struct ClipDetector {
    flat_top_samples: usize,
    peak_decay: f32,
    highest_peaks: [f32; 2],
    recent_decay: f32,
    recent_peak: f32,
    /// Where the microphone last clipped, until a higher peak shows that it no longer does.
    known_ceilings: [Option<Ceiling>; 2],
}

impl ClipDetector {
    pub fn new(timing: Timing) -> Self {
        Self {
            flat_top_samples: timing.samples(FLAT_TOP_S).max(3),
            peak_decay: 1.0 - smoothing(timing.hop_s(), PEAK_MEMORY_S),
            highest_peaks: [0.0; 2],
            recent_decay: 1.0 - smoothing(timing.hop_s(), RECENT_PEAK_S),
            recent_peak: 0.0,
            known_ceilings: [None; 2],
        }
    }

    /// Takes a hop with its `echo` estimate. Returns whether it clipped.
    ///
    /// A clipped sample says only that the sound reached the ceiling. So its `error` is zeroed where the estimate did
    /// too, and kept where the estimate falls short: otherwise an empty path would fit an overloaded microphone.
    pub fn observe(&mut self, mic: &[f32], echo: &[f32], error: &mut [f32]) -> bool {
        let peaks = extremes(mic);
        self.recent_peak = (self.recent_peak * self.recent_decay + TINY).max(peaks[0]).max(peaks[1]);
        for (highest, peak) in self.highest_peaks.iter_mut().zip(peaks) {
            *highest = (*highest * self.peak_decay).max(peak).max(LOWEST_CEILING);
        }
        let mut is_clipped = false;
        for (side, (peak, sign)) in peaks.into_iter().zip(SIGNS).enumerate() {
            let (ceiling, known) = (self.ceiling(side, peak, mic, echo), &mut self.known_ceilings[side]);
            *known = ceiling.or(known.filter(|known| peak * (1.0 - FULL_SCALE_TOLERANCE) < known.peak));
            if let Some(Ceiling { threshold, .. }) = ceiling {
                is_clipped = true;
                let clipped = error.iter_mut().zip(mic).filter(|(_, mic)| sign * *mic >= threshold);
                clipped.for_each(|(error, _)| *error = sign * larger(sign * *error, 0.0));
            }
        }
        is_clipped
    }

    /// Limits an echo estimate to what the microphone can have heard: not much over its recent peaks, and no
    /// more than its ceiling while it is there.
    pub fn clip_like_the_mic(&self, mic: &[f32], echo: &mut [f32]) {
        for (mic, echo) in mic.iter().zip(echo.iter_mut()) {
            let limit = HEADROOM * larger(mic.abs(), self.recent_peak);
            *echo = smaller(larger(*echo, -limit), limit);
        }
        for (ceiling, sign) in self.known_ceilings.into_iter().zip(SIGNS) {
            let Some(Ceiling { threshold, .. }) = ceiling else { continue };
            for (&mic, echo) in mic.iter().zip(echo.iter_mut()) {
                *echo = if sign * mic >= threshold && *echo * mic > mic * mic { mic } else { *echo };
            }
        }
    }

    /// The ceiling that the hop ran into on one `side`, where it reached `peak`.
    fn ceiling(&self, side: usize, peak: f32, mic: &[f32], echo: &[f32]) -> Option<Ceiling> {
        let highest = self.highest_peaks[side];
        let is_flat = |run: &[f32]| run.iter().all(|&sample| SIGNS[side] * sample == peak);
        let is_even = peak >= highest * (1.0 - 2.0 * FULL_SCALE_TOLERANCE)
            && ((peak - 1.0).abs() <= FULL_SCALE_TOLERANCE || mic.windows(self.flat_top_samples).any(is_flat));
        if is_even {
            return Some(Ceiling { threshold: peak * (1.0 - FULL_SCALE_TOLERANCE), peak });
        }
        let threshold = UNEVEN_TOP * highest;
        (peak >= threshold && self.is_overshot(side, mic, echo) && Rule::UnevenClipping.acts())
            .then_some(Ceiling { threshold, peak: highest })
    }

    /// Whether the estimate, at the gain that fits it below the tops, goes on rising where the microphone stops.
    fn is_overshot(&self, side: usize, mic: &[f32], echo: &[f32]) -> bool {
        let (tops, sign, highest) =
            (self.highest_peaks.map(|peak| UNEVEN_TOP * peak), SIGNS[side], self.highest_peaks[side]);
        let pairs = || mic.iter().copied().zip(echo.iter().copied());
        let [count, mic_energy, common, echo_energy] =
            pairs().filter(|(mic, _)| (-tops[1]..tops[0]).contains(mic)).fold([TINY; 4], |sums, (mic, echo)| {
                [sums[0] + 1.0, sums[1] + mic * mic, sums[2] + mic * echo, sums[3] + echo * echo]
            });
        let gain = common / echo_energy;
        let missed = larger(mic_energy - gain * common, 0.0);
        let beyond = highest + larger(OVERSHOOT * highest, OVERSHOOT_DEVIATIONS * (missed / count).sqrt());
        let passed = pairs().filter(|(mic, echo)| sign * mic >= tops[side] && sign * gain * echo > beyond);
        missed < UNEXPLAINED_SHARE * mic_energy && passed.count() >= self.flat_top_samples
    }
}
