//! For `kalm-train` alone, and no part of the public API: the product's own features and network, so that training
//! cannot differ from it.

use std::ops::Range;

use crate::{
    Format, Settings,
    math::{Buffer, Fft, simd::vectorised},
    pipeline::Pipeline,
    suppress::{
        analysis::{Frame, Windows},
        bands::means_of,
    },
    timing::Timing,
};
pub use crate::{
    math::approximate::{exp2, log2, sigmoid, tanh},
    suppress::{
        bands::{BANDS, EDGES, Row},
        features::{BAND_FEATURES, FEATURE_LIMIT, Features, HOP_FEATURES},
        network::{MEMORY_LIMIT, Network},
        weights::{CODE, HIDDEN, MEMORY, OUTPUTS, STATE, Tensor, WEIGHTS, Weights, head, layout, stack},
    },
};

/// Plays a mono microphone through the canceller. For each hop that the network runs on, `record` gets its samples,
/// its features, and the band powers of `near`, of the echo that the filter has left, and of `noise`.
pub fn play(
    sample_rate: f64,
    settings: Settings,
    [mic, near, noise]: [&[f32]; 3],
    far: &[&[f32]],
    mut record: impl FnMut(Range<usize>, &Features, [Row; 3]),
) {
    let (timing, format) = (Timing::new(sample_rate), Format { sample_rate, mic_channels: 1, far_channels: far.len() });
    let (mut pipeline, hop) = (Pipeline::new(format, timing, settings), timing.hop);
    let (windows, mut fft, mut frames) = (Windows::new(timing), Fft::new(timing.block), [timing; 3].map(Frame::new));
    let (mut residual, mut power) = (Buffer::new(hop), Buffer::new(timing.suppressor_bins()));
    for start in (0..mic.len() / hop).map(|index| index * hop) {
        let [mic, near, noise] = [mic, near, noise].map(|signal| &signal[start..start + hop]);
        pipeline.take([mic, &[]], [0, 1].map(|index| far.get(index).map_or(&[][..], |far| &far[start..])), hop);
        pipeline.advance();
        pipeline.catch_up();

        let channel = pipeline.first_channel();
        let subtracted = &channel.subtractor().subtracted()[start % timing.block..];
        residual.iter_mut().enumerate().for_each(|(n, left)| *left = mic[n] - near[n] - noise[n] - subtracted[n]);
        frames.iter_mut().zip([near, &residual, noise]).for_each(|(frame, hop)| frame.push(hop));
        if let Some(features) = channel.suppressor.features() {
            let powers = frames.each_mut().map(|frame| {
                frame.transform(&windows, &mut fft);
                frame.spectrum.power_into(&mut power, 1.0);
                vectorised!(means_of(&power))
            });
            record(start..start + hop, features, powers);
        }
    }
}
