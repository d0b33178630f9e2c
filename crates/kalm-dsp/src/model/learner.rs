//! One microphone channel's echo path, and the order in which it learns from a block.

use super::{EchoGain, GainTracker};
use crate::{
    Cause, Method,
    control::{Duty, PathMonitor, PriorCheck, Schedule, Standing},
    delay::{Alignment, EchoLevel},
    filter::{Adaptation, BlockInput, EchoFilter, REUSE_S, Snapshot},
    math::{Buffer, Fft, Ring, energy},
    rule::Rule,
    timing::Timing,
};

/// A microphone with this many times the energy of the estimate holds a near sound too.
const HIDDEN_RATIO: f32 = 2.0;

/// The reference pauses while it has less than this share of the energy of its loudest recent block.
const PAUSE_SHARE: f32 = 0.01;

/// Blocks are recent for this many seconds.
const PAUSE_S: f32 = 0.5;

/// A block that has ended, without its hum.
#[derive(Clone, Copy)]
pub(crate) struct HeardBlock<'a> {
    pub mic: &'a [f32],
    /// The estimate, with its gain.
    pub echo: &'a [f32],
    /// Zero where the microphone clipped and the estimate passes it.
    pub error: &'a [f32],
    pub is_clipped: bool,
    pub is_muted: bool,
}

impl HeardBlock<'_> {
    /// Whether much of it is not the known echo.
    pub fn has_near_sound(&self) -> bool {
        energy(self.mic) > HIDDEN_RATIO * energy(self.echo)
    }
}

/// What is left to do with the latest block.
#[derive(Clone, Copy)]
enum Step {
    Adapt,
    Reuse,
}

pub(crate) struct Learner {
    timing: Timing,
    pub filter: EchoFilter,
    pub gain: EchoGain,
    monitor: PathMonitor,
    schedule: Schedule,
    prior_check: PriorCheck,
    /// How the latest block was adapted on.
    adaptation: Adaptation,
    next_step: Option<Step>,
    is_clipped: bool,
    /// Its microphone, estimate and error at unit gain.
    unit_block: [Buffer; 3],
    /// The latest blocks of that microphone, for data reuse and for the backup matcher. They are scaled with the
    /// path, or reuse would pull it back to its old gain.
    history: Ring,
}

impl Learner {
    pub fn new(timing: Timing, far_channels: usize, partitions: usize) -> Self {
        Self {
            timing,
            filter: EchoFilter::new(timing, far_channels, partitions, Method::default()),
            gain: EchoGain::new(timing),
            monitor: PathMonitor::new(timing, far_channels),
            schedule: Schedule::new(timing),
            prior_check: PriorCheck::default(),
            adaptation: Adaptation::default(),
            next_step: None,
            is_clipped: false,
            unit_block: [timing.block; 3].map(Buffer::new),
            history: Ring::new(timing.samples(REUSE_S) + 3 * timing.block),
        }
    }

    pub fn monitor(&self) -> &PathMonitor {
        &self.monitor
    }

    pub fn tracker(&self) -> &GainTracker {
        self.gain.tracker()
    }

    pub fn adaptation(&self) -> Adaptation {
        self.adaptation
    }

    /// Whether the latest block began a divergence or showed a leap of the gain.
    pub fn has_just_changed(&self) -> bool {
        self.adaptation.is_alarm || self.monitor.signs().change == Some(Cause::GainLeap)
    }

    pub fn history(&self) -> &Ring {
        &self.history
    }

    /// Measures a block, and plans its `duty`. Two calls of [`Learner::take_step`] then do the learning.
    pub fn hear(&mut self, block: HeardBlock, alignment: &Alignment, duty: Duty, fft: &mut Fft) {
        let scale = 1.0 / self.gain.finish_block(block.is_muted);
        for (unit, signal) in self.unit_block.iter_mut().zip([block.mic, block.echo, block.error]) {
            unit.iter_mut().zip(signal).for_each(|(unit, sample)| *unit = scale * sample);
        }
        if !matches!(duty, Duty::Adapt(_)) {
            self.filter.skip();
            self.monitor.skip();
            self.adaptation = Adaptation::default();
        }
        if let Duty::Measure { is_found } | Duty::Adapt(Standing { is_found, .. }) = duty {
            let is_right = matches!(duty, Duty::Adapt(Standing { is_proven: true, is_settled: true, .. }));
            self.measure(is_found && !block.is_clipped, is_right && block.has_near_sound(), fft);
        }
        self.history.write(&self.unit_block[0]);
        if let Duty::Adapt(standing) = duty {
            self.is_clipped = block.is_clipped;
            self.plan(alignment, standing);
        }
    }

    /// Takes the next step on the latest block, if one is left.
    pub fn take_step(&mut self, alignment: &Alignment, fft: &mut Fft) {
        match self.next_step.take() {
            Some(Step::Adapt) => {
                self.filter.adapt(&input(&self.unit_block, alignment, self.is_clipped), self.adaptation, fft);
                self.next_step = Some(Step::Reuse);
            }
            Some(Step::Reuse) => {
                if self.adaptation.reuses_data {
                    self.filter.reuse(alignment.reference().long_spectra(), &self.history, fft);
                }
                self.prior_check
                    .observe(self.monitor.fit())
                    .filter(|_| Rule::PriorCheck.acts())
                    .inspect(|factor| self.filter.narrow(*factor));
            }
            None => {}
        }
    }

