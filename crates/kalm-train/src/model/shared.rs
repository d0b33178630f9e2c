//! The layers that the bands share, forwards and backwards.

use fearless_simd::Simd;
use kalm_dsp::training::{
    BAND_FEATURES, BANDS, CODE, Features, HIDDEN, HOP_FEATURES, MEMORY, MEMORY_LIMIT, OUTPUTS, Row,
    Tensor::*,
    head, sigmoid,
    stack::{self, ABOVE, BELOW, CONTEXT, KEPT},
};

use super::parameters::Parameters;
use crate::{
    clip::Clip,
    matrix::{add_correlation, add_product, add_to, rectify, total, unrectify},
};

/// Hops whose gradients are gathered at once, while they are in the cache.
const CHUNK: usize = 8;

/// One hop's values. On the way back, some give way to their slopes.
#[derive(Clone)]
#[repr(align(64))]
pub struct Hop {
    features: Features,
    /// The second layer's input, which starts with the first one's units.
    stack: [Row; stack::SIZE],
    code: [Row; CODE],
    pooled: [f32; HIDDEN + HOP_FEATURES],
    /// The second layer's units. Then their slopes, and then those of the first layer's.
    units: [Row; HIDDEN],
    /// The last layer's outputs, with the gates squashed. Then their slopes.
    head: [Row; head::SIZE],
}

impl Hop {
    pub fn new() -> Self {
        let row = [0.0; BANDS];
        Self {
            features: Features::default(),
            stack: [row; _],
            code: [row; _],
            pooled: [0.0; _],
            units: [row; _],
            head: [row; _],
        }
    }

    pub fn code(&self) -> &[f32] {
        self.code.as_flattened()
    }

    pub fn whole(&self) -> &[f32] {
        &self.features.hop
    }

    /// After [`decode_backwards`].
    pub fn context_slopes(&self) -> &[f32] {
        self.stack[CONTEXT..BELOW].as_flattened()
    }

    /// All that comes before the recurrent part.
    #[inline(always)]
    pub fn encode<S: Simd>(&mut self, simd: S, model: &Parameters, clip: &Clip, hop: usize) {
        clip.read_features(hop, &mut self.features);
        let first = self.stack[..HIDDEN].as_flattened_mut();
        first.copy_from_slice(&model[FirstBiases]);
        add_product::<S, 4>(simd, first, model.matrix(First).transposed(), self.features.bands.as_flattened(), BANDS);
        rectify(first);
        self.code = [[0.0; BANDS]; CODE];
        add_product::<S, 4>(simd, self.code.as_flattened_mut(), model.matrix(Code).transposed(), first, BANDS);
        for (index, code) in self.code.iter().enumerate() {
            self.stack[BELOW + index][1..].copy_from_slice(&code[..BANDS - 1]);
            self.stack[ABOVE + index][..BANDS - 1].copy_from_slice(&code[1..]);
        }
        for unit in 0..HIDDEN {
            self.pooled[unit] = total(simd, &self.stack[unit]) / BANDS as f32;
        }
        self.pooled[HIDDEN..].copy_from_slice(&self.features.hop);
    }

    /// All that comes after it. Returns the logits, and moves on what the bands have `kept`.
    #[inline(always)]
    pub fn decode<S: Simd>(
        &mut self,
        simd: S,
        model: &Parameters,
        context: &[f32],
        kept: &mut [Row; MEMORY],
    ) -> [Row; OUTPUTS] {
        self.stack[CONTEXT..BELOW].as_flattened_mut().copy_from_slice(context);
        self.stack[KEPT..].copy_from_slice(kept);
        let mut biases = [0.0; HIDDEN];
        biases.copy_from_slice(&model[SecondBiases]);
        for (input, weights) in self.pooled.iter().zip(model[Pooled].as_chunks::<HIDDEN>().0) {
            biases.iter_mut().zip(weights).for_each(|(bias, weight)| *bias += input * weight);
        }
        self.units.iter_mut().zip(biases).for_each(|(row, bias)| row.fill(bias));
        let units = self.units.as_flattened_mut();
        add_product::<S, 4>(simd, units, model.matrix(Second).transposed(), self.stack.as_flattened(), BANDS);
        rectify(units);
        self.head.iter_mut().zip(&model[HeadBiases]).for_each(|(row, bias)| row.fill(*bias));
        add_product::<S, 3>(simd, self.head.as_flattened_mut(), model.matrix(Head).transposed(), units, BANDS);
        let (gates, candidates) = self.head[head::GATES..].as_flattened_mut().split_at_mut(MEMORY * BANDS);
        for ((kept, gate), candidate) in kept.as_flattened_mut().iter_mut().zip(gates).zip(candidates) {
            (*gate, *candidate) = (sigmoid(*gate), candidate.clamp(-MEMORY_LIMIT, MEMORY_LIMIT));
            *kept += *gate * (*candidate - *kept);
        }
        self.head.as_chunks().0[0]
    }

