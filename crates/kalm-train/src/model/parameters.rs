//! All weights in one vector, in the order in which `kalm-dsp` stores them.

use std::ops::{Index, IndexMut};

use anyhow::{Result, ensure};
use kalm_dsp::training::{MEMORY, STATE, Tensor, WEIGHTS, head, layout};

use crate::{fingerprint::Fingerprint, matrix::Strided};

/// Whether it multiplies a layer's inputs.
pub fn is_matrix(tensor: Tensor) -> bool {
    tensor.shape().0 > 1 && tensor != Tensor::FirstBiases
}

/// Weights, or anything with a value for each weight.
#[derive(Clone, PartialEq)]
pub struct Parameters {
    pub values: Vec<f32>,
}

impl Parameters {
    pub fn zeros() -> Self {
        Self { values: vec![0.0; WEIGHTS] }
    }

    pub fn random(seed: u64) -> Self {
        let (mut model, mut random) = (Self::zeros(), fastrand::Rng::with_seed(seed));
        for tensor in Tensor::ALL.into_iter().filter(|tensor| is_matrix(*tensor)) {
            let bound = (3.0 / tensor.shape().0 as f32).sqrt() * if tensor == Tensor::Head { 0.3 } else { 1.0 };
            model[tensor].fill_with(|| bound * (2.0 * random.f32() - 1.0));
        }
        // The GRU starts with memories from one step to fifty, and each band with ones from a hop to a second.
        let gates = model[Tensor::GruStateBiases][STATE..2 * STATE].iter_mut().enumerate();
        gates.for_each(|(unit, bias)| *bias = 5.0 * unit as f32 / STATE as f32 - 1.0);
        let gates = model[Tensor::HeadBiases][head::GATES..head::CANDIDATES].iter_mut().enumerate();
        gates.for_each(|(unit, bias)| *bias = -6.0 * unit as f32 / MEMORY as f32);
        model
    }

    /// With the header that says what they were trained on.
    pub fn to_file(&self) -> Vec<u8> {
        [format!("{}{}\n", layout(), Fingerprint::of_this_build()).into_bytes(), self.to_bytes()].concat()
    }

    /// As `kalm-dsp` reads them: bfloat16, rounded to the nearest.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.values.iter().flat_map(|value| (((value.to_bits() + 0x8000) >> 16) as u16).to_le_bytes()).collect()
    }

    pub fn from_file(file: &[u8]) -> Result<Self> {
        let bytes = file.splitn(3, |byte| *byte == b'\n').last().unwrap_or_default();
        ensure!(file.starts_with(layout().as_bytes()) && bytes.len() == 2 * WEIGHTS, "the model has another layout");
        let value = |bytes: &[u8; 2]| f32::from_bits(u32::from(u16::from_le_bytes(*bytes)) << 16);
        Ok(Self { values: bytes.as_chunks().0.iter().map(value).collect() })
    }

    /// With a row for each input.
    #[inline(always)]
    pub fn matrix(&self, tensor: Tensor) -> Strided<'_> {
        Strided::new(&self[tensor], tensor.shape().1)
    }

    /// With a row for each output, of the first `inputs` alone.
    pub fn transposed(&self, tensor: Tensor, inputs: usize) -> Vec<f32> {
        let (values, outputs) = (&self[tensor], tensor.shape().1);
        (0..outputs).flat_map(|output| (0..inputs).map(move |input| values[input * outputs + output])).collect()
    }
}

impl Index<Tensor> for Parameters {
    type Output = [f32];

    #[inline(always)]
    fn index(&self, tensor: Tensor) -> &[f32] {
        &self.values[tensor.range()]
    }
}

impl IndexMut<Tensor> for Parameters {
    #[inline(always)]
    fn index_mut(&mut self, tensor: Tensor) -> &mut [f32] {
        &mut self.values[tensor.range()]
    }
}
