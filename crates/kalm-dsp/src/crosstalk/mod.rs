//! The way from the user to the reference: a monitored microphone, or another microphone that hears the user.
//!
//! An echo filter assumes that the near sound is not in its reference, and otherwise learns to cancel it. So a second
//! filter predicts the reference from the cleaned microphone, and the echo filter gets only the *rest*. The field
//! calls this crosstalk-resistant noise cancellation. It is arranged without feedback, so it cannot oscillate:
//!
//! ```text
//! voice = mic − H·whole      rest = whole − G·voice      estimate = H·rest, or H·whole if the user's part is played
//! ```
//!
//! None of it runs until the delay search has seen the user in the reference.

mod gate;
mod playback;

use std::ops::Range;

use gate::RestGate;
pub(crate) use playback::Playback;

use crate::{
    Format,
    control::{Duty, Performance},
    delay::{Alignment, DelayEstimate, DelayLine, EchoLevel, Reference},
    driver::Driver,
    input::FarActivity,
    math::{Buffer, ramp, subtract_into},
    model::EchoModel,
    rule::Rule,
    subtract::{Estimate, LinearStage},
    timing::Timing,
    transforms::Transforms,
};

/// The crosstalk filter's tail, in ms. The gate takes what rings on past it.
const TAIL_MS: f32 = 150.0;

/// The filter starts at least this long before the user's peak, in seconds, where look-ahead allows.
const MARGIN_S: f32 = 0.003;

/// The latest that the user is looked for in the reference, with room for the tail, in seconds.
const VOICE_MEMORY_S: f32 = 0.7;

/// The reference is kept as it came for this long, in seconds. For an echo that comes too late for that, the rest
/// stands in for the whole, and the user's own return is left in the microphone.
const WHOLE_MEMORY_S: f32 = 0.7;

/// What is expected of a new path. The user may be a small part of the reference, and a narrow prior is the safe one.
const SEED: EchoLevel = EchoLevel { share: 0.08, ..EchoLevel::UNKNOWN };

/// The delays, in seconds, between which a voice that comes back stops being correlated with the user's present one.
const UNRELATED_S: [f32; 2] = [0.025, 0.045];

/// This share of a voice that comes back uncorrelated is left in the rest, where it teaches the path in bands that the
/// rest lacks. The part that is taken out still shows whether the voice is played.
const TEACHING_SHARE: f32 = 0.9;

pub(crate) struct Crosstalk {
    timing: Timing,
    is_running: bool,
    /// The reference as it came, and aligned as the echo filter's window is.
    pub line: DelayLine,
    whole: Reference,
    is_whole_stale: bool,
    is_whole_kept: bool,
    /// The microphone without the echo of the whole reference.
    voice: DelayLine,
    model: EchoModel,
    /// One for each channel of the reference.
    stages: Vec<LinearStage>,
    gate: RestGate,
    /// Samples by which the rest is known later than the reference, since look-ahead holds the microphone back.
    lag: usize,
    /// The share of the user that is left in the rest.
    kept: f32,
    voice_activity: FarActivity,
    rest: Buffer,
}

impl Crosstalk {
    pub fn new(format: Format, timing: Timing) -> Self {
        let reversed = Format { mic_channels: format.far_channels, far_channels: 1, ..format };
        let mut model = EchoModel::new(reversed, timing, TAIL_MS);
        model.set_working(format.far_channels);
        Self {
            timing,
            is_running: false,
            line: DelayLine::new(timing, format.far_channels, WHOLE_MEMORY_S),
            whole: Reference::new(timing, format.far_channels, timing.default_partitions()),
            is_whole_stale: false,
            is_whole_kept: true,
            voice: DelayLine::new(timing, 1, VOICE_MEMORY_S),
            model,
            stages: (0..format.far_channels).map(|_| LinearStage::new(timing, 1)).collect(),
            gate: RestGate::new(timing),
            lag: 0,
            kept: 0.0,
            voice_activity: FarActivity::new(timing),
            rest: Buffer::new(timing.hop),
        }
    }

