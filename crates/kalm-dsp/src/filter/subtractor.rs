//! Subtracts the echo estimate from the microphone, any part of a hop at a time.

use std::ops::Range;

use super::{BlockInput, EchoFilter, FarSpectra, gain_tracker::GainTracker, guard::DivergenceGuard, head::Head};
use crate::{
    Latency,
    input::{ClipDetector, HumCanceller, without_dust},
    math::{Buffer, Fft, Ring, is_silent, smaller},
    timing::{HOPS_PER_BLOCK, Timing},
    transforms::Transforms,
};

/// The share changes within this much of a hop, about 1 ms, so that an onset after a pause is not let through.
const FADE_HOPS: f32 = 0.2;

/// A new gain is reached in the middle of the hop that it was measured on.
const GAIN_FADE_HOPS: f32 = 0.5;

/// A gain that is off by less than this is left to the filter.
const NEGLIGIBLE_GAIN: f32 = 0.003;

/// The buffers hold the current block.
pub(crate) struct Subtractor {
    timing: Timing,
    head: Head,
    guard: DivergenceGuard,
    clip_detector: ClipDetector,
    hum: HumCanceller,
    tracker: GainTracker,
    /// The microphone after the look-ahead, and the same without its hum.
    raw: Buffer,
    mic: Buffer,
    /// The filter's estimate times the tracked gain.
    echo: Buffer,
    /// That gain at the end of the hop before and of this one, and its sum over the block's hops.
    gains: [f32; 2],
    gain_sum: f32,
    /// The microphone, the estimate and the error of the block that has ended, divided by its gain.
    unit_block: [Buffer; 3],
    block_gain: f32,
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
            hum: HumCanceller::new(timing),
            tracker: GainTracker::new(timing),
            raw: Buffer::new(timing.block),
            mic: Buffer::new(timing.block),
            echo: Buffer::new(timing.block),
            gains: [1.0; 2],
            gain_sum: 0.0,
            unit_block: [timing.block; 3].map(Buffer::new),
            block_gain: 1.0,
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
        self.hum.clear();
        for signal in [&mut self.raw, &mut self.mic, &mut self.echo, &mut self.error, &mut self.subtracted] {
            signal.fill(0.0);
        }
    }

    /// The microphone after the look-ahead.
    pub fn raw(&self) -> &[f32] {
        &self.raw
    }

    /// The same without its hum.
    pub fn mic(&self) -> &[f32] {
        &self.mic
    }

    /// The whole estimate.
    pub fn echo(&self) -> &[f32] {
        &self.echo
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
        is_silent(&self.raw)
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
        let [mic, echo, error] = &self.unit_block;
        BlockInput { far, peak_tap, peak_partition, mic, echo, error, is_clipped: self.clipped_hops > 0 }
    }

    pub fn gain(&self) -> f32 {
        self.tracker.gain()
    }

    pub fn usual_gain(&self) -> f32 {
        self.tracker.usual_gain()
    }

    pub fn has_gain_leapt(&self) -> bool {
        self.tracker.has_leapt()
    }

    /// See [`GainTracker::wander`].
    pub fn gain_wander(&self) -> f32 {
        self.tracker.wander()
    }

    /// For another path, which fits the latest block at `gain` times the gain that this was taken to have.
    pub fn set_relative_gain(&mut self, gain: f32) {
        self.tracker.set(gain * self.block_gain);
        self.gains[1] = self.tracker.gain();
    }

    pub fn reset_gain(&mut self) {
        (self.tracker, self.block_gain) = (GainTracker::new(self.timing), 1.0);
        self.gains[1] = 1.0;
    }

    /// See [`GainTracker::hand_over`].
    pub fn hand_gain_to(&mut self, filter: &mut EchoFilter) {
        if let Some(gain) = self.tracker.hand_over() {
            filter.scale_path(gain);
            self.gains[1] /= gain;
        }
    }

    /// A microphone that is muted digitally has the same room when it comes back.
    pub fn is_muted(&self) -> bool {
        self.raw.chunks(self.timing.hop).any(is_silent)
    }

    /// Takes the gain out of the block that has ended, and draws the next one's hum.
    pub fn finish_block(&mut self) {
        let is_muted = self.is_muted();
        self.hum.finish_block((!is_muted).then_some(&self.error));
        self.block_gain = self.gain_sum / HOPS_PER_BLOCK as f32;
        let scale = 1.0 / self.block_gain;
        for (unit, signal) in self.unit_block.iter_mut().zip([&self.mic, &self.echo, &self.error]) {
            unit.iter_mut().zip(signal.iter()).for_each(|(unit, sample)| *unit = scale * sample);
        }
        if is_muted {
            self.tracker.rest();
        }
    }

    /// Takes the gain that fits that block's estimate, with the variance of its logarithm. If the tracker then differs
    /// enough from what the block was taken to have, the block is put right, and this returns the factor.
    pub fn rescale(&mut self, measured: Option<(f32, f32)>) -> Option<f32> {
        let gain = self.tracker.observe_block(measured.map(|(gain, noise)| (gain * self.block_gain, noise)));
        let factor = gain / self.block_gain;
        ((factor - 1.0).abs() > NEGLIGIBLE_GAIN && measured.is_some()).then(|| {
            let [mic, echo, error] = &mut self.unit_block;
            mic.iter_mut().for_each(|mic| *mic /= factor);
            error.iter_mut().zip(echo.iter()).for_each(|(error, echo)| *error = (*error + echo) / factor - echo);
            self.block_gain = gain;
            factor
        })
    }

    pub fn unit_mic(&self) -> &[f32] {
        &self.unit_block[0]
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
    pub fn subtract(&mut self, range: Range<usize>, ring: &Ring, lookahead: usize, latency: Latency) {
        let (raw, mic) = (&mut self.raw[range.clone()], &mut self.mic[range.clone()]);
        ring.read(lookahead, raw);
        without_dust(raw);
        mic.copy_from_slice(raw);
        if let Some(hum) = self.hum.hum() {
            // Digital silence has no hum.
            mic.iter_mut().zip(&hum[range.clone()]).for_each(|(mic, hum)| *mic -= f32::from(*mic != 0.0) * hum);
        }

        let (hop, start) = (self.timing.hop, range.start % self.timing.hop);
        if latency == Latency::Low {
            self.tracker.observe_hop(mic, &self.head.echo()[range.clone()]);
        }
        if start == 0 {
            self.gains = [self.gains[1], self.tracker.gain()];
        }
        fade(
            &mut self.echo[range.clone()],
            &self.head.echo()[range.clone()],
            self.gains,
            start,
            GAIN_FADE_HOPS * hop as f32,
        );
        if latency == Latency::Low {
            self.aim(range.clone());
        }

        let subtracted = &mut self.subtracted[range.clone()];
        fade(subtracted, &self.echo[range.clone()], self.shares, start, FADE_HOPS * hop as f32);
        self.clip_detector.clip_like_the_mic(&self.raw[range.clone()], subtracted);
        let parts = self.mic[range.clone()].iter().zip(&*subtracted);
        self.kept[range].iter_mut().zip(parts).for_each(|(kept, (mic, subtracted))| *kept = mic - subtracted);
    }

    /// Sets the share for a hop by `hop`: itself when it has been buffered, or else the one before.
    fn aim(&mut self, hop: Range<usize>) {
        let share = self.guard.observe(&self.mic[hop.clone()], &self.echo[hop]);
        self.shares = [self.shares[1], if self.is_trusted { share } else { 0.0 }];
    }

    /// Ends the hop that is `range` of the block.
    pub fn finish_hop(&mut self, range: Range<usize>, latency: Latency) {
        let (mic, echo, error) = (&self.mic[range.clone()], &self.echo[range.clone()], &mut self.error[range.clone()]);
        error.iter_mut().zip(mic).zip(echo).for_each(|((error, mic), echo)| *error = mic - echo);
        if range.start == 0 {
            (self.clipped_hops, self.gain_sum) = (0, 0.0);
        }
        self.gain_sum += self.gains[1];
        self.clipped_hops += usize::from(self.clip_detector.observe(&self.raw[range.clone()], echo, error));
        if latency == Latency::Zero {
            self.tracker.observe_hop(mic, &self.head.echo()[range.clone()]);
            self.aim(range);
        }
    }
}

/// `input` times a gain that goes from one value to the other in `length` samples, of which `done` have passed.
fn fade(output: &mut [f32], input: &[f32], [from, to]: [f32; 2], done: usize, length: f32) {
    if from == to {
        return output.iter_mut().zip(input).for_each(|(output, input)| *output = to * input);
    }
    let step = 1.0 / length;
    for ((output, input), sample) in output.iter_mut().zip(input).zip(done as i32 + 1..) {
        *output = (from + (to - from) * smaller(sample as f32 * step, 1.0)) * input;
    }
}
