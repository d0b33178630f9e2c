//! All weights in one vector, in the order in which `kalm-dsp` stores them.

use std::ops::{Index, IndexMut, Range};

use anyhow::{Result, ensure};
use kalm_dsp::training::{STATE, TENSORS};

use crate::matrix::Strided;

/// The names of [`TENSORS`].
#[derive(Clone, Copy)]
pub enum Tensor {
    First,
    FirstBiases,
    Code,
    Encoder,
    EncoderBiases,
    GruInput,
    GruInputBiases,
    GruState,
    GruStateBiases,
    Decoder,
    DecoderBiases,
    Pooled,
    SecondBiases,
    Second,
    Output,
    OutputBiases,
}

const STARTS: [usize; TENSORS.len() + 1] = {
    let (mut starts, mut index) = ([0; TENSORS.len() + 1], 0);
    while index < TENSORS.len() {
        starts[index + 1] = starts[index] + TENSORS[index].0 * TENSORS[index].1;
        index += 1;
    }
    starts
};

pub fn ranges() -> impl Iterator<Item = Range<usize>> {
    STARTS.windows(2).map(|pair| pair[0]..pair[1])
}

/// Weights, or anything with a value for each weight.
#[derive(Clone, PartialEq)]
pub struct Parameters {
    pub values: Vec<f32>,
}

impl Parameters {
    pub fn zeros() -> Self {
        Self { values: vec![0.0; STARTS[TENSORS.len()]] }
    }

    pub fn random(seed: u64) -> Self {
        let (mut model, mut random) = (Self::zeros(), fastrand::Rng::with_seed(seed));
        for (range, (inputs, _)) in ranges().zip(TENSORS).filter(|(_, (inputs, _))| *inputs > 1) {
            let bound = (3.0 / inputs as f32).sqrt();
            model.values[range].fill_with(|| bound * (2.0 * random.f32() - 1.0));
        }
        model[Tensor::FirstBiases].fill(0.0);
        // The update gates start with memories from one step to fifty.
        let gates = model[Tensor::GruStateBiases][STATE..2 * STATE].iter_mut().enumerate();
        gates.for_each(|(unit, bias)| *bias = 5.0 * unit as f32 / STATE as f32 - 1.0);
        model
    }

    /// As `kalm-dsp` reads them: bfloat16, rounded to the nearest.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.values.iter().flat_map(|value| (((value.to_bits() + 0x8000) >> 16) as u16).to_le_bytes()).collect()
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        ensure!(bytes.len() == 2 * STARTS[TENSORS.len()], "the model is not of this network's size");
        let value = |bytes: &[u8; 2]| f32::from_bits(u32::from(u16::from_le_bytes(*bytes)) << 16);
        Ok(Self { values: bytes.as_chunks().0.iter().map(value).collect() })
    }

    /// With a row for each input.
    #[inline(always)]
    pub fn matrix(&self, tensor: Tensor) -> Strided<'_> {
        Strided::new(&self[tensor], TENSORS[tensor as usize].1)
    }

    /// With a row for each output, of the first `inputs` alone.
    pub fn transposed(&self, tensor: Tensor, inputs: usize) -> Vec<f32> {
        let (values, outputs) = (&self[tensor], TENSORS[tensor as usize].1);
        (0..outputs).flat_map(|output| (0..inputs).map(move |input| values[input * outputs + output])).collect()
    }
}

impl Index<Tensor> for Parameters {
    type Output = [f32];

    #[inline(always)]
    fn index(&self, tensor: Tensor) -> &[f32] {
        &self.values[STARTS[tensor as usize]..STARTS[tensor as usize + 1]]
    }
}

impl IndexMut<Tensor> for Parameters {
    #[inline(always)]
    fn index_mut(&mut self, tensor: Tensor) -> &mut [f32] {
        &mut self.values[STARTS[tensor as usize]..STARTS[tensor as usize + 1]]
    }
}
