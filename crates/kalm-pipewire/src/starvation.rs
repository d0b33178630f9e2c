//! Notices a quantum that is longer than the module's block.
//!
//! The module cleans one block in each cycle, and drops the rest. It asks for a quantum that fits, but a user or a JACK
//! program can force a longer one. Blocks then come evenly, and too seldom.

/// The blocks that are judged together.
const WINDOW: u32 = 24;
/// They are too seldom if they take this many times their length.
const SELDOM: f64 = 1.03;
/// They are even if each interval is within this share of the mean. A machine that misses cycles gives uneven ones.
const EVEN: f64 = 0.4;

/// Times are in seconds.
#[derive(Default)]
pub struct Starvation {
    /// When the window's first block came, and its latest.
    span: Option<[f64; 2]>,
    intervals: u32,
    shortest_s: f64,
    longest_s: f64,
    quantum_s: Option<f64>,
}

impl Starvation {
    pub fn observe(&mut self, now: f64, block_s: f64) {
        let Some([first, latest]) = self.span else { return self.begin_window(now) };
        (self.shortest_s, self.longest_s) = (self.shortest_s.min(now - latest), self.longest_s.max(now - latest));
        (self.span, self.intervals) = (Some([first, now]), self.intervals + 1);
        if self.intervals == WINDOW {
            let mean_s = (now - first) / f64::from(WINDOW);
            let is_even = self.shortest_s > (1.0 - EVEN) * mean_s && self.longest_s < (1.0 + EVEN) * mean_s;
            self.quantum_s = (is_even && mean_s > SELDOM * block_s).then_some(mean_s);
            self.begin_window(now);
        }
    }

    /// The quantum, while it is too long.
    pub fn quantum_s(&self) -> Option<f64> {
        self.quantum_s
    }

    fn begin_window(&mut self, now: f64) {
        (self.span, self.intervals, self.shortest_s, self.longest_s) = (Some([now; 2]), 0, f64::MAX, 0.0);
    }
}

/// The frames of a block that holds a quantum of about so many. A quantum is mostly a power of two, and a block of just
/// that size adds no latency.
pub fn block_for(quantum_frames: f64) -> u32 {
    let power_of_two = quantum_frames.log2().round().exp2();
    let is_near = (1.0 / SELDOM..SELDOM).contains(&(quantum_frames / power_of_two));
    if is_near { power_of_two as u32 } else { (SELDOM * quantum_frames).ceil() as u32 }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The block that is called for, when blocks of 480 frames are cut from such cycles and every `lost`th is missed.
    fn verdict(quantum: f64, lost: u32) -> Option<u32> {
        let (mut starvation, mut waiting) = (Starvation::default(), 0.0);
        for cycle in (1..2000).filter(|cycle| cycle % lost != 0) {
            waiting += quantum;
            if waiting >= 480.0 {
                waiting -= 480.0;
                starvation.observe(f64::from(cycle) * quantum / 48_000.0, 0.01);
            }
        }
        starvation.quantum_s().map(|seconds| block_for(48_000.0 * seconds))
    }

    #[test]
    fn only_a_quantum_that_is_too_long_calls_for_another_block() {
        let verdicts = [64.0, 256.0, 480.0, 512.0, 1114.6, 2048.0].map(|quantum| verdict(quantum, u32::MAX));
        assert_eq!(verdicts, [None, None, None, Some(512), Some(1149), Some(2048)]);
        assert!((5..50).all(|lost| verdict(256.0, lost).is_none()));
    }
}
