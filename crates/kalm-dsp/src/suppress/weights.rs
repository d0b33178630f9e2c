//! The network's sizes, and its weights as they are stored: the [`TENSORS`] in turn, as little-endian bfloat16.

use std::sync::LazyLock;

use super::{
    bands::BANDS,
    features::{BAND_FEATURES, HOP_FEATURES},
};
use crate::math::simd::LANES;

/// Units of each layer that the bands share.
pub const HIDDEN: usize = 16;
/// Values that a band sends to its neighbours and to the recurrent part, and gets back from that.
pub const CODE: usize = 4;
/// Units of the recurrent part.
pub const STATE: usize = 96;
/// Inputs of the second shared layer: the first one's units, then the codes from the recurrent part, below and above.
pub const STACK: usize = HIDDEN + 3 * CODE;
/// Gains for this hop, and for the one that a filter without latency will meet.
pub const OUTPUTS: usize = 2;

/// Each matrix as rows and columns, in the order of the fields of [`Weights`]. A row is one input's weights.
pub const TENSORS: [(usize, usize); 16] = [
    (BAND_FEATURES, HIDDEN),
    (HIDDEN, BANDS),
    (HIDDEN, CODE),
    (CODE * BANDS + HOP_FEATURES, STATE),
    (1, STATE),
    (STATE, 3 * STATE),
    (1, 3 * STATE),
    (STATE, 3 * STATE),
    (1, 3 * STATE),
    (2 * STATE, CODE * BANDS),
    (1, CODE * BANDS),
    (HIDDEN + HOP_FEATURES, HIDDEN),
    (1, HIDDEN),
    (STACK, HIDDEN),
    (HIDDEN, OUTPUTS),
    (1, OUTPUTS),
];

/// The model that ships. It is unpacked when the first canceller is built, and shared by all.
pub(super) static TRAINED: LazyLock<Weights> = LazyLock::new(|| Weights::new(include_bytes!("weights.bin")));

/// Two vectors of bfloat16 in the space of one: the first in the low halves, and the second in the high ones.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(super) struct Packed(pub [u32; LANES]);

/// A large layer, left at half size so that it streams from the cache twice as fast.
#[derive(Debug)]
pub(super) struct Dense {
    /// For each group of [`STATE`] outputs, for each input.
    pub weights: Vec<[Packed; STATE / (2 * LANES)]>,
    pub biases: Vec<f32>,
}

/// A trained network.
#[derive(Debug)]
#[repr(C, align(64))]
pub struct Weights {
    pub(super) first: [[f32; HIDDEN]; BAND_FEATURES],
    pub(super) first_biases: [[f32; BANDS]; HIDDEN],
    pub(super) code: [[f32; CODE]; HIDDEN],
    pub(super) encoder: Dense,
    /// The GRU's reset gate, update gate and candidate: from its input, and from its state.
    pub(super) gru_input: Dense,
    pub(super) gru_state: Dense,
    pub(super) decoder: Dense,
    pub(super) pooled: [[f32; HIDDEN]; HIDDEN + HOP_FEATURES],
    pub(super) second_biases: [f32; HIDDEN],
    pub(super) second: [[f32; HIDDEN]; STACK],
    pub(super) output: [[f32; OUTPUTS]; HIDDEN],
    pub(super) output_biases: [f32; OUTPUTS],
}

impl Weights {
    /// Weights that `bytes` is too short for are zero.
    pub fn new(bytes: &[u8]) -> Self {
        let mut reader = Reader(bytes.as_chunks().0.iter());
        Self {
            first: reader.matrix(),
            first_biases: reader.matrix(),
            code: reader.matrix(),
            encoder: reader.dense(TENSORS[3]),
            gru_input: reader.dense(TENSORS[5]),
            gru_state: reader.dense(TENSORS[7]),
            decoder: reader.dense(TENSORS[9]),
            pooled: reader.matrix(),
            second_biases: reader.row(),
            second: reader.matrix(),
            output: reader.matrix(),
            output_biases: reader.row(),
        }
    }
}

struct Reader<'a>(std::slice::Iter<'a, [u8; 2]>);

impl Reader<'_> {
    fn next(&mut self) -> f32 {
        f32::from_bits(self.0.next().map_or(0, |bytes| u32::from(u16::from_le_bytes(*bytes)) << 16))
    }

    fn row<const COLUMNS: usize>(&mut self) -> [f32; COLUMNS] {
        std::array::from_fn(|_| self.next())
    }

    fn matrix<const ROWS: usize, const COLUMNS: usize>(&mut self) -> [[f32; COLUMNS]; ROWS] {
        std::array::from_fn(|_| self.row())
    }

    fn dense(&mut self, (inputs, outputs): (usize, usize)) -> Dense {
        let mut weights = vec![[Packed([0; LANES]); _]; inputs * outputs / STATE];
        for input in 0..inputs {
            for pair in weights[input..].iter_mut().step_by(inputs).flatten() {
                let [low, high] = self.matrix::<2, LANES>();
                *pair = Packed(std::array::from_fn(|lane| low[lane].to_bits() >> 16 | high[lane].to_bits()));
            }
        }
        Dense { weights, biases: (0..outputs).map(|_| self.next()).collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_trained_file_holds_every_tensor_in_under_500_kb() {
        let bytes = include_bytes!("weights.bin");
        assert_eq!(bytes.len(), 2 * TENSORS.iter().map(|(rows, columns)| rows * columns).sum::<usize>());
        let mut reader = Reader(bytes.as_chunks().0.iter());
        assert!(bytes.len() < 500_000 && (0..bytes.len() / 2).all(|_| reader.next().abs() < 100.0));
    }
}