    /// From the slopes of its logits, and of what it `kept` for the next hop, to those of its stack. Leaves those of
    /// what the hop before kept.
    #[inline(always)]
    fn retreat<S: Simd>(
        &mut self,
        simd: S,
        model: &Parameters,
        logits: &[Row; OUTPUTS],
        kept: &mut [Row; MEMORY],
        slopes: &mut Slopes,
    ) {
        self.head[..OUTPUTS].copy_from_slice(logits);
        let (gates, candidates) = self.head[head::GATES..].as_flattened_mut().split_at_mut(MEMORY * BANDS);
        let memories = kept.as_flattened_mut().iter_mut().zip(self.stack[KEPT..].as_flattened());
        for ((slope, before), (gate, candidate)) in memories.zip(gates.iter_mut().zip(candidates)) {
            let (to_candidate, passed) = (*slope * *gate, *slope * (1.0 - *gate));
            *gate *= passed * (*candidate - before);
            *candidate = to_candidate * f32::from(candidate.abs() < MEMORY_LIMIT);
            *slope = passed;
        }

        let Slopes { units, biases, stack } = slopes;
        *units = [[0.0; BANDS]; HIDDEN];
        add_product::<S, 4>(simd, units.as_flattened_mut(), model.matrix(Head), self.head.as_flattened(), BANDS);
        unrectify(units.as_flattened_mut(), self.units.as_flattened());
        for (bias, row) in biases.iter_mut().zip(&*units) {
            *bias = total(simd, row);
        }
        for (row, weights) in stack[..HIDDEN].iter_mut().zip(model[Pooled].as_chunks::<HIDDEN>().0) {
            row.fill(weights.iter().zip(&*biases).map(|(weight, slope)| weight * slope).sum::<f32>() / BANDS as f32);
        }
        stack[HIDDEN..].fill([0.0; BANDS]);
        add_product::<S, 4>(simd, stack.as_flattened_mut(), model.matrix(Second), units.as_flattened(), BANDS);
        add_to(kept.as_flattened_mut(), stack[KEPT..].as_flattened());
    }
}

/// Of one hop's second layer: of its sums, of their biases, and of its inputs.
#[repr(C, align(64))]
struct Slopes {
    units: [Row; HIDDEN],
    stack: [Row; stack::SIZE],
    biases: [f32; HIDDEN],
}

/// From the `slopes` of the logits to those of the stack.
#[inline(always)]
pub fn decode_backwards<S: Simd>(
    simd: S,
    hops: &mut [Hop],
    slopes: &[[Row; OUTPUTS]],
    model: &Parameters,
    gradient: &mut Parameters,
) {
    let (row, mut kept) = ([0.0; BANDS], [[0.0; BANDS]; MEMORY]);
    let mut chunk = [(); CHUNK].map(|()| Slopes { units: [row; _], stack: [row; _], biases: [0.0; _] });
    for (hops, logits) in hops.chunks_mut(CHUNK).zip(slopes.chunks(CHUNK)).rev() {
        for ((hop, logits), slopes) in hops.iter_mut().zip(logits).zip(&mut chunk).rev() {
            hop.retreat(simd, model, logits, &mut kept, slopes);
        }
        let last = hops.iter().map(|hop| (&hop.units, &hop.head));
        add_correlation::<S, HIDDEN, { head::SIZE }, 4, 3>(simd, &mut gradient[Head], last);
        let second = hops.iter().zip(&chunk).map(|(hop, slopes)| (&hop.stack, &slopes.units));
        add_correlation::<S, { stack::SIZE }, HIDDEN, 4, 3>(simd, &mut gradient[Second], second);

        for (hop, Slopes { stack, biases, .. }) in hops.iter_mut().zip(&chunk) {
            for (sum, row) in gradient[HeadBiases].iter_mut().zip(&hop.head) {
                *sum += total(simd, row);
            }
            add_to(&mut gradient[SecondBiases], biases);
            for (sums, input) in gradient[Pooled].as_chunks_mut::<HIDDEN>().0.iter_mut().zip(hop.pooled) {
                sums.iter_mut().zip(biases).for_each(|(sum, slope)| *sum += input * slope);
            }
            hop.units.copy_from_slice(&stack[..HIDDEN]);
            hop.stack[CONTEXT..BELOW].copy_from_slice(&stack[CONTEXT..BELOW]);
            for (index, code) in hop.code.iter_mut().enumerate() {
                code[..BANDS - 1].copy_from_slice(&stack[BELOW + index][1..]);
                code[BANDS - 1] = 0.0;
                add_to(&mut code[1..], &stack[ABOVE + index][..BANDS - 1]);
            }
        }
    }
}

/// From there, and from the slopes of each step's code in the recurrent part, to the first layer.
#[inline(always)]
pub fn encode_backwards<'a, S: Simd>(
    simd: S,
    hops: &mut [Hop],
    code_slopes: impl Fn(usize) -> &'a [f32],
    model: &Parameters,
    gradient: &mut Parameters,
) {
    for (chunk, hops) in hops.chunks_mut(CHUNK).enumerate() {
        for (time, hop) in (chunk * CHUNK..).zip(hops.iter_mut()) {
            if time % 2 == 0 {
                add_to(hop.code.as_flattened_mut(), code_slopes(time / 2));
            }
            let units = hop.units.as_flattened_mut();
            add_product::<S, 4>(simd, units, model.matrix(Code), hop.code.as_flattened(), BANDS);
            unrectify(units, hop.stack.as_flattened());
            add_to(&mut gradient[FirstBiases], units);
        }
        let firsts = hops.iter().map(|hop| (&hop.stack.as_chunks().0[0], &hop.code));
        add_correlation::<S, HIDDEN, CODE, 4, 2>(simd, &mut gradient[Code], firsts);
        let inputs = hops.iter().map(|hop| (&hop.features.bands, &hop.units));
        add_correlation::<S, BAND_FEATURES, HIDDEN, 3, 4>(simd, &mut gradient[First], inputs);
    }
}
