//! Muon for the matrices and Adam for the biases, with a running average of the weights, which is the model that is
//! judged and shipped.
//!
//! The features are much alike, so a few directions hold most of each gradient. Muon gives the others equal steps.

use anyhow::{Result, ensure};

use kalm_dsp::training::Tensor;

use crate::{
    model::{Parameters, is_matrix},
    orthogonal::orthogonalised,
};

const MOMENTUM: f32 = 0.95;
const VARIANCE_MEMORY: f32 = 0.99;
const WEIGHT_DECAY: f32 = 0.02;
const AVERAGE_MEMORY: f32 = 0.998;

/// The RMS size of Muon's steps, which is that of Adam's.
const MATRIX_STEP: f32 = 0.2;

/// A longer gradient is scaled down to this, so that one odd batch does little.
const LONGEST_GRADIENT: f32 = 1.5;

#[derive(Clone, PartialEq)]
pub struct Optimiser {
    pub model: Parameters,
    pub average: Parameters,
    momentum: Parameters,
    variance: Parameters,
    pub steps: usize,
}

impl Optimiser {
    pub fn new(model: Parameters) -> Self {
        Self { average: model.clone(), model, momentum: Parameters::zeros(), variance: Parameters::zeros(), steps: 0 }
    }

    /// Returns the gradient's length. One that is not finite is passed over.
    pub fn step(&mut self, gradient: &Parameters, rate: f32) -> f32 {
        self.steps += 1;
        let length = gradient.values.iter().map(|slope| slope * slope).sum::<f32>().sqrt();
        if !length.is_finite() {
            return length;
        }
        let scale = (LONGEST_GRADIENT / length).min(1.0);
        let [first, second, third] = [MOMENTUM, VARIANCE_MEMORY, AVERAGE_MEMORY]
            .map(|memory| (1.0 - memory) / (1.0 - memory.powi(self.steps as i32)));
        for tensor in Tensor::ALL {
            // The offset keeps the moments of a dead unit clear of the denormals.
            let slopes = gradient[tensor].iter().map(|slope| scale * slope + 1e-15);
            let momentum = &mut self.momentum[tensor];
            momentum
                .iter_mut()
                .zip(slopes.clone())
                .for_each(|(momentum, slope)| *momentum += first * (slope - *momentum));
            let steps: Vec<f32> = if is_matrix(tensor) {
                let size = MATRIX_STEP * (tensor.shape().0.max(tensor.shape().1) as f32).sqrt();
                orthogonalised(momentum, tensor.shape()).iter().map(|step| size * step).collect()
            } else {
                let adam = |((momentum, variance), slope): ((&f32, &mut f32), f32)| {
                    *variance += second * (slope * slope - *variance);
                    momentum / (variance.sqrt() + 1e-8)
                };
                momentum.iter().zip(&mut self.variance[tensor]).zip(slopes).map(adam).collect()
            };
            for ((weight, average), step) in self.model[tensor].iter_mut().zip(&mut self.average[tensor]).zip(steps) {
                *weight -= rate * (step + WEIGHT_DECAY * *weight);
                *average += third * (*weight - *average);
            }
        }
        length
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let values =
            [&self.model, &self.average, &self.momentum, &self.variance].into_iter().flat_map(|part| &part.values);
        (self.steps as u32).to_le_bytes().into_iter().chain(values.flat_map(|value| value.to_le_bytes())).collect()
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut own = Self::new(Parameters::zeros());
        ensure!(bytes.len() == own.to_bytes().len(), "the checkpoint is not of this network's size");
        let words = bytes.as_chunks().0;
        own.steps = u32::from_le_bytes(words[0]) as usize;
        let parts = [&mut own.model, &mut own.average, &mut own.momentum, &mut own.variance];
        parts
            .into_iter()
            .flat_map(|part| &mut part.values)
            .zip(&words[1..])
            .for_each(|(value, word)| *value = f32::from_le_bytes(*word));
        Ok(own)
    }
}
