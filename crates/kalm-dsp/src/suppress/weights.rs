//! The network's sizes, and its weights as they are stored: each [`Tensor`] in turn, as little-endian bfloat16.
//!
//! Two lines of text come first. One names the layout, and the other sums up the features that it was trained on.

use std::sync::LazyLock;

use super::{
    bands::BANDS,
    features::{BAND_FEATURES, HOP_FEATURES},
};

/// Units of each of the two layers that the bands share.
pub const HIDDEN: usize = 24;
/// Values that a band sends to its neighbours and to the GRU, and gets back from that.
pub const CODE: usize = 4;
/// Values that a band keeps from hop to hop.
pub const MEMORY: usize = 8;
/// Units of the GRU.
pub const STATE: usize = 48;
/// Gains for this hop, and for the one that a filter without latency will meet.
pub const OUTPUTS: usize = 2;

/// Where each of the second layer's inputs starts, after the first layer's units.
pub mod stack {
    use super::{CODE, HIDDEN, MEMORY};

    /// The code from the GRU.
    pub const CONTEXT: usize = HIDDEN;
    /// The code of the band below.
    pub const BELOW: usize = CONTEXT + CODE;
    /// The code of the band above.
    pub const ABOVE: usize = BELOW + CODE;
    /// What the band has kept.
    pub const KEPT: usize = ABOVE + CODE;
    /// All inputs.
    pub const SIZE: usize = KEPT + MEMORY;
}

/// Where each of the last layer's outputs starts, after the logits of the gains.
pub mod head {
    use super::{MEMORY, OUTPUTS};

    /// The logits of how far each kept value moves to its candidate.
    pub const GATES: usize = OUTPUTS;
    /// Those candidates.
    pub const CANDIDATES: usize = GATES + MEMORY;
    /// All outputs.
    pub const SIZE: usize = CANDIDATES + MEMORY;
}

/// The matrices, in the order in which they are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tensor {
    /// From a band's features to the first layer.
    First,
    /// For each band, which is how the shared layers know their frequency.
    FirstBiases,
    /// From the first layer to a band's code.
    Code,
    /// From all codes and the hop's features to the GRU's input.
    Encoder,
    /// Its biases.
    EncoderBiases,
    /// From that input to the GRU's reset gate, update gate and candidate.
    GruInput,
    /// Its biases.
    GruInputBiases,
    /// From the GRU's state to the same.
    GruState,
    /// Its biases.
    GruStateBiases,
    /// From the GRU's state and input to a code for each band.
    Decoder,
    /// Its biases.
    DecoderBiases,
    /// From the first layer's mean over the bands and the hop's features to the second layer.
    Pooled,
    /// From the [`stack`] to the second layer.
    Second,
    /// Its biases.
    SecondBiases,
    /// From the second layer to the [`head`].
    Head,
    /// Its biases.
    HeadBiases,
}

impl Tensor {
    /// In their order.
    pub const ALL: [Self; 16] = [
        Self::First,
        Self::FirstBiases,
        Self::Code,
        Self::Encoder,
        Self::EncoderBiases,
        Self::GruInput,
        Self::GruInputBiases,
        Self::GruState,
        Self::GruStateBiases,
        Self::Decoder,
        Self::DecoderBiases,
        Self::Pooled,
        Self::Second,
        Self::SecondBiases,
        Self::Head,
        Self::HeadBiases,
    ];

    /// Rows and columns. A row is one input's weights.
    pub const fn shape(self) -> (usize, usize) {
        match self {
            Self::First => (BAND_FEATURES, HIDDEN),
            Self::FirstBiases => (HIDDEN, BANDS),
            Self::Code => (HIDDEN, CODE),
            Self::Encoder => (CODE * BANDS + HOP_FEATURES, STATE),
            Self::EncoderBiases => (1, STATE),
            Self::GruInput | Self::GruState => (STATE, 3 * STATE),
            Self::GruInputBiases | Self::GruStateBiases => (1, 3 * STATE),
            Self::Decoder => (2 * STATE, CODE * BANDS),
            Self::DecoderBiases => (1, CODE * BANDS),
            Self::Pooled => (HIDDEN + HOP_FEATURES, HIDDEN),
            Self::Second => (stack::SIZE, HIDDEN),
            Self::SecondBiases => (1, HIDDEN),
            Self::Head => (HIDDEN, head::SIZE),
            Self::HeadBiases => (1, head::SIZE),
        }
    }

    /// Its place among all weights.
    #[inline(always)]
    pub const fn range(self) -> std::ops::Range<usize> {
        STARTS[self as usize]..STARTS[self as usize + 1]
    }
}

/// Where each tensor starts among all weights, and where the last one ends.
const STARTS: [usize; Tensor::ALL.len() + 1] = {
    let (mut starts, mut index) = ([0; Tensor::ALL.len() + 1], 0);
    while index < Tensor::ALL.len() {
        let (rows, columns) = Tensor::ALL[index].shape();
        starts[index + 1] = starts[index] + rows * columns;
        index += 1;
    }
    starts
};

/// All weights.
pub const WEIGHTS: usize = STARTS[Tensor::ALL.len()];

