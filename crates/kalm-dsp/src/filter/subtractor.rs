//! Subtracts the echo estimate from the microphone, any part of a hop at a time.

use std::ops::Range;

use super::{BlockInput, EchoFilter, FarSpectra, guard::DivergenceGuard, head::Head};
use crate::{
    Latency,
    input::{ClipDetector, without_dust},
    math::{Buffer, Fft, Ring, is_silent, smaller},
    timing::Timing,
    transforms::Transforms,
};

/// The share changes within this much of a hop, about 1 ms, so that an onset after a pause is not let through.
const FADE_HOPS: f32 = 0.2;

/// The buffers hold the current block.
pub(crate) struct Subtractor {
    timing: Timing,
    head: Head,
    guard: DivergenceGuard,
    clip_detector: ClipDetector,
    /// The microphone after the look-ahead.
    mic: Buffer,
    /// The microphone minus the whole estimate, and zero where the microphone clipped: what the filter learns from.
    error: Buffer,
    /// The microphone minus the share of the estimate that the guard allows.
    kept: Buffer,
    /// That share of the estimate.
    subtracted: Buffer,
    /// The share before and in the current hop.
    shares: [f32; 2],
    /// Unless the estimate is trusted, it is faded out.
    is_trusted: bool,
    /// Hops of the current block that clipped.
    clipped_hops: usize,
}

impl Subtractor {
    pub fn new(timing: Timing, far_channels: usize) -> Self {
        Self {
            timing,
            head: Head::new(timing, far_channels),
            guard: DivergenceGuard::new(timing),
            clip_detector: ClipDetector::new(timing),
            mic: Buffer::new(timing.block),
            error: Buffer::new(timing.block),
            kept: Buffer::new(timing.block),
            subtracted: Buffer::new(timing.block),
            shares: [0.0; 2],
            is_trusted: false,
            clipped_hops: 0,
        }
    }

    pub fn clear(&mut self) {
        self.guard.clear();
        self.head.clear();
        for signal in [&mut self.mic, &mut self.error, &mut self.subtracted] {
            signal.fill(0.0);
        }
    }

    /// The microphone after the look-ahead.
    pub fn mic(&self) -> &[f32] {
        &self.mic
    }

    /// The whole estimate.
    pub fn echo(&self) -> &[f32] {
        self.head.echo()
    }

    pub fn error(&self) -> &[f32] {
        &self.error
    }

    pub fn subtracted(&self) -> &[f32] {
        &self.subtracted
    }

    /// The microphone minus what was subtracted.
    pub fn output(&self) -> &[f32] {
        &self.kept
    }

    pub fn is_silent(&self) -> bool {
        is_silent(&self.mic)
    }

    pub fn clipped_hops(&self) -> usize {
        self.clipped_hops
    }

    /// The share of the estimate that is subtracted.
    pub fn share(&self) -> f32 {
        self.shares[1]
    }

    pub fn is_trusted(&self) -> bool {
        self.is_trusted
    }

    pub fn trust(&mut self, is_trusted: bool) {
        self.is_trusted = is_trusted;
    }

    pub fn block_input<'a>(&'a self, far: &'a FarSpectra, peak_tap: f64, peak_partition: usize) -> BlockInput<'a> {
        let (mic, echo, error) = (&*self.mic, self.head.echo(), &*self.error);
        BlockInput { far, peak_tap, peak_partition, mic, echo, error, is_clipped: self.clipped_hops > 0 }
    }

    /// See [`Head::sleep`].
    pub fn sleep(&mut self) {
        self.head.sleep();
    }

    /// See [`Head::load`] and [`Head::begin_block`].
    pub fn begin_block(
        &mut self,
        filter: &mut EchoFilter,
        far: &FarSpectra,
        may_lag: bool,
        fft: &mut Transforms,
    ) -> bool {
        let kernel = filter.kernel_mut();
        self.head.load(&mut kernel.path, may_lag, &mut fft.long, &mut fft.short);
        self.head.begin_block(kernel, far, &mut fft.long)
    }

    /// See [`Head::add_hop`].
    pub fn add_hop(&mut self, start: usize, skipped: usize, far: &FarSpectra, short_fft: &mut Fft) {
        self.head.add_hop(start, skipped, far, short_fft);
    }

    /// See [`Head::add_direct`].
    pub fn add_direct(&mut self, channel: usize, range: Range<usize>, far: &[f32]) {
        self.head.add_direct(channel, range, far);
    }

    /// Sets the share at once, for when the estimate starts from silence.
    pub fn set_share(&mut self, share: f32) {
        self.shares = [share; 2];
    }

    /// Works through `range` of the block, which lies within one hop and ends `lookahead` before the newest sample.
    pub fn subtract(&mut self, range: Range<usize>, mic: &Ring, lookahead: usize, latency: Latency) {
        let hop = self.timing.hop;
        mic.read(lookahead, &mut self.mic[range.clone()]);
        without_dust(&mut self.mic[range.clone()]);

        if latency == Latency::Low {
            self.aim(range.clone());
        }

        let in_hop = range.start % hop..range.start % hop + range.len();
        let (mic, echo) = (&self.mic[range.clone()], &self.head.echo()[range.clone()]);
        let (kept, subtracted) = (&mut self.kept[range.clone()], &mut self.subtracted[range]);
        let (start, change) = (self.shares[0], self.shares[1] - self.shares[0]);
        if change == 0.0 {
            subtracted.iter_mut().zip(echo).for_each(|(subtracted, echo)| *subtracted = start * echo);
        } else {
            for ((subtracted, echo), sample) in subtracted.iter_mut().zip(echo).zip(in_hop) {
                *subtracted = (start + change * smaller((sample + 1) as f32 / (FADE_HOPS * hop as f32), 1.0)) * echo;
            }
        }
        self.clip_detector.clip_like_the_mic(mic, subtracted);
        kept.iter_mut().zip(mic).zip(&*subtracted).for_each(|((kept, mic), subtracted)| *kept = mic - subtracted);
    }

    /// Sets the share for a hop by `hop`: itself when it has been buffered, or else the one before.
    fn aim(&mut self, hop: Range<usize>) {
        let share = self.guard.observe(&self.mic[hop.clone()], &self.head.echo()[hop]);
        self.shares = [self.shares[1], if self.is_trusted { share } else { 0.0 }];
    }

    /// Ends the hop that is `range` of the block.
    pub fn finish_hop(&mut self, range: Range<usize>, latency: Latency) {
        let (mic, echo, error) =
            (&self.mic[range.clone()], &self.head.echo()[range.clone()], &mut self.error[range.clone()]);
        error.iter_mut().zip(mic).zip(echo).for_each(|((error, mic), echo)| *error = mic - echo);
        if range.start == 0 {
            self.clipped_hops = 0;
        }
        self.clipped_hops += usize::from(self.clip_detector.observe(mic, echo, error));
        if latency == Latency::Zero {
            self.aim(range);
        }
    }
}