    pub fn is_running(&self) -> bool {
        self.is_running
    }

    /// The newest samples of the line from which the user is yet to be taken.
    pub fn lag(&self) -> usize {
        if self.is_running { self.lag } else { 0 }
    }

    pub fn performance(&self) -> Performance {
        self.model.leader().monitor().performance()
    }

    /// Whether the cleaned microphone is near its usual level.
    pub fn hears_voice(&self) -> bool {
        self.voice_activity.is_active()
    }

    pub fn whole(&self) -> Option<&Reference> {
        self.is_running.then_some(&self.whole)
    }

    /// Whether the filter's window lies around a user who is at `peak`, in samples after the reference.
    pub fn is_at(&self, peak: f64, lookahead: usize) -> bool {
        self.is_running && self.model.alignment.is_at(self.lag as f64 - lookahead as f64 - peak)
    }

    /// Learns from nothing, for a user who is at `peak`, in samples after the reference.
    pub fn start(&mut self, peak: f64, lookahead: usize) {
        let delay = (-peak).max(0.0) - lookahead as f64;
        self.lag = ((self.timing.samples(MARGIN_S) as f64 - delay).max(0.0) as usize).min(lookahead);
        let peak = delay + self.lag as f64;
        // In a live room the peak may be a reflection, so the window goes back to the start if the tail allows.
        let onset = if 1000.0 * self.timing.seconds(peak) < 0.5 * TAIL_MS { 0.0 } else { peak };
        let estimate = DelayEstimate { peak, onset, score: 0.0 };
        self.clear();
        self.model.forget();
        // An empty path needs no shift.
        let _ = self.model.alignment.place(estimate);
        self.model.start(Some(estimate), SEED);
        (self.is_running, self.kept) = (true, 0.0);
    }

    pub fn stop(&mut self) {
        self.is_running = false;
    }

    /// Stops, and puts what was taken for the user back into the `rest`.
    pub fn give_back(&mut self, rest: &mut DelayLine) {
        self.stop();
        for age in (0..self.timing.samples(WHOLE_MEMORY_S) - self.timing.hop).step_by(self.timing.hop) {
            for (index, channel) in self.line.channels().iter().enumerate() {
                channel.read(age, &mut self.rest);
                rest.overwrite(index, age, &self.rest);
            }
        }
    }

    /// Drops the audio that has left the look-ahead.
    pub fn clear(&mut self) {
        self.voice.clear();
        self.model.drop_audio();
        self.model.alignment.reference_mut().clear();
        self.stages.iter_mut().for_each(LinearStage::clear);
        self.gate = RestGate::new(self.timing);
        self.is_whole_stale = true;
    }

    /// Follows the echo filter's `window`, which `has_moved` or only drifted, and predicts what it can of the block.
    /// Returns whether the filter's numbers are sane.
    pub fn begin_block(&mut self, window: &Alignment, rest: &DelayLine, has_moved: bool, fft: &mut Transforms) -> bool {
        if !self.is_running {
            return true;
        }
        let is_stale = std::mem::take(&mut self.is_whole_stale) || has_moved;
        let oldest = window.delay() as usize + (self.timing.default_partitions() + 1) * self.timing.block;
        self.is_whole_kept = oldest < self.timing.samples(WHOLE_MEMORY_S);
        let line = if self.is_whole_kept { &self.line } else { rest };
        self.whole.follow(window.reference(), is_stale.then_some(line), fft);
        self.model.alignment.refresh(&self.voice, fft);
        let (alignment, learners) = self.model.parts();
        let mut is_sane = true;
        for (stage, learner) in self.stages.iter_mut().zip(learners) {
            stage.subtractor.is_trusted = true;
            if learner.filter.is_blank() {
                stage.head.sleep();
            } else {
                is_sane &= stage.head.begin_block(
                    learner.filter.kernel_mut(),
                    alignment.reference().long_spectra(),
                    false,
                    fft,
                );
            }
        }
        is_sane
    }

