//! The order of the work. What is to be done is decided in [`control`](crate::control).
//!
//! ```text
//! far -> sanitise -> less the user -> align (delay, drift) -> partitioned filter -> echo estimate
//! mic -> sanitise -> look-ahead ----------------------------------(-)------------> suppressor -> out
//!                                                                  +-> detectors -> state -> adaptation, events; meters
//! ```

mod actions;
mod block;
mod own_voice;
mod pacing;
mod requests;

use std::ops::Range;

use crate::{
    Event, Format, Latency, Meters, Settings,
    channel::MicChannel,
    control::State,
    crosstalk::Crosstalk,
    delay::{DelayLine, DelaySearch},
    driver::{Driver, LowLatency, ZeroLatency},
    input::{
        BadSamples, DualMono, FAR_CEILING, FarActivity, InfrasoundFilter, MIC_CEILING, MicAsReference,
        OneSidedReference, UnderrunDetector, flush_to_zero, sanitise, to_mid_and_side,
    },
    math::Buffer,
    metrics::Metrics,
    model::{Challengers, EchoModel, Survey},
    timing::Timing,
    transforms::Transforms,
};
use block::BlockNotes;
use pacing::Backlog;

pub(crate) struct Pipeline {
    timing: Timing,
    settings: Settings,
    fft: Transforms,
    bad_samples: BadSamples,
    underruns: UnderrunDetector,
    /// One for each channel of the reference.
    infrasound: Vec<InfrasoundFilter>,
    survey: Survey,
    activity: FarActivity,
    dual_mono: DualMono,
    one_sided: OneSidedReference,
    mic_as_reference: MicAsReference,
    /// The reference, less whatever of the user the crosstalk filter takes out.
    line: DelayLine,
    crosstalk: Crosstalk,
    search: DelaySearch,
    /// One for each channel of the microphone.
    channels: Vec<MicChannel>,
    model: EchoModel,
    challengers: Challengers,
    state: State,
    metrics: Metrics,
    backlog: Backlog,
    notes: BlockNotes,
    /// The part of the current block that the latest call to [`Pipeline::take`] filled.
    filled: Range<usize>,
    /// Samples taken in all.
    position: u64,
    /// The window is to go to the manual delay when the current block ends.
    is_manual_delay_due: bool,
    /// Scratch, a block each.
    signals: [Buffer; 3],
}

