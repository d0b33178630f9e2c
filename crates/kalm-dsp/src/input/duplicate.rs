//! Notices when two inputs are one signal.

use crate::{
    math::{TINY, dot, energy, is_same},
    rule::Rule,
    timing::Timing,
};

/// Two channels that were different must be equal, and not silent, for this many seconds to be treated as one again.
const REJOIN_S: f32 = 1.0;

/// Whether the microphone's two channels are equal, so that one filter can serve both.
pub(crate) struct DualMono {
    blocks_to_rejoin: usize,
    equal_blocks: usize,
}

impl DualMono {
    pub fn new(timing: Timing) -> Self {
        let blocks_to_rejoin = timing.blocks(REJOIN_S);
        Self { blocks_to_rejoin, equal_blocks: blocks_to_rejoin }
    }

    pub fn are_equal(&self) -> bool {
        self.equal_blocks >= self.blocks_to_rejoin
    }

    pub fn separate(&mut self) {
        self.equal_blocks = 0;
    }

    /// Takes one block. Returns whether the channels have just parted.
    pub fn observe(&mut self, left: &[f32], right: &[f32]) -> bool {
        let were_equal = self.are_equal();
        if !is_same(left, right) {
            self.separate();
        } else if !self.are_equal() && energy(left) > 0.0 {
            self.equal_blocks += 1;
        }
        were_equal && !self.are_equal()
    }
}

/// The microphone is a copy of the reference if they differ by less than this share of its energy. Even a wire adds
/// more noise than these −80 dB.
const COPY_MISMATCH: f32 = 1e-8;

/// A copy counts only in a block whose energy differs from the last one's by this factor. A held tone can match its own
/// echo by chance.
const CHANGING_LEVEL_RATIO: f32 = 1.2;

/// Blocks of evidence that change the verdict.
const VERDICT_BLOCKS: i32 = 2;

/// Whether the reference is the microphone itself, routed by mistake. Cancelling would then remove the voice.
#[derive(Default)]
pub(crate) struct MicAsReference {
    votes: i32,
    previous_energy: f32,
}

impl MicAsReference {
    pub fn is_likely(&self) -> bool {
        self.votes >= VERDICT_BLOCKS && Rule::MicAsReference.acts()
    }

    pub fn observe(&mut self, mic: &[f32], far: &[f32]) {
        let (mic_energy, far_energy, common) = (energy(mic), energy(far), dot(mic, far));
        let previous = std::mem::replace(&mut self.previous_energy, mic_energy);
        if mic_energy == 0.0 {
            return;
        }
        let gain = common / (far_energy + TINY);
        let mismatch = || mic.iter().zip(far).map(|(mic, far)| (mic - gain * far).powi(2)).sum::<f32>();
        let is_copy = gain * common > 0.5 * mic_energy && mismatch() < COPY_MISMATCH * mic_energy;
        let is_changing = mic_energy.max(previous) > CHANGING_LEVEL_RATIO * mic_energy.min(previous);
        if !is_copy {
            self.votes = (self.votes - 1).max(0);
        } else if is_changing || mic_energy == far_energy {
            self.votes = (self.votes + 1).min(2 * VERDICT_BLOCKS);
        }
    }
}
