//! Meters and status. This reads everything and steers nothing.

mod erle;

use crate::{
    Meters, Settings, Status,
    channel::MicChannel,
    control::{State, TailFit, rounded_tail_ms},
    input::FarActivity,
    math::{TINY, db_from_power, energy, follow, smoothing},
    model::{EchoModel, Survey},
    timing::Timing,
};
use erle::{Energies, ErleMeter};

/// The time constant of the level meters, in seconds.
const LEVEL_S: f32 = 0.15;

/// The detectors take the error for echo from this share of it on.
const MISMATCHED_SHARE: f32 = 0.5;

/// The echo's level moves when its logarithm has this variance from block to block, about 1 dB.
const MOVING_GAIN_VARIANCE: f32 = 0.01;

/// Bad samples are reported for this many seconds.
const BAD_SAMPLES_S: f32 = 2.0;

/// The time constant of the drift meter, in seconds.
const DRIFT_S: f32 = 1.0;

/// Seconds for which the reference is silent before the status says so. Pauses in speech are shorter.
const SILENCE_S: f32 = 3.0;

/// Seconds for which the reference is active without an echo before the status says that there is none.
const SEARCH_S: f32 = 3.0;

/// This many recent hops that clipped raise the warning.
const CLIPPED_HOPS: f32 = 2.5;

/// The time constant with which they are forgotten, in seconds.
const CLIPPING_S: f32 = 1.5;

/// Learning is over once the ERLE reaches this many dB, or the misalignment falls as far.
const LEARNED_DB: f32 = 15.0;

/// It is over in any case after this many seconds of active reference.
const LEARNING_S: f32 = 5.0;

/// Advised look-ahead is rounded up to this, and has twice as much to spare for jitter and pre-ringing.
const LOOKAHEAD_STEP_MS: f32 = 10.0;

/// What there is to read at the end of a block.
pub(crate) struct Situation<'a> {
    /// The channels in use, which is one while both are equal.
    pub channels: &'a [MicChannel],
    pub state: &'a State,
    pub model: &'a EchoModel,
    pub survey: &'a Survey,
    pub activity: &'a FarActivity,
    pub far_power: f32,
    pub has_bad_samples: bool,
    pub is_mic: bool,
}

pub(crate) struct Metrics {
    timing: Timing,
    meters: Meters,
    /// Mean powers of the microphone, the reference, the output, and the output before suppression.
    levels: [f32; 4],
    erle: ErleMeter,
    since_bad_samples_s: f32,
    was_found: bool,
    clipped_hops: f32,
}

impl Metrics {
    pub fn new(timing: Timing) -> Self {
        Self {
            timing,
            meters: Meters::default(),
            levels: [0.0; 4],
            erle: ErleMeter::new(timing),
            since_bad_samples_s: f32::INFINITY,
            was_found: false,
            clipped_hops: 0.0,
        }
    }

    pub fn forget(&mut self) {
        self.erle = ErleMeter::new(self.timing);
    }

    pub fn meters(&self) -> Meters {
        self.meters
    }

    pub fn hear_hop(&mut self, channels: &[MicChannel]) {
        let weight = smoothing(self.timing.hop_s(), LEVEL_S);
        let output: f32 = channels.iter().map(MicChannel::output_energy).sum();
        follow(&mut self.levels[2], output / (channels.len() * self.timing.hop) as f32, weight);
        let unsuppressed: f32 = channels.iter().map(|channel| channel.unsuppressed_energy).sum();
        follow(&mut self.levels[3], unsuppressed / (channels.len() * self.timing.hop) as f32, weight);
    }