impl Pipeline {
    pub fn new(format: Format, timing: Timing, settings: Settings) -> Self {
        let model = EchoModel::new(format, timing, *Settings::TAIL_MS.end());
        let mut pipeline = Self {
            timing,
            settings,
            fft: Transforms::new(timing),
            bad_samples: BadSamples::default(),
            underruns: UnderrunDetector::new(timing),
            infrasound: (0..format.far_channels).map(|_| InfrasoundFilter::new(timing)).collect(),
            survey: Survey::new(timing, model.alignment.partitions()),
            activity: FarActivity::new(timing),
            dual_mono: DualMono::new(timing),
            one_sided: OneSidedReference::new(timing),
            mic_as_reference: MicAsReference::default(),
            line: DelayLine::new(timing, format.far_channels, DelayLine::MEMORY_S),
            crosstalk: Crosstalk::new(format, timing),
            search: DelaySearch::new(timing),
            channels: (0..format.mic_channels)
                .map(|index| MicChannel::new(timing, index, format.far_channels))
                .collect(),
            metrics: Metrics::new(timing),
            model,
            challengers: Challengers::new(format, timing),
            state: State::new(timing),
            backlog: Backlog::new(timing),
            notes: BlockNotes::default(),
            filled: 0..0,
            position: 0,
            is_manual_delay_due: false,
            signals: [timing.block; 3].map(Buffer::new),
        };
        pipeline.hand_out_settings();
        pipeline.obey_manual_delay();
        pipeline.clear();
        pipeline
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn meters(&self) -> Meters {
        self.metrics.meters()
    }

    pub fn next_event(&mut self) -> Option<Event> {
        self.state.next_event()
    }

    pub fn echo_path(&self, envelope: &mut [f32]) -> f32 {
        self.survey.envelope(envelope)
    }

    #[cfg(feature = "training")]
    pub fn first_channel(&self) -> &MicChannel {
        &self.channels[0]
    }

    /// The most samples that can be taken before more work is due.
    pub fn samples_until_work(&self) -> usize {
        if self.backlog.is_empty() {
            self.timing.hop - self.filled.end % self.timing.hop
        } else {
            self.backlog.samples_until_work(self.timing)
        }
    }

    /// Takes `length` samples, no more than [`Pipeline::samples_until_work`].
    pub fn take(&mut self, mic: [&[f32]; 2], far: [&[f32]; 2], length: usize) {
        if !self.backlog.is_empty() {
            return self.backlog.hold(mic, far, length);
        }
        let [left, right, _] = self.signals.each_mut().map(|signal| &mut signal[..length]);
        for (input, signal) in far.into_iter().zip([&mut *left, &mut *right]).take(self.line.channels().len()) {
            self.bad_samples.count(sanitise(input, signal, FAR_CEILING));
        }
        if self.infrasound.len() == 2 {
            to_mid_and_side(left, right);
        }
        for (filter, signal) in self.infrasound.iter_mut().zip([&mut *left, &mut *right]) {
            filter.apply(signal);
            flush_to_zero(signal);
        }
        self.line.write([left, right]);
        self.crosstalk.line.write([left, right]);
        for (input, channel) in mic.into_iter().zip(&mut self.channels) {
            self.bad_samples.count(sanitise(input, left, MIC_CEILING));
            channel.input.write(left);
        }
        self.position += length as u64;

        self.filled = self.filled.end..self.filled.end + length;
        if self.settings.latency == Latency::Zero {
            self.cancel::<ZeroLatency>(self.filled.clone());
        }
    }

    /// For the samples just taken: writes the delayed microphone to `signal`, and returns what is to come off it.
    pub fn output(&self, channel: usize, signal: &mut [f32]) -> &[f32] {
        let (latency, waiting) =
            (self.lookahead() + self.timing.buffering(self.settings.latency), self.backlog.waiting());
        self.channels[channel].input.read(latency - waiting, signal);
        let removed = self.channels[channel.min(self.model.working().end - 1)].removed();
        &removed[(self.filled.end + waiting - signal.len()) % self.timing.hop..][..signal.len()]
    }

    /// Does the work that is due after the samples just taken. Returns whether a block has ended.
    pub fn advance(&mut self) -> bool {
        if !self.backlog.is_empty() && self.samples_until_work() == 0 {
            self.run_stage();
        }
        let end = self.filled.end;
        if end == 0 || !end.is_multiple_of(self.timing.hop) {
            return false;
        }
        if self.settings.latency == Latency::Low {
            self.cancel::<LowLatency>(end - self.timing.hop..end);
        }
        self.metrics.hear_hop(&self.channels[self.model.working()]);
        if end < self.timing.block {
            return false;
        }
        self.filled = 0..0;
        self.start_stages();
        true
    }

    /// Works through `range` of the block, which ends at the newest sample.
    fn cancel<D: Driver>(&mut self, range: Range<usize>) {
        self.channels[self.model.working()].iter_mut().for_each(|channel| channel.read(range.clone()));
        let is_apart = self.crosstalk.is_running();
        if is_apart {
            self.take_user_out::<D>(range.clone());
        }
        self.model.alignment.reference_mut().advance(&self.line, range.clone(), &mut self.fft.short);
        let (alignment, learners) = self.model.parts();
        for (channel, learner) in self.channels.iter_mut().zip(learners) {
            channel.cancel::<D>(range.clone(), alignment.reference(), is_apart, &mut learner.gain, &mut self.fft);
        }
    }

    fn hand_out_settings(&mut self) {
        self.state.configure(&self.settings);
        self.model.configure(&Settings { tail_ms: self.state.tail_ms(), ..self.settings });
        self.challengers.trial.configure(&self.settings);
        self.channels.iter_mut().for_each(|channel| channel.configure(&self.settings));
    }

    fn stamp_events(&mut self) {
        self.state.set_time(self.position as f64 / self.timing.sample_rate);
    }

    fn lookahead(&self) -> usize {
        self.timing.lookahead(&self.settings)
    }
}
