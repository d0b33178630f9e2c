//! Where in the reference a window of the mic may be, by cross-correlating their onsets at every lag.

use std::ops::Range;
use std::sync::Arc;

use kalm_audio::fft;
use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealToComplex};

use super::sketch::BANDS;

type Onsets = [[i8; BANDS]];

/// The transform is up to this many windows long, of which one is lost to its overlap with the next.
const WINDOWS_PER_TRANSFORM: usize = 8;
const BEST_PEAKS: usize = 3;
/// Among the repeats of a loop the nearest is the likeliest. So the best peak within each of these lags, which are
/// about 1, 8 and 64 s in frames, is tried first.
const NEARBY_FRAMES: [u64; 3] = [72, 512, 4096];
/// The share of the best peak that any other must reach.
const RIVAL_SHARE: f32 = 0.6;

#[derive(Clone, Copy, Default)]
struct Peak {
    lag: i64,
    score: f32,
}

#[derive(Clone, Default)]
struct Peaks {
    /// In falling order.
    best: [Peak; BEST_PEAKS],
    nearby: [Peak; NEARBY_FRAMES.len()],
}

impl Peaks {
    /// `scores` are for falling lags from `first_lag`.
    fn offer(&mut self, scores: &[f32], first_lag: i64) {
        let mut least = self.least();
        for (index, &[before, score, after]) in scores.array_windows().enumerate() {
            if score > least && score >= before && score > after {
                self.insert(Peak { lag: first_lag - 1 - index as i64, score });
                least = self.least();
            }
        }
    }

    #[cold]
    fn insert(&mut self, peak: Peak) {
        for (nearby, reach) in self.nearby.iter_mut().zip(NEARBY_FRAMES) {
            if peak.lag.unsigned_abs() <= reach && peak.score > nearby.score {
                *nearby = peak;
            }
        }
        if let Some(rank) = self.best.iter().position(|other| peak.score > other.score) {
            self.best[rank..].rotate_right(1);
            self.best[rank] = peak;
        }
    }

    fn least(&self) -> f32 {
        RIVAL_SHARE * self.best[0].score
    }

    fn lags(&self) -> Vec<i64> {
        let mut lags = Vec::new();
        for peak in self.nearby.iter().chain(&self.best) {
            if peak.score > self.least() && !lags.contains(&peak.lag) {
                lags.push(peak.lag);
            }
        }
        lags
    }
}

/// A few neighbouring bins of every band, with real and imaginary parts apart. A sum of products over the bands is
/// then vectorised, and stays in registers.
type Tile = [[[f32; LANES]; 2]; BANDS];
const LANES: usize = 8;

/// For each of `windows` of the mic, the lags in frames that are worth trying against `far_frames`, in order.
pub fn lags(mic: &Onsets, windows: &[Range<usize>], far: &Onsets, far_frames: Range<usize>) -> Vec<Vec<i64>> {
    let length = windows.iter().map(Range::len).max().unwrap_or(0);
    let size = (WINDOWS_PER_TRANSFORM * length).min(far_frames.len() + 2 * length + 2).next_power_of_two();
    let mut correlator = Correlator::new(size);
    let queries: Vec<_> = windows.iter().map(|window| correlator.spectra(&mic[window.clone()], 0)).collect();
    let mut peaks = vec![Peaks::default(); windows.len()];
    // A window may hang over either end of the reference. Blocks share the two scores that frame a peak.
    let usable = size - length;
    for start in (far_frames.start as i64 - length as i64..far_frames.end as i64).step_by(usable - 2) {
        let first = start.max(far_frames.start as i64);
        let block = correlator.spectra(&far[first as usize..far_frames.end], (first - start) as usize);
        for ((query, window), peaks) in queries.iter().zip(windows).zip(&mut peaks) {
            peaks.offer(&correlator.correlate(&block, query)[..usable], window.start as i64 - start);
        }
    }
    peaks.iter().map(Peaks::lags).collect()
}

struct Correlator {
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    samples: Vec<f32>,
    bins: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Correlator {
    fn new(size: usize) -> Self {
        let (forward, inverse) = fft::plan(size);
        let bins = forward.make_output_vec();
        let scratch = vec![Complex32::default(); forward.get_scratch_len().max(inverse.get_scratch_len())];
        Self { forward, inverse, samples: vec![0.0; size], bins, scratch }
    }

    /// Of each band of as many `frames` as fit after `lead` of silence.
    fn spectra(&mut self, frames: &Onsets, lead: usize) -> Vec<Tile> {
        let mut tiles = vec![Tile::default(); self.bins.len().div_ceil(LANES)];
        for band in 0..BANDS {
            self.samples.fill(0.0);
            self.samples[lead..].iter_mut().zip(frames).for_each(|(sample, frame)| *sample = frame[band].into());
            self.forward
                .process_with_scratch(&mut self.samples, &mut self.bins, &mut self.scratch)
                .expect("sizes match");
            for (tile, bins) in tiles.iter_mut().zip(self.bins.chunks(LANES)) {
                for (lane, bin) in bins.iter().enumerate() {
                    (tile[band][0][lane], tile[band][1][lane]) = (bin.re, bin.im);
                }
            }
        }
        tiles
    }

    /// The sum over all bands, for each place of `query` in `block`.
    fn correlate(&mut self, block: &[Tile], query: &[Tile]) -> &[f32] {
        for ((block, query), bins) in block.iter().zip(query).zip(self.bins.chunks_mut(LANES)) {
            let [mut real, mut imaginary] = [[0.0; LANES]; 2];
            for ([a, b], [c, d]) in block.iter().zip(query) {
                for n in 0..LANES {
                    real[n] += a[n] * c[n] + b[n] * d[n];
                    imaginary[n] += b[n] * c[n] - a[n] * d[n];
                }
            }
            bins.iter_mut()
                .zip(real.into_iter().zip(imaginary))
                .for_each(|(bin, (re, im))| *bin = Complex32::new(re, im));
        }
        self.inverse
            .process_with_scratch(&mut self.bins, &mut self.samples, &mut self.scratch)
            .expect("the ends are real");
        &self.samples
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_onsets(frames: usize) -> Vec<[i8; BANDS]> {
        let mut random = fastrand::Rng::with_seed(1);
        (0..frames).map(|_| std::array::from_fn(|_| random.i8(-64..64))).collect()
    }

    #[test]
    fn a_window_is_found_at_every_place_and_over_both_ends() {
        let all = random_onsets(400);
        let windows: Vec<_> = (92..292).map(|start| start..start + 16).collect();
        for found in lags(&all, &windows, &all[60..], 40..240) {
            assert_eq!(found[0], 60);
        }
    }

    #[test]
    fn the_nearest_repeat_of_a_loop_comes_first() {
        let far: Vec<_> = random_onsets(200).into_iter().cycle().take(8000).collect();
        let found = lags(&far[170..], &[3000..3064, 7000..7064], &far, 0..8000);
        assert_eq!([found[0][0], found[1][0]], [30, 30]);
    }
}
