//! Runs the network: two small layers that all bands share in every hop, around a GRU over all bands in every second.
//!
//! ```text
//! band features -> first layer -+-------------------------------------+-> second layer -> logit of the gain
//!                               +-> mean over bands, hop features ----+
//!                               +-> code -+-> the bands on each side -+
//!                                         +-> encoder, GRU, decoder --+
//! ```

use fearless_simd::{f32x16, prelude::*, u32x16};

use super::{
    bands::{BANDS, Row},
    features::{Features, HOP_FEATURES},
    weights::{CODE, Dense, HIDDEN, OUTPUTS, STACK, STATE, Weights},
};
use crate::math::{
    approximate::{sigmoid, tanh},
    larger,
    simd::{LANES, sum, vectorised},
};

/// The network's memory.
#[derive(Clone, Debug)]
#[repr(C, align(64))]
pub struct Network {
    /// The second layer's input. The recurrent part's code in it lasts for two hops.
    stack: [Row; STACK],
    second: [Row; HIDDEN],
    /// The GRU's state, and then its input.
    recurrent: [f32; 2 * STATE],
    is_recurrent_turn: bool,
}

impl Default for Network {
    fn default() -> Self {
        Self {
            stack: [[0.0; BANDS]; STACK],
            second: [[0.0; BANDS]; HIDDEN],
            recurrent: [0.0; 2 * STATE],
            is_recurrent_turn: true,
        }
    }
}

impl Network {
    /// Takes one hop, and returns each output's logits.
    pub fn run(&mut self, weights: &Weights, features: &Features) -> [Row; OUTPUTS] {
        vectorised!(run(self, weights, features))
    }
}

#[inline(always)]
fn run<S: Simd>(simd: S, network: &mut Network, weights: &Weights, features: &Features) -> [Row; OUTPUTS] {
    let first = &mut network.stack.as_chunks_mut().0[0];
    let biased = |unit: usize, band: usize| f32x16::from_slice(simd, &weights.first_biases[unit][band..band + LANES]);
    apply_shared::<S, HIDDEN, 4>(simd, first, &features.bands, &weights.first, biased, 0.0);
    let mut code = [[0.0; BANDS]; CODE];
    apply_shared::<S, CODE, 4>(simd, &mut code, first, &weights.code, |_, _| f32x16::splat(simd, 0.0), f32::MIN);

    if network.is_recurrent_turn {
        step_recurrent(simd, network, weights, &code, &features.hop);
    }
    network.is_recurrent_turn = !network.is_recurrent_turn;

    for (index, code) in code.iter().enumerate() {
        network.stack[HIDDEN + CODE + index][1..].copy_from_slice(&code[..BANDS - 1]);
        network.stack[HIDDEN + 2 * CODE + index][..BANDS - 1].copy_from_slice(&code[1..]);
    }
    let mut pooled = f32x16::load_array_ref(simd, &weights.second_biases);
    for (index, row) in weights.pooled.iter().enumerate() {
        let input =
            if index < HIDDEN { sum(simd, &network.stack[index]) / BANDS as f32 } else { features.hop[index - HIDDEN] };
        pooled = f32x16::load_array_ref(simd, row).mul_add(f32x16::splat(simd, input), pooled);
    }
    let (pooled, second) = (pooled.to_array(), &mut network.second);
    apply_shared::<S, HIDDEN, 4>(
        simd,
        second,
        &network.stack,
        &weights.second,
        |unit, _| f32x16::splat(simd, pooled[unit]),
        0.0,
    );

    let mut logits = [[0.0; BANDS]; OUTPUTS];
    let biased = |unit: usize, _| f32x16::splat(simd, weights.output_biases[unit]);
    apply_shared::<S, OUTPUTS, 2>(simd, &mut logits, second, &weights.output, biased, f32::MIN);
    logits
}

