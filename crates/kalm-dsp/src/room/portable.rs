//! A room in terms that outlast the filter's block length: taps, seconds and hertz.

use std::f64::consts::PI;

use super::Room;
use crate::{
    filter::Snapshot,
    math::{Bfloats, Fft, TINY},
    timing::Timing,
};

/// The variance is kept for each octave from this frequency up. The first also covers all below.
const LOWEST_OCTAVE_HZ: f64 = 100.0;

/// Octaves that the variance is kept for.
pub(super) const OCTAVES: usize = 9;

/// Taps on each side in the sinc that converts between sample rates.
const SINC_REACH: f64 = 32.0;

/// The path from one channel of the reference to one of the microphone.
#[derive(Clone, PartialEq)]
pub(super) struct Response {
    pub taps: Vec<f32>,
    /// For each segment of taps, the mean variance of its spectrum in each octave.
    pub variances: Vec<[f32; OCTAVES]>,
}

pub(super) struct PortableRoom {
    pub sample_rate: f64,
    pub delay_s: f64,
    pub peak_s: f64,
    pub slope: f64,
    /// Taps in a segment.
    pub segment: usize,
    /// Indexed by the microphone's channel, then mid and side. What mono made needless is left out.
    pub responses: Vec<Vec<Response>>,
}

impl PortableRoom {
    pub fn from_room(room: &Room) -> Self {
        let Timing { sample_rate, block, .. } = room.timing;
        let mut fft = Fft::new(2 * block);
        let mut responses: Vec<_> = room.paths.iter().map(|path| responses_of(path, room.timing, &mut fft)).collect();
        responses.dedup();
        if responses.iter().all(|channels| channels.get(1).is_some_and(|side| side.taps.iter().all(|&tap| tap == 0.0)))
        {
            responses.iter_mut().for_each(|channels| channels.truncate(1));
        }
        let (delay_s, peak_s) = (room.delay / sample_rate, room.paths[0].peak_tap() / sample_rate);
        Self { sample_rate, delay_s, peak_s, slope: room.slope, segment: block, responses }
    }

    /// A mono path serves both channels of a stereo microphone, and is the mid of a stereo reference.
    pub fn fill(&self, room: &mut Room) {
        let Timing { sample_rate, block, .. } = room.timing;
        (room.delay, room.slope) = (self.delay_s * sample_rate, self.slope);
        let ratio = sample_rate / self.sample_rate;
        let mut fft = Fft::new(2 * block);
        for (path, responses) in room.paths.iter_mut().zip(self.responses.iter().cycle()) {
            let len = ((responses[0].taps.len() as f64 * ratio) as usize).div_ceil(block);
            for (channel, partitions) in path.refill(len, self.peak_s * sample_rate).enumerate() {
                let taps = responses.get(channel).map_or(Vec::new(), |response| resampled(&response.taps, ratio));
                for (index, (weights, variance)) in partitions.iter_mut().enumerate() {
                    fft.forward(taps.chunks(block).nth(index).unwrap_or(&[]), 0, weights);
                    let variances = &responses[channel.min(responses.len() - 1)].variances;
                    let segment = ((index as f64 + 0.5) * block as f64 / ratio) as usize / self.segment;
                    let octaves = variances[segment.min(variances.len() - 1)];
                    variance.set((0..).map(|bin| octaves[octave(bin, room.timing)]));
                }
            }
        }
    }
}

fn responses_of(path: &Snapshot, timing: Timing, fft: &mut Fft) -> Vec<Response> {
    let response = |partitions: &[_]| {
        let mut response = Response { taps: Vec::new(), variances: Vec::new() };
        for (weights, variance) in partitions {
            response.taps.extend_from_slice(&fft.inverse(weights)[..timing.block]);
            response.variances.push(octave_means(variance, timing));
        }
        response
    };
    path.channels().map(response).collect()
}

/// Octaves above half the sample rate repeat the highest one.
fn octave_means(variance: &Bfloats, timing: Timing) -> [f32; OCTAVES] {
    let mut mean = TINY;
    std::array::from_fn(|wanted| {
        let bins = variance.values().enumerate().filter(|(bin, _)| octave(*bin, timing) == wanted);
        let (sum, count) = bins.fold((0.0, 0), |(sum, count), (_, value)| (sum + value, count + 1));
        if count > 0 {
            mean = sum / count as f32;
        }
        mean
    })
}

fn octave(bin: usize, timing: Timing) -> usize {
    let hz = bin as f64 * timing.sample_rate / (2 * timing.block) as f64;
    ((hz / LOWEST_OCTAVE_HZ).max(1.0).log2() as usize).min(OCTAVES - 1)
}

/// The same frequency response at `ratio` times the sample rate.
fn resampled(taps: &[f32], ratio: f64) -> Vec<f32> {
    if ratio == 1.0 {
        return taps.to_vec();
    }
    let bandwidth = ratio.min(1.0);
    let reach = SINC_REACH / bandwidth;
    let tap = |index: usize| {
        let centre = index as f64 / ratio;
        let near = (centre - reach).ceil().max(0.0) as usize..((centre + reach) as usize + 1).min(taps.len());
        let weighted = near.map(|source| {
            let angle = PI * (source as f64 - centre) * bandwidth;
            let sinc = if angle == 0.0 { 1.0 } else { angle.sin() / angle };
            f64::from(taps[source]) * sinc * (0.5 + 0.5 * (angle / SINC_REACH).cos())
        });
        (weighted.sum::<f64>() * bandwidth / ratio) as f32
    };
    (0..(taps.len() as f64 * ratio) as usize).map(tap).collect()
}
