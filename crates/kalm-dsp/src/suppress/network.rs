//! Runs the network: two small layers that all bands share in every hop, around a GRU over all bands in every second.
//!
//! ```text
//! band features -> first layer -+-------------------------------------+-> second layer -+-> logits of the gains
//!                               +-> mean over bands, hop features ----+                 +-> gates, candidates
//!                               +-> code -+-> the bands on each side -+                            |
//!                                         +-> encoder, GRU, decoder --+                            |
//!                                                                     +-- the band's memory <------+
//! ```

use fearless_simd::Simd;

use super::{
    bands::{BANDS, Row},
    features::{Features, HOP_FEATURES},
    layers::{add_shared, apply_dense},
    weights::{CODE, HIDDEN, MEMORY, OUTPUTS, STATE, Weights, head, stack},
};
use crate::math::{
    approximate::{sigmoid, tanh},
    larger,
    simd::{sum, vectorised},
    smaller,
};

/// No value that a band keeps is further from zero.
pub const MEMORY_LIMIT: f32 = 4.0;

/// The network's memory.
#[derive(Clone, Debug)]
#[repr(C, align(64))]
pub struct Network {
    /// The second layer's input. The GRU's code in it lasts for two hops.
    stack: [Row; stack::SIZE],
    second: [Row; HIDDEN],
    head: [Row; head::SIZE],
    /// The GRU's state, and then its input.
    recurrent: [f32; 2 * STATE],
    is_recurrent_turn: bool,
}

impl Default for Network {
    fn default() -> Self {
        let row = [0.0; BANDS];
        Self { stack: [row; _], second: [row; _], head: [row; _], recurrent: [0.0; _], is_recurrent_turn: true }
    }
}

impl Network {
    /// Takes one hop, and returns each output's logits.
    pub fn run(&mut self, weights: &Weights, features: &Features) -> &[Row; OUTPUTS] {
        vectorised!(run(self, weights, features));
        &self.head.as_chunks().0[0]
    }
}

#[inline(always)]
fn run<S: Simd>(simd: S, network: &mut Network, weights: &Weights, features: &Features) {
    let first = &mut network.stack.as_chunks_mut().0[0];
    *first = weights.first_biases;
    add_shared::<S, HIDDEN, 4>(simd, first, &features.bands, &weights.first, 0.0);
    let mut code = [[0.0; BANDS]; CODE];
    add_shared::<S, CODE, 4>(simd, &mut code, first, &weights.code, f32::MIN);

    if network.is_recurrent_turn {
        step_recurrent(simd, network, weights, &code, &features.hop);
    }
    network.is_recurrent_turn = !network.is_recurrent_turn;

    for (index, code) in code.iter().enumerate() {
        network.stack[stack::BELOW + index][1..].copy_from_slice(&code[..BANDS - 1]);
        network.stack[stack::ABOVE + index][..BANDS - 1].copy_from_slice(&code[1..]);
    }
    let mut biases = weights.second_biases;
    for (index, row) in weights.pooled.iter().enumerate() {
        let input =
            if index < HIDDEN { sum(simd, &network.stack[index]) / BANDS as f32 } else { features.hop[index - HIDDEN] };
        biases.iter_mut().zip(row).for_each(|(bias, weight)| *bias += input * weight);
    }
    network.second.iter_mut().zip(biases).for_each(|(row, bias)| row.fill(bias));
    add_shared::<S, HIDDEN, 4>(simd, &mut network.second, &network.stack, &weights.second, 0.0);

    network.head.iter_mut().zip(weights.head_biases).for_each(|(row, bias)| row.fill(bias));
    add_shared::<S, { head::SIZE }, 3>(simd, &mut network.head, &network.second, &weights.head, f32::MIN);
    let (gates, candidates) = network.head[head::GATES..].as_flattened().split_at(MEMORY * BANDS);
    for ((kept, gate), candidate) in
        network.stack[stack::KEPT..].as_flattened_mut().iter_mut().zip(gates).zip(candidates)
    {
        *kept += sigmoid(*gate) * (smaller(larger(*candidate, -MEMORY_LIMIT), MEMORY_LIMIT) - *kept);
    }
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
    apply_dense(
        simd,
        network.stack[stack::CONTEXT..stack::BELOW].as_flattened_mut(),
        &network.recurrent,
        &weights.decoder,
    );
}

#[inline(always)]
fn rectify(values: &mut [f32]) {
    values.iter_mut().for_each(|value| *value = larger(*value, 0.0));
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
        let signs = crate::signals::white_noise(1, 2_000.0, 1.0);
        for hop in 0..4_000 {
            let values = features.bands.as_flattened_mut().iter_mut().chain(&mut features.hop);
            values.zip(&signs[hop / 400..]).for_each(|(value, sign)| *value = FEATURE_LIMIT.copysign(*sign));
            assert!(network.run(&TRAINED, &features).as_flattened().iter().all(|logit| logit.is_finite()));
            assert!(network.recurrent[..STATE].iter().all(|unit| unit.abs() <= 1.0001));
            assert!(network.stack[stack::KEPT..].as_flattened().iter().all(|kept| kept.abs() <= MEMORY_LIMIT + 1e-3));
        }
    }
}
