//! The audio of one microphone channel, hop by hop: from the estimate, through the subtractor, to the suppressor.

use std::ops::Range;

use crate::{
    Settings,
    control::Outlook,
    crosstalk::Playback,
    delay::{Alignment, Reference},
    driver::Driver,
    input::MicBlock,
    math::{Buffer, Ring, distance},
    model::{EchoGain, HeardBlock, Learner},
    subtract::{Estimate, LinearStage, Subtractor},
    suppress::{Expected, FilterReport, Suppressor},
    timing::Timing,
    transforms::Transforms,
};

pub(crate) struct MicChannel {
    timing: Timing,
    lookahead: usize,
    /// The microphone as it came, for the look-ahead and the latency.
    pub input: Ring,
    stage: LinearStage,
    pub playback: Playback,
    pub suppressor: Suppressor,
    /// All that comes off the microphone in the hop that is being put out, and the energy that this leaves.
    removed: Buffer,
    output_energy: f32,
    /// The energy that the same hop would have had without suppression.
    pub unsuppressed_energy: f32,
}

impl MicChannel {
    pub fn new(timing: Timing, index: usize, far_channels: usize) -> Self {
        Self {
            timing,
            lookahead: 0,
            input: Ring::new(timing.samples(Settings::LOOKAHEAD_MS.end() / 1000.0) + 3 * timing.block),
            stage: LinearStage::new(timing, far_channels),
            playback: Playback::new(timing),
            suppressor: Suppressor::new(timing, index as u32),
            removed: Buffer::new(timing.hop),
            output_energy: 0.0,
            unsuppressed_energy: 0.0,
        }
    }

    pub fn configure(&mut self, settings: &Settings) {
        self.lookahead = self.timing.lookahead(settings);
        self.suppressor.configure(settings.suppression);
    }

    pub fn mic(&self) -> &MicBlock {
        &self.stage.mic
    }

    pub fn subtractor(&self) -> &Subtractor {
        &self.stage.subtractor
    }

    /// See [`Subtractor::skip_fade`].
    pub fn skip_fade(&mut self) {
        self.stage.subtractor.skip_fade();
    }

    pub fn removed(&self) -> &[f32] {
        &self.removed
    }

    pub fn output_energy(&self) -> f32 {
        self.output_energy
    }

    /// The block that has just ended.
    pub fn heard(&self) -> HeardBlock<'_> {
        self.stage.heard()
    }

    /// Predicts all of the coming block's echo that can be known. Returns false, with no estimate, if the filter's
    /// numbers have overflowed. No input is known to do that, but none must silence the output.
    pub fn begin_block(
        &mut self,
        learner: &mut Learner,
        alignment: &Alignment,
        whole: Option<&Reference>,
        outlook: Outlook,
        fft: &mut Transforms,
    ) -> bool {
        let (far, peak_partition) = (alignment.reference().long_spectra(), alignment.peak_partition());
        let LinearStage { mic, head, subtractor, .. } = &mut self.stage;
        subtractor.is_trusted = outlook.is_trusted;
        self.suppressor.set_guarded(outlook.is_trusted && learner.monitor().unplayed().is_found());
        // The unused side of a stereo bus costs next to nothing.
        let is_unused = learner.filter.is_blank() && mic.is_silent();
        // Before the strongest arrival there is little to learn, so a settled filter's head can lag a little.
        let may_lag = outlook.is_steady && peak_partition > 0;
        if is_unused || !head.begin_block(learner.filter.kernel_mut(), far, may_lag, fft) {
            head.sleep();
            self.suppressor.expect(None);
            return is_unused;
        }
        whole.inspect(|whole| head.begin_whole_block(learner.filter.kernel_mut(), [whole.long_spectra(), far], fft));
        let expected = Expected {
            filter: learner.filter.kernel(),
            gain: learner.tracker().gain(),
            far,
            peak_partition,
            report: report(learner, outlook),
        };
        self.suppressor.expect((outlook.is_trusted && !alignment.is_silent()).then_some(expected));
        true
    }

    /// Reads `range` of the block from the input.
    pub fn read(&mut self, range: Range<usize>) {
        self.stage.mic.read(range, &self.input, self.lookahead);
    }

    /// Writes that `range` without the echo of the `whole` reference to `voice`.
    pub fn find_voice<D: Driver>(
        &mut self,
        range: Range<usize>,
        whole: &Reference,
        gain: &EchoGain,
        voice: &mut [f32],
        fft: &mut Transforms,
    ) {
        let LinearStage { mic, head, subtractor, .. } = &mut self.stage;
        D::convolve(head, Estimate::Whole, range.clone(), whole, &mut fft.short);
        let gain = subtractor.share() * gain.applied_from(range.start % self.timing.hop);
        let parts = mic.without_hum()[range.clone()].iter().zip(&head.whole()[range]);
        voice.iter_mut().zip(parts).for_each(|(voice, (mic, echo))| *voice = mic - gain * echo);
    }

    /// Cancels that `range`. The user's part of the reference `is_apart` from the `rest` if the voice was found.
    pub fn cancel<D: Driver>(
        &mut self,
        range: Range<usize>,
        rest: &Reference,
        is_apart: bool,
        gain: &mut EchoGain,
        fft: &mut Transforms,
    ) {
        D::convolve(&mut self.stage.head, Estimate::Rest, range.clone(), rest, &mut fft.short);
        if is_apart {
            self.stage.head.add_return(range.clone(), self.playback.share());
        }
        D::subtract(&mut self.stage, range.clone(), gain);
        D::suppress(&self.stage, &mut self.suppressor, range.clone(), &mut self.removed, &mut fft.frame);
        if let Some(ended) = self.timing.hop_ended_by(&range) {
            let Timing { hop, block, .. } = self.timing;
            let start = (ended.start + block - D::LAG_HOPS * hop) % block;
            let mic = &self.stage.mic.raw()[start..start + hop];
            self.output_energy = distance(mic, &self.removed);
            self.unsuppressed_energy = distance(mic, &self.stage.subtractor.subtracted()[start..start + hop]);
        }
    }

    /// Measures how much of the user's return the block that has just ended holds. See [`Playback::observe`].
    pub fn follow_playback(&mut self, learner: &Learner, kept: f32, fft: &mut Transforms) {
        let (error, returned) = (self.stage.subtractor.error(), self.stage.head.whole());
        self.playback.observe(
            [error, returned],
            learner.gain.applied(),
            kept,
            learner.filter.non_stationarity(),
            &mut fft.long,
        );
    }

    /// Drops the audio in flight, but for the input.
    pub fn clear(&mut self) {
        self.stage.clear();
        self.suppressor.clear();
        self.removed.fill(0.0);
    }
}

fn report(learner: &Learner, Outlook { is_in_doubt, age_s, best_erle, .. }: Outlook) -> FilterReport {
    let monitor = learner.monitor();
    FilterReport {
        echo_share: learner.adaptation().echo_share,
        erle: monitor.performance().erle,
        best_erle,
        gain_ratio: monitor.performance().gain_ratio,
        gain_score: monitor.fit().gain_score(),
        lag_score: monitor.fit().lag_score(),
        gain_variance: learner.tracker().process_noise(),
        age_s,
        is_in_doubt,
        predictability: monitor.predictability(),
    }
}
