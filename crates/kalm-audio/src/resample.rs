//! Brings a reference to the microphone's rate, and to its clock.

use anyhow::Result;
use rubato::audioadapter_buffers::direct::SequentialSliceOfVecs;
use rubato::{
    Async, Fft, FixedAsync, FixedSync, Resampler, SincInterpolationParameters, SincInterpolationType, WindowFunction,
};

use super::{Source, Track};

/// The length of the anti-aliasing filter in seconds. What it cuts off below the Nyquist frequency
/// is echo that cannot be cancelled, and at this length that is under 200 Hz.
const FILTER_SECONDS: f64 = 0.08;
/// The taps of the filter that interpolates between samples. It is exact up to nine tenths of the Nyquist frequency.
const INTERPOLATOR_TAPS: usize = 64;
const INTERPOLATOR_CHUNK_FRAMES: usize = 4096;

/// The frames that come out, for the frames that go in.
type Ratio = (u64, u64);

fn converted_length(frames: u64, (to, from): Ratio) -> u64 {
    (u128::from(frames) * u128::from(to)).div_ceil(from.into()) as u64
}

pub(super) fn to_rate(track: &Track, rate: u32) -> Result<Fft<f32>> {
    let (from, to) = (track.info.rate as usize, rate as usize);
    // The delay is half a chunk. An even number of the rates' common periods makes it whole frames on both sides.
    let two_periods = 2 * from / greatest_common_divisor(from, to);
    let chunk = ((from as f64 * FILTER_SECONDS) as usize).next_multiple_of(two_periods);
    Ok(Fft::new_custom(from, to, chunk, 1, track.channels(), WindowFunction::BlackmanHarris2, FixedSync::Both)?)
}

/// Next to nothing can alias at such a ratio, so the whole band is kept.
pub(super) fn by_nearly_one(track: &Track, (to, from): Ratio) -> Result<Async<f32>> {
    let filter = SincInterpolationParameters {
        f_cutoff: Some(1.0),
        oversampling_factor: 256,
        interpolation: SincInterpolationType::Linear,
        ..SincInterpolationParameters::new(INTERPOLATOR_TAPS, WindowFunction::Blackman)
    };
    let ratio = to as f64 / from as f64;
    Ok(Async::new_sinc(ratio, 1.0, &filter, INTERPOLATOR_CHUNK_FRAMES, track.channels(), FixedAsync::Input)?)
}

/// `track` as `resampler` converts it, without its delay.
pub(super) fn through(track: Track, resampler: impl Resampler<f32> + 'static, ratio: Ratio) -> Track {
    let channels = track.channels();
    let (input, output) = (vec![Vec::new(); channels], vec![vec![0.0; resampler.output_frames_max()]; channels]);
    let mut resampled = track.through(channels, |track| Resampled {
        track,
        ratio,
        resampler,
        input,
        output,
        frames_read: 0,
        frames_made: 0,
    });
    resampled.info.frames = resampled.info.frames.map(|frames| converted_length(frames, ratio));
    resampled
}

struct Resampled<R> {
    track: Track,
    ratio: Ratio,
    resampler: R,
    input: Vec<Vec<f32>>,
    output: Vec<Vec<f32>>,
    frames_read: u64,
    /// Including the resampler's delay.
    frames_made: u64,
}

impl<R: Resampler<f32>> Source for Resampled<R> {
    fn decode(&mut self, picked: &[usize], planes: &mut [Vec<f32>]) -> Result<bool> {
        let (channels, needed) = (self.input.len(), self.resampler.input_frames_next());
        self.frames_read += self.track.fill(&mut self.input, needed)? as u64;
        for plane in &mut self.input {
            // One NaN would spread over the whole chunk.
            plane.iter_mut().filter(|sample| !sample.is_finite()).for_each(|sample| *sample = 0.0);
            plane.resize(needed, 0.0);
        }
        let input = SequentialSliceOfVecs::new(&self.input, channels, needed)?;
        let mut output =
            SequentialSliceOfVecs::new_mut(&mut self.output, channels, self.resampler.output_frames_max())?;
        let made = self.resampler.process_into_buffer(&input, &mut output, None)?.1 as u64;

        let start = self.resampler.output_delay() as u64;
        let end = start + converted_length(self.frames_read, self.ratio);
        let in_chunk = |frame: u64| frame.saturating_sub(self.frames_made).min(made) as usize;
        for (plane, &channel) in planes.iter_mut().zip(picked) {
            plane.extend_from_slice(&self.output[channel][in_chunk(start)..in_chunk(end)]);
        }
        self.frames_made += made;
        Ok(self.frames_made < end)
    }

    fn repair(&self) -> Option<String> {
        self.track.source.repair()
    }
}

fn greatest_common_divisor(a: usize, b: usize) -> usize {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}