    pub fn hear_block(&mut self, situation: &Situation) {
        let (block, block_s) = (self.timing.block as f32, self.timing.block_s());
        let (channels, is_found) = (situation.channels, situation.state.is_found());
        let total = |value: fn(&MicChannel) -> f32| channels.iter().map(value).sum::<f32>();
        let mic = total(|channel| energy(channel.mic().raw()));
        follow(&mut self.levels[0], mic / block / channels.len() as f32, smoothing(block_s, LEVEL_S));
        follow(&mut self.levels[1], situation.far_power, smoothing(block_s, LEVEL_S));
        self.clipped_hops *= 1.0 - smoothing(block_s, CLIPPING_S);
        self.clipped_hops += total(|channel| channel.subtractor().clipped_hops() as f32) + TINY;
        if std::mem::replace(&mut self.was_found, is_found) != is_found {
            self.forget();
        }

        self.since_bad_samples_s = if situation.has_bad_samples { 0.0 } else { self.since_bad_samples_s + block_s };

        let (lead, echo) = (situation.model.lead(), total(|channel| energy(channel.subtractor().echo())));
        if is_found && echo > 0.0 && !channels[lead].mic().is_muted() {
            let energies = Energies {
                mic: total(|channel| energy(channel.mic().without_hum())),
                echo,
                error: total(|channel| energy(channel.subtractor().error())),
            };
            self.erle.observe(energies, situation.model.leader().adaptation().echo_share > MISMATCHED_SHARE);
        }
        self.publish(situation);
    }

    fn publish(&mut self, situation: &Situation) {
        let [mic_db, far_db, output_db, unsuppressed_db] =
            self.levels.map(|power| db_from_power(power).max(Meters::SILENCE_DB));
        let (state, alignment) = (situation.state, &situation.model.alignment);
        let peak = state.late_peak().or(state.is_delay_known().then(|| alignment.peak()));
        let delay_ms = peak.map(|peak| 1000.0 * self.timing.seconds(peak));
        let needed = |delay_ms: f32| ((-delay_ms / LOOKAHEAD_STEP_MS).ceil() + 2.0) * LOOKAHEAD_STEP_MS;
        self.meters = Meters {
            status: self.meters.status,
            erle_db: self.erle.erle_db(),
            misalignment_db: situation.survey.misalignment_db(),
            mic_db,
            far_db,
            output_db,
            suppressed_db: (unsuppressed_db - output_db).max(0.0),
            delay_ms,
            drift_ppm: self.meters.drift_ppm
                + smoothing(self.timing.block_s(), DRIFT_S)
                    * (1e6 * alignment.slope() as f32 + TINY - self.meters.drift_ppm),
            needed_lookahead_ms: delay_ms
                .filter(|_| state.late_peak().is_some())
                .map(|delay| needed(delay).min(*Settings::LOOKAHEAD_MS.end())),
            needed_tail_ms: state.needed_tail_ms().filter(|_| !state.can_lengthen_tail()).map(rounded_tail_ms),
            tail_ms: state.tail_ms(),
        };
        self.meters.status = self.status(situation);
    }

    fn status(&self, situation: &Situation) -> Status {
        let Meters { erle_db, misalignment_db, .. } = self.meters;
        let is_learned = erle_db.max(-misalignment_db) > LEARNED_DB || situation.state.active_s() > LEARNING_S;
        if situation.is_mic {
            Status::SidechainIsMic
        } else if self.since_bad_samples_s < BAD_SAMPLES_S {
            Status::BadSamples
        } else if self.clipped_hops > CLIPPED_HOPS {
            Status::MicClipping
        } else if situation.activity.silent_s() >= SILENCE_S {
            Status::NoSidechain
        } else if situation.state.late_peak().is_some() {
            Status::ReferenceLate
        } else if situation.state.has_own_voice() {
            Status::VoiceInSidechain
        } else if !situation.state.is_found() {
            if situation.state.active_s() > SEARCH_S { Status::NoEcho } else { Status::Learning }
        } else if situation.state.active_s() > LEARNING_S
            && situation.survey.tail_fit() == TailFit::Short
            && !situation.state.can_lengthen_tail()
        {
            Status::TailTooShort
        } else if self.meters.needed_tail_ms.is_some() {
            Status::EchoPastTail
        } else if situation.model.leader().monitor().unplayed().is_much() {
            Status::UnplayedSound
        } else if is_learned && self.erle.is_failing() {
            let gain_variance = situation.model.leader().tracker().process_noise();
            if gain_variance > MOVING_GAIN_VARIANCE { Status::GainMoving } else { Status::EchoRemains }
        } else if is_learned {
            Status::Cancelling
        } else {
            Status::Learning
        }
    }
}