/// The first line of a file of weights for this network.
#[cfg(any(test, feature = "training"))]
pub fn layout() -> String {
    format!(
        "Kalm suppressor: bands {BANDS}, band features {BAND_FEATURES}, hop features {HOP_FEATURES}, hidden {HIDDEN}, \
         code {CODE}, memory {MEMORY}, state {STATE}, outputs {OUTPUTS}, bfloat16\n"
    )
}

/// The model that ships. It is unpacked when the first canceller is built, and shared by all.
pub(super) static TRAINED: LazyLock<Weights> = LazyLock::new(|| Weights::new(include_bytes!("weights.bin")));

/// Outputs of a dense layer that are summed at once.
pub(super) const TILE: usize = 48;

/// The bfloat16 weights of two inputs for a tile of outputs: the first's in the low halves, the second's in the high.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(super) struct Packed(pub [u32; TILE]);

/// A large layer, left at half size so that it streams from the cache twice as fast.
#[derive(Debug)]
pub(super) struct Dense {
    /// For each tile of outputs, for each two inputs.
    pub weights: Vec<Packed>,
    pub biases: Vec<f32>,
}

/// A trained network. See [`Tensor`].
#[derive(Debug)]
#[repr(C, align(64))]
pub struct Weights {
    pub(super) first_biases: [[f32; BANDS]; HIDDEN],
    pub(super) first: [[f32; HIDDEN]; BAND_FEATURES],
    pub(super) code: [[f32; CODE]; HIDDEN],
    pub(super) encoder: Dense,
    pub(super) gru_input: Dense,
    pub(super) gru_state: Dense,
    pub(super) decoder: Dense,
    pub(super) pooled: [[f32; HIDDEN]; HIDDEN + HOP_FEATURES],
    pub(super) second: [[f32; HIDDEN]; stack::SIZE],
    pub(super) second_biases: [f32; HIDDEN],
    pub(super) head: [[f32; head::SIZE]; HIDDEN],
    pub(super) head_biases: [f32; head::SIZE],
}

impl Weights {
    /// Reads the end of `bytes`. Weights that they are too short for are zero.
    pub fn new(bytes: &[u8]) -> Self {
        let stored = Stored::after_header(bytes);
        Self {
            first: stored.matrix(Tensor::First),
            first_biases: stored.matrix(Tensor::FirstBiases),
            code: stored.matrix(Tensor::Code),
            encoder: stored.dense(Tensor::Encoder, Tensor::EncoderBiases),
            gru_input: stored.dense(Tensor::GruInput, Tensor::GruInputBiases),
            gru_state: stored.dense(Tensor::GruState, Tensor::GruStateBiases),
            decoder: stored.dense(Tensor::Decoder, Tensor::DecoderBiases),
            pooled: stored.matrix(Tensor::Pooled),
            second: stored.matrix(Tensor::Second),
            second_biases: stored.row(Tensor::SecondBiases, 0),
            head: stored.matrix(Tensor::Head),
            head_biases: stored.row(Tensor::HeadBiases, 0),
        }
    }
}

struct Stored<'a>(&'a [[u8; 2]]);

impl<'a> Stored<'a> {
    fn after_header(bytes: &'a [u8]) -> Self {
        Self(bytes[bytes.len().saturating_sub(2 * WEIGHTS)..].as_chunks().0)
    }

    fn get(&self, tensor: Tensor, row: usize, column: usize) -> f32 {
        let bytes = self.0.get(tensor.range().start + row * tensor.shape().1 + column);
        f32::from_bits(bytes.map_or(0, |bytes| u32::from(u16::from_le_bytes(*bytes)) << 16))
    }

    fn row<const COLUMNS: usize>(&self, tensor: Tensor, row: usize) -> [f32; COLUMNS] {
        std::array::from_fn(|column| self.get(tensor, row, column))
    }

    fn matrix<const ROWS: usize, const COLUMNS: usize>(&self, tensor: Tensor) -> [[f32; COLUMNS]; ROWS] {
        std::array::from_fn(|row| self.row(tensor, row))
    }

    fn dense(&self, tensor: Tensor, biases: Tensor) -> Dense {
        let (inputs, outputs) = tensor.shape();
        let packed = |input: usize, first: usize| {
            let bits = |input: usize, lane: usize| self.get(tensor, input, first + lane).to_bits();
            Packed(std::array::from_fn(|lane| bits(input, lane) >> 16 | bits(input + 1, lane)))
        };
        let tile = |first: usize| (0..inputs).step_by(2).map(move |input| packed(input, first));
        Dense {
            weights: (0..outputs).step_by(TILE).flat_map(tile).collect(),
            biases: (0..outputs).map(|output| self.get(biases, 0, output)).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_trained_file_names_this_layout_and_holds_every_tensor_in_under_500_kb() {
        let bytes = include_bytes!("weights.bin");
        assert!(Tensor::ALL.iter().enumerate().all(|(index, tensor)| *tensor as usize == index));
        assert!(bytes.starts_with(layout().as_bytes()) && bytes.len() < 500_000);
        assert_eq!(bytes.splitn(3, |byte| *byte == b'\n').last().map(<[u8]>::len), Some(2 * WEIGHTS));
        assert!((0..WEIGHTS).all(|index| Stored::after_header(bytes).get(Tensor::First, 0, index).abs() < 100.0));
    }
}
