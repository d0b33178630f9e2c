//! Fits a canceller with a fixed frame to a host's buffers, as a plugin around it would.

use kalm_lab::peers::Framed;

use crate::engine::Engine;

/// Adds one frame of latency.
pub struct Reblocked {
    canceller: Box<dyn Framed>,
    /// One frame each. The inputs are filled, and the output is drained, up to `position`.
    mic: Vec<f32>,
    far: Vec<Vec<f32>>,
    output: Vec<f32>,
    position: usize,
}

impl Reblocked {
    pub fn new(canceller: Box<dyn Framed>, far_channels: usize) -> Self {
        let frame = vec![0.0; canceller.frame()];
        Self { canceller, mic: frame.clone(), far: vec![frame.clone(); far_channels], output: frame, position: 0 }
    }
}

impl Engine for Reblocked {
    fn process(&mut self, mic: &mut [&mut [f32]], far: &[&[f32]]) {
        let mut done = 0;
        while done < mic[0].len() {
            let count = (mic[0].len() - done).min(self.mic.len() - self.position);
            let (theirs, ours) = (done..done + count, self.position..self.position + count);
            self.mic[ours.clone()].copy_from_slice(&mic[0][theirs.clone()]);
            for (frame, plane) in self.far.iter_mut().zip(far) {
                frame[ours.clone()].copy_from_slice(&plane[theirs.clone()]);
            }
            mic[0][theirs].copy_from_slice(&self.output[ours]);
            done += count;
            self.position = (self.position + count) % self.mic.len();
            if self.position == 0 {
                self.canceller.process_frame(&self.mic, &self.far, &mut self.output);
            }
        }
    }
}
