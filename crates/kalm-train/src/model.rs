//! The network of `kalm-dsp`, over a window of hops of a few clips at once, and backwards through it.

mod cursor;
mod parameters;
mod recurrent;
mod shared;

use fearless_simd::{Level, Simd, dispatch};
use kalm_dsp::training::{BANDS, OUTPUTS, Row};

use crate::{
    clip::Clip,
    loss::{self, Loss, WINDOW},
};
pub use cursor::{Cursor, GROUP};
pub use parameters::{Parameters, is_matrix};
use recurrent::Recurrent;
use shared::Hop;

/// What a pass remembers for the way back.
pub struct Tape {
    /// Indexed by cursor, then by hop.
    hops: Vec<Vec<Hop>>,
    logits: Vec<[Row; OUTPUTS]>,
    recurrent: Recurrent,
    loss: loss::Scratch,
}

impl Tape {
    pub fn new() -> Self {
        Self {
            hops: vec![vec![Hop::new(); WINDOW]; GROUP],
            logits: vec![[[0.0; BANDS]; OUTPUTS]; WINDOW],
            recurrent: Recurrent::new(),
            loss: loss::Scratch::default(),
        }
    }

    /// Moves each cursor on by a window, and returns the sum of their losses. Its slopes are added to `gradient`.
    pub fn run(
        &mut self,
        model: &Parameters,
        clips: &[Clip],
        cursors: &mut [Cursor],
        gradient: Option<&mut Parameters>,
    ) -> Loss {
        dispatch!(Level::new(), simd => run(simd, self, model, clips, cursors, gradient))
    }
}

#[inline(always)]
fn run<S: Simd>(
    simd: S,
    tape: &mut Tape,
    model: &Parameters,
    clips: &[Clip],
    cursors: &mut [Cursor],
    mut gradient: Option<&mut Parameters>,
) -> Loss {
    for (index, (cursor, hops)) in cursors.iter().zip(&mut tape.hops).enumerate() {
        for (time, hop) in hops.iter_mut().enumerate() {
            hop.encode(simd, model, &clips[cursor.clip], cursor.hop + time);
            if time % 2 == 0 {
                tape.recurrent.set_input(time / 2, index, hop.code(), hop.whole());
            }
        }
    }
    tape.recurrent.forward(simd, model, cursors);

    let mut total = Loss::default();
    for (index, (cursor, hops)) in cursors.iter_mut().zip(&mut tape.hops).enumerate() {
        for (time, (hop, logits)) in hops.iter_mut().zip(&mut tape.logits).enumerate() {
            *logits = hop.decode(simd, model, tape.recurrent.output(time / 2, index), &mut cursor.kept);
        }
        total += loss::replace_with_slopes(simd, &mut tape.logits, &clips[cursor.clip], cursor.hop, &mut tape.loss);
        cursor.hop += WINDOW;
        if let Some(gradient) = &mut gradient {
            shared::decode_backwards(simd, hops, &tape.logits, model, gradient);
            for (step, [first, second]) in hops.as_chunks().0.iter().enumerate() {
                tape.recurrent.set_output_slopes(step, index, [first.context_slopes(), second.context_slopes()]);
            }
        }
    }
    if let Some(gradient) = gradient {
        tape.recurrent.backward(simd, model, gradient);
        for (index, hops) in tape.hops.iter_mut().enumerate() {
            shared::encode_backwards(simd, hops, |step| tape.recurrent.input_slopes(step, index), model, gradient);
        }
    }
    total
}

#[cfg(test)]
mod tests {
    use kalm_dsp::training::{Features, Network, Tensor, Weights};

    use super::*;
    use crate::dataset::tests::clips;

    fn cursors() -> Vec<Cursor> {
        (0..GROUP).map(|clip| Cursor::new(clip, 0)).collect()
    }

    #[test]
    fn the_product_gives_the_trainers_logits_with_the_weights_that_ship() {
        let bytes = include_bytes!("../../kalm-dsp/src/suppress/weights.bin");
        let (model, weights, mut tape) = (Parameters::from_file(bytes).unwrap(), Weights::new(bytes), Tape::new());
        tape.run(&model, clips(), &mut cursors(), None);
        let (mut network, mut features, mut largest) = (Network::default(), Features::default(), 0.0_f32);
        let kept = &mut Cursor::new(1, 0).kept;
        for (time, hop) in tape.hops[1].iter_mut().enumerate() {
            clips()[1].read_features(time, &mut features);
            let trained =
                dispatch!(Level::new(), simd => hop.decode(simd, &model, tape.recurrent.output(time / 2, 1), kept));
            for (ours, theirs) in trained.as_flattened().iter().zip(network.run(&weights, &features).as_flattened()) {
                assert!((ours - theirs).abs() < 2e-3, "hop {time}: {ours} and {theirs}");
                largest = largest.max(ours.abs());
            }
        }
        assert!(largest > 3.0);
    }

    #[test]
    fn each_tensors_gradient_is_the_slope_of_the_loss() {
        let (model, mut gradient, mut tape) = (Parameters::random(1), Parameters::zeros(), Tape::new());
        tape.run(&model, clips(), &mut cursors(), Some(&mut gradient));
        for tensor in Tensor::ALL {
            let range = tensor.range();
            let length = gradient.values[range.clone()].iter().map(|slope| slope * slope).sum::<f32>().sqrt();
            // A shorter step drowns the faintest gradients in the rounding of the loss.
            let [up, down] = [0.03, -0.03].map(|step| {
                let mut moved = model.clone();
                range.clone().for_each(|index| moved.values[index] += step * gradient.values[index] / length);
                tape.run(&moved, clips(), &mut cursors(), None).total()
            });
            let slope = (up - down) / 0.06;
            assert!((slope / length - 1.0).abs() < 0.03, "{tensor:?}: {slope} for {length}");
        }
    }
}