    /// Measures the block's gain and lag. A frozen path needs them too, to follow the drift. `is_hidden` says that a
    /// near sound covers the echo of a path that is known to be right.
    fn measure(&mut self, has_gain: bool, is_hidden: bool, fft: &mut Fft) {
        let [mic, echo, error] = &mut self.unit_block;
        self.filter.transform(error, echo, fft);
        let fit = self.monitor.measure_fit(&self.filter);
        let gain = if self.gain.tracker().is_moving() || !Rule::CautiousGain.acts() {
            fit.gain()
        } else {
            fit.cautious_gain()
        };
        let has_gain = has_gain && !self.monitor.signs().is_poorly_excited && Rule::GainTracker.acts();
        if has_gain && is_hidden {
            self.gain.watch_for_fall(gain);
        }
        if let Some(factor) = self.gain.observe_block(has_gain.then_some(gain)) {
            mic.iter_mut().for_each(|mic| *mic /= factor);
            error.iter_mut().zip(echo.iter()).for_each(|(error, echo)| *error = (*error + echo) / factor - echo);
            self.filter.rescale_block(factor);
            self.monitor.remeasure_fit(&self.filter);
        }
    }

    fn plan(&mut self, alignment: &Alignment, standing: Standing) {
        let input = input(&self.unit_block, alignment, self.is_clipped);
        self.filter.observe(&input);
        let tracker = self.gain.tracker();
        let signs = self.monitor.observe(
            &input,
            &mut self.filter,
            (standing.is_found && !standing.is_on_trial).then(|| tracker.gain()),
            tracker.has_leapt(),
            standing.is_proven,
        );
        let is_pausing = self.schedule.is_seeding()
            && !input.far.is_loud(input.peak_partition, PAUSE_SHARE, self.timing.blocks(PAUSE_S));
        self.adaptation =
            Adaptation { is_gain_moving: tracker.is_moving(), ..self.schedule.plan(signs, standing, is_pausing) };
        if self.adaptation.is_alarm {
            self.monitor.drop_record();
        }
        self.next_step = Some(Step::Adapt);
    }

    /// Starts learning in a window that has just been put around an echo. `onset` is the partition of its first
    /// arrival, if that was measured.
    pub fn start(&mut self, onset: Option<usize>, level: EchoLevel) {
        self.filter.start(onset);
        self.monitor.forget_window();
        self.schedule.start(level);
        self.prior_check.start();
    }

    /// Expects another arrival in `partition`, with this share of the known echo's power.
    pub fn add_arrival(&mut self, partition: usize, share: f32) {
        self.filter.add_arrival(partition, share);
        self.schedule.reuse();
    }

    /// Moves a little of a lasting gain into the path.
    pub fn hand_over_gain(&mut self) {
        if let Some(gain) = self.gain.hand_over() {
            self.filter.scale_path(gain);
            self.history.scale(gain);
        }
    }

    pub fn save(&mut self, backup: &mut Snapshot, peak_tap: f64) {
        self.hand_over_gain();
        backup.take(self.filter.path(), peak_tap);
        self.monitor.vouch_for(backup, &self.filter);
    }

    /// Takes the path in `backup`, which fits the latest block at `gain` times the gain that the block was given.
    pub fn restore(&mut self, backup: &Snapshot, gain: f32) {
        self.filter.restore(backup);
        self.monitor.forget_path();
        self.gain.set_relative(gain);
        self.schedule.resume();
        self.prior_check = PriorCheck::default();
    }

    /// Goes on from where `other` is.
    pub fn copy_from(&mut self, other: &Self) {
        self.filter.copy_from(&other.filter);
        self.monitor.copy_from(&other.monitor);
        (self.gain, self.schedule, self.adaptation) = (other.gain, other.schedule, other.adaptation);
        self.prior_check = other.prior_check;
        self.history.copy_from(&other.history);
    }

    /// Takes the latest audio of `other`, whose unit of gain may differ.
    pub fn hear_as(&mut self, other: &Self) {
        self.history.copy_from(&other.history);
        self.history.scale(other.tracker().usual_gain());
    }

    /// Empties the path, and forgets how it and its gain have moved.
    pub fn forget(&mut self) {
        (self.gain, self.schedule) = (EchoGain::new(self.timing), Schedule::new(self.timing));
        self.filter.forget();
        self.monitor.forget();
        (self.adaptation, self.prior_check) = Default::default();
    }

    /// Drops the audio in flight.
    pub fn drop_audio(&mut self) {
        self.history.clear();
        self.filter.drop_audio();
    }
}

fn input<'a>([mic, echo, error]: &'a [Buffer; 3], alignment: &'a Alignment, is_clipped: bool) -> BlockInput<'a> {
    let (far, peak_partition) = (alignment.reference().long_spectra(), alignment.peak_partition());
    BlockInput { far, peak_partition, mic, echo, error, is_clipped }
}
