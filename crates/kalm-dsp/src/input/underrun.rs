//! Finds the zeros that a host puts into the sidechain when its queue runs dry. All that follows is that much later.

use crate::{
    math::{Ring, distance, energy, is_silent},
    timing::Timing,
};

/// The shortest buffer that a host fills with zeros, in seconds.
const SHORTEST_S: f32 = 0.0005;

/// The longest such buffer, in seconds.
const LONGEST_S: f32 = 0.05;

/// Samples on each side of the zeros that are looked at. The nearest may be half faded by a resampler, and is left out.
const EDGE: usize = 24;

/// A run shorter than this many samples can be chance in a quiet signal of few bits.
const FEWEST_ZEROS: usize = 8;

/// Audio was cut off if both edges have the power of the block before, to within this factor. An ending fades instead.
const ABRUPT_FACTOR: f32 = 12.0;

/// At low rates a fade can fit within the edge. So this many samples next to the zeros are checked too, against the
/// square of that factor.
const NEAREST: usize = 6;

/// Audio that goes on where it stopped jumps by no more than this many times the power of its usual steps.
const SEAM_TOLERANCE: f32 = 9.0;

/// A run of zeros that the loudspeakers did not play.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Underrun {
    /// Samples that have come since.
    pub age: usize,
    pub length: usize,
}

pub(crate) struct UnderrunDetector {
    lengths: std::ops::RangeInclusive<usize>,
    /// Zeros in a row at the end of the latest block.
    zeros: usize,
}

impl UnderrunDetector {
    pub fn new(timing: Timing) -> Self {
        Self {
            lengths: timing.samples(SHORTEST_S).max(FEWEST_ZEROS)..=timing.samples(LONGEST_S),
            zeros: usize::MAX / 2,
        }
    }

    /// Takes the newest block of `line`, less its last [`EDGE`] samples. `block` is scratch of that length.
    /// Zeros count only after a block of at least `active_power`: fainter audio has them by chance.
    pub fn observe(&mut self, [line, mic]: [&Ring; 2], block: &mut [f32], active_power: f32) -> Option<Underrun> {
        line.read(EDGE, block);
        if self.zeros == 0 && block.iter().fold(true, |sounds, sample| sounds & (*sample != 0.0)) {
            return None;
        }
        if is_silent(block) {
            self.zeros = (self.zeros + block.len()).min(usize::MAX / 2);
            return None;
        }
        let mut found = None;
        for (index, sample) in block.iter().enumerate() {
            let length = std::mem::take(&mut self.zeros);
            if *sample == 0.0 {
                self.zeros = length + 1;
            } else if self.lengths.contains(&length) {
                let run = Underrun { age: EDGE + block.len() - index, length };
                found = found.or(Some(run));
            }
        }
        let spares_mic = |run: &Underrun| {
            let mut samples = [0.0; FEWEST_ZEROS];
            mic.read(run.age + (run.length - FEWEST_ZEROS) / 2, &mut samples);
            !is_silent(&samples)
        };
        // A host that stalls puts the same gap into both inputs, which stay in step.
        found
            .filter(spares_mic)
            .filter(|run| is_insertion(line, *run, block) && energy(block) > active_power * block.len() as f32)
    }
}

/// Whether the audio goes on where it stopped. The powers are of differences over three samples, which is what the
/// seam spans, and which bass does not sway. Leaves the audio before the run in `context`.
fn is_insertion(line: &Ring, run: Underrun, context: &mut [f32]) -> bool {
    let mut after = [0.0; EDGE - 1];
    line.read(run.age + run.length + 1, context);
    line.read(run.age - EDGE, &mut after);
    let steps = |signal: &[f32]| distance(&signal[3..], signal) / (signal.len() - 3) as f32;
    let (usual, edges) = (steps(context), [steps(&context[context.len() - after.len()..]), steps(&after)]);
    let nearest = [steps(&context[context.len() - NEAREST..]), steps(&after[..NEAREST])];
    let seam = (after[0] - context[context.len() - 1]).powi(2);
    edges.iter().all(|edge| (usual / ABRUPT_FACTOR..usual * ABRUPT_FACTOR).contains(edge))
        && nearest.iter().all(|nearest| *nearest > usual / (ABRUPT_FACTOR * ABRUPT_FACTOR))
        && seam < SEAM_TOLERANCE * edges[0].max(edges[1])
}

#[cfg(test)]
mod tests {
    use crate::signals::tone;

    use super::*;

    #[test]
    fn tells_inserted_zeros_from_a_dropout_from_a_pause_and_from_a_gap_in_both_inputs() {
        let (timing, audio) = (Timing::new(48_000.0), tone(130.0, 48_000.0, 0.2));
        let found = |far: &[f32], mic: &[f32]| -> Vec<_> {
            let (mut detector, mut lines) = (UnderrunDetector::new(timing), [10_000; 2].map(Ring::new));
            let observe = |blocks: (&[f32], &[f32])| {
                lines.iter_mut().zip([blocks.0, blocks.1]).for_each(|(line, block)| line.write(block));
                detector.observe(lines.each_ref(), &mut [0.0; 1024], 1e-3)
            };
            far.chunks_exact(1024).zip(mic.chunks_exact(1024)).filter_map(observe).collect()
        };
        let with_zeros = |count: usize, resume: usize| [&audio[..2_000], &vec![0.0; count], &audio[resume..]].concat();
        let inserted = with_zeros(480, 2_000);
        assert_eq!(found(&inserted, &audio), [Underrun { age: 3_072 - 2_480, length: 480 }]);
        assert_eq!([with_zeros(480, 2_480), with_zeros(4_800, 2_000)].map(|far| found(&far, &audio)), [[], []]);
        assert_eq!(found(&inserted, &inserted), []);
    }
}
