//! Meters and status. This reads everything and steers nothing.

mod survey;

use crate::{
    Meters, Settings, Status,
    channel::{MicChannel, lead},
    control::State,
    delay::Alignment,
    filter::Subtractor,
    input::FarActivity,
    math::{Fft, TINY, db_from_power, energy, follow, smoothing},
    timing::Timing,
};
use survey::Survey;

/// The time constant of the level meters.
const LEVEL_S: f32 = 0.15;

/// The time constant of the ERLE meter, counted while only the far end sounds.
const ERLE_S: f32 = 0.5;

/// The far end is alone when the echo estimate has this share of the microphone's energy, and no voice is heard.
const FAR_ALONE_SHARE: f32 = 0.25;

/// The time constant of the drift meter.
const DRIFT_S: f32 = 1.0;

/// How long the reference is silent before the status says so. Pauses in speech are shorter.
const SILENCE_S: f32 = 3.0;

/// How long the reference is active without an echo before the status says that there is none.
const SEARCH_S: f32 = 3.0;

/// Clipped hops that raise the warning. They are forgotten with the time constant below.
const CLIPPED_HOPS: f32 = 2.5;
const CLIPPING_S: f32 = 1.5;

/// Learning is over at this misalignment or this ERLE, in dB, or after this long with the reference active.
const LEARNED_DB: f32 = 15.0;
const LEARNING_S: f32 = 5.0;

/// Advised look-ahead is rounded up to this, and has twice as much to spare for jitter and pre-ringing.
const LOOKAHEAD_STEP_MS: f32 = 10.0;

/// Blocks between two partitions of the survey, which then covers the default tail once a second.
const SURVEY_INTERVAL: usize = 3;

/// What there is to read at the end of a block.
pub(crate) struct Situation<'a> {
    /// Those that do the work.
    pub channels: &'a [MicChannel],
    pub state: &'a State,
    pub alignment: &'a Alignment,
    pub activity: &'a FarActivity,
    pub far_power: f32,
    pub is_mic: bool,
}

pub(crate) struct Metrics {
    timing: Timing,
    meters: Meters,
    survey: Survey,
    /// Mean powers of the microphone, the reference and the output.
    levels: [f32; 3],
    /// Mean energies of the microphone and the error while only the far end sounds.
    erle: [f32; 2],
    was_found: bool,
    blocks: usize,
    clipped_hops: f32,
}

impl Metrics {
    pub fn new(timing: Timing, partitions: usize) -> Self {
        Self {
            timing,
            meters: Meters::default(),
            survey: Survey::new(timing, partitions),
            levels: [0.0; 3],
            erle: [0.0; 2],
            was_found: false,
            blocks: 0,
            clipped_hops: 0.0,
        }
    }

    pub fn clear(&mut self) {
        self.survey.clear();
        self.erle = [0.0; 2];
    }

    pub fn meters(&self) -> Meters {
        self.meters
    }

    pub fn echo_path(&self, envelope: &mut [f32]) -> f32 {
        self.survey.envelope(envelope)
    }

    pub fn hear_hop(&mut self, channels: &[MicChannel]) {
        let weight = smoothing(self.timing.hop_s(), LEVEL_S);
        let output: f32 = channels.iter().map(MicChannel::output_energy).sum();
        follow(&mut self.levels[2], output / (channels.len() * self.timing.hop) as f32, weight);
    }

    pub fn hear_block(&mut self, situation: &Situation, fft: &mut Fft) {
        let (block, block_s) = (self.timing.block as f32, self.timing.block_s());
        let (channels, is_found) = (situation.channels, situation.state.is_found());
        let total = |value: fn(&Subtractor) -> f32| channels.iter().map(MicChannel::subtractor).map(value).sum::<f32>();
        let mic = total(|block| energy(block.mic()));
        follow(&mut self.levels[0], mic / block / channels.len() as f32, smoothing(block_s, LEVEL_S));
        follow(&mut self.levels[1], situation.far_power, smoothing(block_s, LEVEL_S));
        self.clipped_hops *= 1.0 - smoothing(block_s, CLIPPING_S);
        self.clipped_hops += total(|block| block.clipped_hops() as f32) + TINY;
        if std::mem::replace(&mut self.was_found, is_found) != is_found {
            self.clear();
        }

        let (echo, error) = (total(|block| energy(block.echo())), total(|block| energy(block.error())));
        let is_far_alone = echo > FAR_ALONE_SHARE * mic;
        if is_found && is_far_alone {
            follow(&mut self.erle[0], mic, smoothing(block_s, ERLE_S));
            follow(&mut self.erle[1], error, smoothing(block_s, ERLE_S));
        }
        self.blocks = self.blocks.wrapping_add(1);
        if is_found && self.blocks.is_multiple_of(SURVEY_INTERVAL) {
            self.survey.visit(channels, situation.state.is_learning(lead(channels)), fft);
        }
        self.publish(situation);
    }

    fn publish(&mut self, situation: &Situation) {
        let [mic_db, far_db, output_db] = self.levels.map(|power| db_from_power(power).max(Meters::SILENCE_DB));
        let Situation { state, alignment, .. } = situation;
        let peak = state.late_peak().or(state.is_found().then(|| alignment.peak()));
        let delay_ms = peak.map(|peak| 1000.0 * self.timing.seconds(peak));
        let needed = |delay_ms: f32| ((-delay_ms / LOOKAHEAD_STEP_MS).ceil() + 2.0) * LOOKAHEAD_STEP_MS;
        self.meters = Meters {
            status: self.meters.status,
            erle_db: (db_from_power(self.erle[0]) - db_from_power(self.erle[1])).max(0.0),
            misalignment_db: self.survey.misalignment_db(),
            mic_db,
            far_db,
            output_db,
            delay_ms,
            drift_ppm: self.meters.drift_ppm
                + smoothing(self.timing.block_s(), DRIFT_S)
                    * (1e6 * alignment.slope() as f32 + TINY - self.meters.drift_ppm),
            needed_lookahead_ms: delay_ms
                .filter(|_| state.late_peak().is_some())
                .map(|delay| needed(delay).min(*Settings::LOOKAHEAD_MS.end())),
        };
        self.meters.status = self.status(situation);
    }

    fn status(&self, situation: &Situation) -> Status {
        let Meters { erle_db, misalignment_db, .. } = self.meters;
        let is_learned = erle_db.max(-misalignment_db) > LEARNED_DB || situation.state.active_s() > LEARNING_S;
        if situation.is_mic {
            Status::SidechainIsMic
        } else if self.clipped_hops > CLIPPED_HOPS {
            Status::MicClipping
        } else if situation.activity.silent_s() >= SILENCE_S {
            Status::NoSidechain
        } else if situation.state.late_peak().is_some() {
            Status::ReferenceLate
        } else if !situation.state.is_found() {
            if situation.state.active_s() > SEARCH_S { Status::NoEcho } else { Status::Learning }
        } else if situation.state.active_s() > LEARNING_S && self.survey.is_tail_short() {
            Status::TailTooShort
        } else if is_learned {
            Status::Cancelling
        } else {
            Status::Learning
        }
    }
}