#[inline(always)]
fn step_recurrent<S: Simd>(
    simd: S,
    network: &mut Network,
    weights: &Weights,
    code: &[Row; CODE],
    hop: &[f32; HOP_FEATURES],
) {
    let mut input = [0.0; CODE * BANDS + HOP_FEATURES];
    input[..CODE * BANDS].copy_from_slice(code.as_flattened());
    input[CODE * BANDS..].copy_from_slice(hop);
    let (state, encoded) = network.recurrent.split_at_mut(STATE);
    apply_dense(simd, encoded, &input, &weights.encoder);
    rectify(encoded);

    let [mut new, mut old] = [[0.0; 3 * STATE]; 2];
    apply_dense(simd, &mut new, encoded, &weights.gru_input);
    apply_dense(simd, &mut old, state, &weights.gru_state);
    for unit in 0..STATE {
        let (reset, update) = (sigmoid(new[unit] + old[unit]), sigmoid(new[STATE + unit] + old[STATE + unit]));
        let candidate = tanh(new[2 * STATE + unit] + reset * old[2 * STATE + unit]);
        // The offset keeps a state that dies away clear of the denormals.
        state[unit] = candidate + update * (state[unit] - candidate) + 1e-12;
    }
    apply_dense(simd, network.stack[HIDDEN..][..CODE].as_flattened_mut(), &network.recurrent, &weights.decoder);
}

#[inline(always)]
fn rectify(values: &mut [f32]) {
    values.iter_mut().for_each(|value| *value = larger(*value, 0.0));
}

/// A layer that is the same for every band, `GROUP` of its `UNITS` at a time. `bias` is by unit and first band, and
/// outputs are no lower than `floor`.
#[inline(always)]
fn apply_shared<S: Simd, const UNITS: usize, const GROUP: usize>(
    simd: S,
    outputs: &mut [Row; UNITS],
    inputs: &[Row],
    weights: &[[f32; UNITS]],
    bias: impl Fn(usize, usize) -> f32x16<S>,
    floor: f32,
) {
    const VECTORS: usize = BANDS / LANES;
    for (group, outputs) in outputs.as_chunks_mut::<GROUP>().0.iter_mut().enumerate() {
        let mut sums = [[f32x16::splat(simd, 0.0); VECTORS]; GROUP];
        for (index, sum) in sums.as_flattened_mut().iter_mut().enumerate() {
            *sum = bias(group * GROUP + index / VECTORS, index % VECTORS * LANES);
        }
        for (input, weights) in inputs.iter().zip(weights) {
            for (sums, &weight) in sums.iter_mut().zip(&weights.as_chunks::<GROUP>().0[group]) {
                for (sum, input) in sums.iter_mut().zip(input.as_chunks().0) {
                    *sum = f32x16::load_array_ref(simd, input).mul_add(f32x16::splat(simd, weight), *sum);
                }
            }
        }
        for (output, sum) in outputs.as_flattened_mut().as_chunks_mut().0.iter_mut().zip(sums.as_flattened()) {
            *output = *sum.max(f32x16::splat(simd, floor));
        }
    }
}

#[inline(always)]
fn apply_dense<S: Simd>(simd: S, outputs: &mut [f32], inputs: &[f32], layer: &Dense) {
    let groups = layer.weights.chunks_exact(inputs.len()).zip(layer.biases.as_chunks::<STATE>().0);
    for (outputs, (weights, biases)) in outputs.as_chunks_mut::<STATE>().0.iter_mut().zip(groups) {
        let mut sums = [[f32x16::splat(simd, 0.0); 2]; STATE / (2 * LANES)];
        for (&input, weights) in inputs.iter().zip(weights) {
            let input = f32x16::splat(simd, input);
            for ([low, high], pair) in sums.iter_mut().zip(weights) {
                let pair = u32x16::load_array_ref(simd, &pair.0);
                *low = (pair << 16).bitcast::<f32x16<S>>().mul_add(input, *low);
                *high = (pair & 0xFFFF_0000).bitcast::<f32x16<S>>().mul_add(input, *high);
            }
        }
        for ((output, bias), sum) in
            outputs.as_chunks_mut().0.iter_mut().zip(biases.as_chunks().0).zip(sums.as_flattened())
        {
            *output = *(f32x16::load_array_ref(simd, bias) + *sum);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{
        super::{features::FEATURE_LIMIT, weights::TRAINED},
        *,
    };

    #[test]
    fn the_state_stays_bounded_under_the_wildest_features() {
        let (mut network, mut features) = (Network::default(), Features::default());
        let signs = kalm_sim::white_noise(1, 2_000.0, 1.0);
        for hop in 0..4_000 {
            let values = features.bands.as_flattened_mut().iter_mut().chain(&mut features.hop);
            values.zip(&signs[hop / 400..]).for_each(|(value, sign)| *value = FEATURE_LIMIT.copysign(*sign));
            assert!(network.run(&TRAINED, &features).as_flattened().iter().all(|logit| logit.is_finite()));
            assert!(network.recurrent[..STATE].iter().all(|unit| unit.abs() <= 1.0001));
        }
    }
}
