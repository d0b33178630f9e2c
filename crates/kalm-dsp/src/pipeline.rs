//! The order of the work, and nothing else: every decision is taken in [`State`].
//!
//! ```text
//! far -> sanitise -> align (delay, drift) -> partitioned filter -> echo estimate
//! mic -> sanitise -> look-ahead ------------------(-)------------> suppressor -> out
//!                                                  +-> detectors -> state -> adaptation, events; meters
//! ```

mod block;
mod events;

use std::ops::Range;

use crate::{
    Format, Latency, Meters, Settings,
    channel::{MicChannel, lead},
    control::State,
    delay::{Alignment, DelaySearch},
    filter::{REUSE_S, Snapshot},
    input::{
        DualMono, FAR_CEILING, FarActivity, MIC_CEILING, MicAsReference, OneSidedReference, Spoilage, UnderrunDetector,
        sanitise, without_dust,
    },
    math::Buffer,
    metrics::Metrics,
    timing::Timing,
    transforms::Transforms,
};

pub(crate) struct Pipeline {
    timing: Timing,
    settings: Settings,
    fft: Transforms,
    spoilage: Spoilage,
    underruns: UnderrunDetector,
    activity: FarActivity,
    dual_mono: DualMono,
    one_sided: OneSidedReference,
    mic_as_reference: MicAsReference,
    search: DelaySearch,
    alignment: Alignment,
    channels: Vec<MicChannel>,
    state: State,
    metrics: Metrics,
    /// The part of the current block that the latest call to [`Pipeline::take`] filled.
    filled: Range<usize>,
    /// The window is to go to the manual delay when the current block ends.
    is_manual_delay_due: bool,
    /// Scratch: two blocks, and the longest impulse response.
    signals: [Buffer; 2],
    response: Buffer,
}

impl Pipeline {
    pub fn new(format: Format, timing: Timing, settings: Settings) -> Self {
        let capacity = Alignment::partitions_for(timing, *Settings::TAIL_MS.end());
        let channel = |index| MicChannel::new(timing, index, format.far_channels, capacity, settings.method);
        let mut pipeline = Self {
            timing,
            settings,
            fft: Transforms::new(timing),
            spoilage: Spoilage::default(),
            underruns: UnderrunDetector::new(timing),
            activity: FarActivity::new(timing),
            dual_mono: DualMono::new(timing),
            one_sided: OneSidedReference::new(timing),
            mic_as_reference: MicAsReference::default(),
            search: DelaySearch::new(timing),
            alignment: Alignment::new(timing, format.far_channels, timing.blocks(REUSE_S) + 1),
            channels: (0..format.mic_channels).map(channel).collect(),
            state: State::new(timing),
            metrics: Metrics::new(timing, capacity),
            filled: 0..0,
            is_manual_delay_due: false,
            signals: [Buffer::new(timing.block), Buffer::new(timing.block)],
            response: Buffer::new(capacity * timing.block),
        };
        pipeline.hand_out_settings();
        pipeline.relearn();
        pipeline.reset();
        pipeline
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn meters(&self) -> Meters {
        self.metrics.meters()
    }

    pub fn echo_path(&self, envelope: &mut [f32]) -> f32 {
        self.metrics.echo_path(envelope)
    }

    #[cfg(feature = "training")]
    pub fn first_channel(&self) -> &MicChannel {
        &self.channels[0]
    }

    pub fn room_in_hop(&self) -> usize {
        self.timing.hop - self.filled.end % self.timing.hop
    }

    /// Takes `length` samples, no more than [`Pipeline::room_in_hop`].
    pub fn take(&mut self, mic: [&[f32]; 2], far: [&[f32]; 2], length: usize) {
        let [left, right] = self.signals.each_mut().map(|signal| &mut signal[..length]);
        let reference = self.alignment.reference_mut();
        for (input, signal) in far.into_iter().zip([&mut *left, &mut *right]).take(reference.channels()) {
            self.spoilage.count(sanitise(input, signal, FAR_CEILING));
            without_dust(signal);
        }
        reference.write(left, right);
        for (input, channel) in mic.into_iter().zip(&mut self.channels) {
            self.spoilage.count(sanitise(input, left, MIC_CEILING));
            channel.write(left);
        }

        self.filled = self.filled.end..self.filled.end + length;
        if self.settings.latency == Latency::Zero {
            self.alignment.reference_mut().align(self.filled.clone());
            let working = self.working();
            for channel in &mut self.channels[..working] {
                channel.estimate_directly(self.filled.clone(), self.alignment.reference());
                channel.subtract(self.filled.clone());
            }
        }
    }

    /// For the samples just taken: writes the delayed microphone to `signal`, and returns what is to come off it.
    pub fn output(&self, channel: usize, signal: &mut [f32]) -> &[f32] {
        self.channels[channel].mic().read(self.lookahead() + self.timing.buffering(self.settings.latency), signal);
        let removed = self.channels[channel.min(self.working() - 1)].removed();
        &removed[self.filled.start % self.timing.hop..][..signal.len()]
    }

    /// Does the work that is due after the samples just taken. Returns whether a block has ended.
    pub fn advance(&mut self) -> bool {
        let end = self.filled.end;
        if !end.is_multiple_of(self.timing.hop) {
            return false;
        }
        self.finish_hop(end);
        if end < self.timing.block {
            self.begin_hop(end);
            return false;
        }
        self.filled = 0..0;
        self.run_block();
        true
    }

    fn begin_hop(&mut self, start: usize) {
        if self.settings.latency == Latency::Zero {
            let working = self.working();
            for channel in &mut self.channels[..working] {
                channel.estimate_hop(start, self.alignment.reference(), &mut self.fft);
            }
        }
    }

    fn finish_hop(&mut self, end: usize) {
        let (hop, is_buffered) = (end - self.timing.hop..end, self.settings.latency == Latency::Low);
        if is_buffered {
            self.alignment.reference_mut().align(hop.clone());
        }
        self.alignment.reference_mut().finish_hop(end, &mut self.fft.short);
        let working = self.working();
        for channel in &mut self.channels[..working] {
            if is_buffered {
                channel.estimate_hop(hop.start, self.alignment.reference(), &mut self.fft);
                channel.subtract(hop.clone());
            }
            channel.finish_hop(end, &mut self.fft);
        }
        self.metrics.hear_hop(&self.channels[..working]);
    }

    fn hand_out_settings(&mut self) {
        self.alignment.configure(&self.settings);
        self.channels.iter_mut().for_each(|channel| channel.configure(&self.settings, self.alignment.partitions()));
    }

    /// Channels that do the work. One serves both while they are equal.
    fn working(&self) -> usize {
        if self.dual_mono.are_equal() { 1 } else { self.channels.len() }
    }

    fn lead(&self) -> usize {
        lead(&self.channels[..self.working()])
    }

    fn lookahead(&self) -> usize {
        self.timing.lookahead(&self.settings)
    }

    /// Blocks until a sample that comes in now has left the strong part of the filter.
    fn blocks_in_flight(&self) -> usize {
        (self.alignment.delay() as usize).max(self.lookahead()) / self.timing.block
            + self.alignment.partitions().min(Snapshot::capacity(self.timing))
            + 2
    }
}