    /// Aligns the whole reference over `range` of the block, which ends at the newest sample.
    pub fn align_whole(&mut self, range: Range<usize>, rest: &DelayLine, fft: &mut Transforms) -> &Reference {
        self.whole.advance(if self.is_whole_kept { &self.line } else { rest }, range, &mut fft.short);
        &self.whole
    }

    /// Takes the `voice` over `range` of the block, and leaves only the rest of the reference in `line`.
    pub fn separate<D: Driver>(
        &mut self,
        range: Range<usize>,
        voice: &mut [f32],
        line: &mut DelayLine,
        fft: &mut Transforms,
    ) {
        self.voice.write([voice, &[]]);
        self.model.alignment.reference_mut().advance(&self.voice, range.clone(), &mut fft.short);
        let (alignment, learners) = self.model.parts();
        let (rest, start) = (&mut self.rest[..range.len()], range.start % self.timing.hop);
        for (channel, (stage, learner)) in self.stages.iter_mut().zip(learners).enumerate() {
            stage.mic.read(range.clone(), &self.line.channels()[channel], self.lag);
            D::convolve(&mut stage.head, Estimate::Rest, range.clone(), alignment.reference(), &mut fft.short);
            D::subtract(stage, range.clone(), &mut learner.gain);
            subtract_into(rest, &stage.mic.raw()[range.clone()], &stage.subtractor.subtracted()[range.clone()]);
            if Rule::RestGate.acts() {
                self.gate.apply(rest, start);
            }
            rest.iter_mut()
                .zip(&stage.mic.raw()[range.clone()])
                .for_each(|(rest, whole)| *rest += self.kept * (whole - *rest));
            line.overwrite(channel, self.lag, rest);
        }
        if let Some(hop) = self.timing.hop_ended_by(&range) {
            let subtractors = self.stages.iter().map(|stage| &stage.subtractor);
            self.gate.observe(subtractors.map(|each| [&each.subtracted()[hop.clone()], &each.output()[hop.clone()]]));
        }
    }

    /// Starts learning from the block that has just ended. The rest is two calls of [`Crosstalk::take_step`].
    pub fn hear_block(&mut self, duty: impl Fn(bool) -> Duty, fft: &mut Transforms) {
        self.voice_activity.observe(self.model.alignment.reference().block_power());
        self.whole.finish_block(&mut fft.long);
        self.model.alignment.reference_mut().finish_block(&mut fft.long);
        let (alignment, learners) = self.model.parts();
        for (stage, learner) in self.stages.iter().zip(learners) {
            learner.hear(stage.heard(), alignment, duty(stage.mic.is_muted() || alignment.is_silent()), &mut fft.long);
        }
    }

    /// Takes the share of the user's part that is `played`, and the echo filter's `window`.
    pub fn follow_playback(&mut self, played: f32, window: &Alignment) {
        let [from_s, to_s] = UNRELATED_S;
        let return_s =
            self.timing.seconds(self.model.alignment.peak() + window.delay() + window.peak_tap() - self.lag as f64);
        self.kept = TEACHING_SHARE * played * ramp(return_s, from_s, to_s - from_s);
        if self.kept > 0.0 && !Rule::Teaching.acts() {
            self.kept = 0.0;
        }
    }

    /// The share of the user that is left in the rest.
    pub fn kept(&self) -> f32 {
        self.kept
    }

    pub fn take_step(&mut self, fft: &mut Transforms) {
        if self.is_running {
            self.model.take_step(&mut fft.long);
        }
    }

    pub fn follow_drift(&mut self, fft: &mut Transforms) {
        if self.is_running {
            self.model.follow_drift(true, &mut fft.long);
            self.model.parts().1.iter_mut().for_each(|learner| learner.hand_over_gain());
        }
    }
}
