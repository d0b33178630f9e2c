//! One channel of the microphone: its filter, its detectors and its suppressor, and the audio between them.

use std::ops::Range;

use crate::{
    Latency, Method, Settings,
    control::{BackupDuty, Fit, Match, PathMonitor, PathSigns, Performance},
    delay::{Alignment, Reference},
    filter::{Adaptation, EchoFilter, REUSE_S, Snapshot, Subtractor},
    math::{Buffer, Fft, Ring, distance},
    suppress::{Expected, FilterReport, Suppressor},
    timing::Timing,
    transforms::Transforms,
};

/// What is known of the coming block.
#[derive(Clone, Copy)]
pub(crate) struct Outlook {
    /// There is an echo to subtract.
    pub is_trusted: bool,
    /// The path has only taken a small step since the last block.
    pub is_steady: bool,
    pub is_in_doubt: bool,
    /// Seconds of active reference since the echo was found.
    pub age_s: f32,
    /// The reference's power while it sounds and its echo has not been found.
    pub unexplained_far: Option<f32>,
}

pub(crate) struct MicChannel {
    timing: Timing,
    latency: Latency,
    lookahead: usize,
    /// The microphone as it came, for the look-ahead and the latency.
    mic: Ring,
    /// Its latest blocks as the filter saw them, for data reuse and for the backup matcher.
    history: Ring,
    subtractor: Subtractor,
    filter: EchoFilter,
    monitor: PathMonitor,
    suppressor: Suppressor,
    /// How the latest block was adapted on.
    adaptation: Adaptation,
    /// All that comes off the microphone in the hop that is being put out, and the energy that this leaves.
    removed: Buffer,
    output_energy: f32,
}

impl MicChannel {
    pub fn new(timing: Timing, index: usize, far_channels: usize, partitions: usize, method: Method) -> Self {
        let memory = timing.samples(Settings::LOOKAHEAD_MS.end() / 1000.0) + 3 * timing.block;
        Self {
            timing,
            latency: Latency::Low,
            lookahead: 0,
            mic: Ring::new(memory),
            history: Ring::new(timing.samples(REUSE_S) + 3 * timing.block),
            subtractor: Subtractor::new(timing, far_channels),
            filter: EchoFilter::new(timing, far_channels, partitions, method),
            monitor: PathMonitor::new(timing, far_channels),
            suppressor: Suppressor::new(timing, index as u32),
            adaptation: Adaptation::default(),
            removed: Buffer::new(timing.hop),
            output_energy: 0.0,
        }
    }

    pub fn configure(&mut self, settings: &Settings, partitions: usize) {
        (self.latency, self.lookahead) = (settings.latency, self.timing.lookahead(settings));
        self.filter.configure(settings.method, partitions);
        self.suppressor.configure(settings.suppression, settings.latency);
    }

    pub fn mic(&self) -> &Ring {
        &self.mic
    }

    pub fn subtractor(&self) -> &Subtractor {
        &self.subtractor
    }

    pub fn filter(&self) -> &EchoFilter {
        &self.filter
    }

    pub fn removed(&self) -> &[f32] {
        &self.removed
    }

    pub fn output_energy(&self) -> f32 {
        self.output_energy
    }

    pub fn performance(&self) -> Performance {
        self.monitor.performance()
    }

    pub fn fit(&self) -> Fit {
        self.monitor.fit()
    }

    pub fn is_informative(&self) -> bool {
        self.monitor.is_informative()
    }

    /// The share of the latest error that was taken for echo.
    pub fn echo_share(&self) -> f32 {
        self.adaptation.echo_share
    }

    pub fn is_alarmed(&self) -> bool {
        self.adaptation.is_alarm
    }

    #[cfg(feature = "training")]
    pub fn features(&self) -> Option<&crate::suppress::features::Features> {
        self.suppressor.features()
    }

    pub fn backup_peak_tap(&self) -> f64 {
        self.monitor.backup().peak_tap()
    }

    pub fn write(&mut self, mic: &[f32]) {
        self.mic.write(mic);
    }

    /// Predicts all of the coming block's echo that can be known. Returns false if the filter's numbers had
    /// overflowed, and it was reset. No input is known to do that, but none must silence the output.
    pub fn begin_block(&mut self, alignment: &Alignment, outlook: Outlook, fft: &mut Transforms) -> bool {
        let (far, peak_partition) = (alignment.reference().long_spectra(), alignment.peak_partition());
        self.subtractor.trust(outlook.is_trusted);
        // The unused side of a stereo bus costs next to nothing.
        if self.filter.is_blank() && self.subtractor.is_silent() {
            self.subtractor.sleep();
            self.suppressor.expect(None, outlook.unexplained_far);
            return true;
        }
        // Before the strongest arrival there is little to learn, so a settled filter's head can lag a little.
        let is_sane = self.subtractor.begin_block(&mut self.filter, far, outlook.is_steady && peak_partition > 0, fft);
        if !is_sane {
            self.reset();
            self.subtractor.begin_block(&mut self.filter, far, false, fft);
        }
        let has_echo = outlook.is_trusted && !far.is_silent(alignment.partitions());
        let expected = Expected {
            filter: self.filter.kernel(),
            gain: self.subtractor.gain(),
            far,
            peak_partition,
            report: self.report(outlook),
        };
        self.suppressor.expect(has_echo.then_some(expected), outlook.unexplained_far);
        is_sane
    }

    /// Adds the first partition's echo to the hop that starts at `start`: with no latency, all but its newest taps.
    pub fn estimate_hop(&mut self, start: usize, reference: &Reference, fft: &mut Transforms) {
        let skipped = usize::from(self.latency == Latency::Zero);
        self.subtractor.add_hop(start, skipped, reference.short_spectra(), &mut fft.short);
    }

    /// With no latency, adds those newest taps over `range` of the block.
    pub fn estimate_directly(&mut self, range: Range<usize>, reference: &Reference) {
        for channel in 0..reference.channels() {
            if let Some(far) = reference.sounding(channel, self.timing.hop - 1, &range) {
                self.subtractor.add_direct(channel, range.clone(), far);
            }
        }
    }

    /// Works through `range` of the block, which lies within one hop.
    pub fn subtract(&mut self, range: Range<usize>) {
        self.subtractor.subtract(range.clone(), &self.mic, self.lookahead, self.latency);
        if self.latency == Latency::Zero {
            let in_hop = range.start % self.timing.hop..range.start % self.timing.hop + range.len();
            let removed = &mut self.removed[in_hop.clone()];
            removed.copy_from_slice(&self.subtractor.subtracted()[range.clone()]);
            self.suppressor.add_removed_now(in_hop, &self.subtractor.output()[range], removed);
        }
    }

    /// Suppresses the hop that ends at `end` in the block.
    pub fn finish_hop(&mut self, end: usize, fft: &mut Transforms) {
        let (Timing { hop, block, .. }, subtractor) = (self.timing, &mut self.subtractor);
        let range = end - hop..end;
        subtractor.finish_hop(range.clone(), self.latency);
        let echo = subtractor.is_trusted().then_some(&subtractor.echo()[range.clone()]);
        self.suppressor.finish_hop(&subtractor.output()[range.clone()], echo, subtractor.share(), &mut fft.frame);

        let start = (range.start + block - self.timing.buffering(self.latency) / 2) % block;
        if self.latency == Latency::Low {
            let parts = subtractor.subtracted()[start..].iter().zip(self.suppressor.removed_earlier());
            self.removed.iter_mut().zip(parts).for_each(|(removed, (echo, residual))| *removed = echo + residual);
        }
        self.output_energy = distance(&subtractor.raw()[start..start + hop], &self.removed);
    }

    pub fn finish_block(&mut self) {
        self.subtractor.finish_block();
    }

    pub fn is_muted(&self) -> bool {
        self.subtractor.is_muted()
    }

    pub fn remember_block(&mut self) {
        self.history.write(self.subtractor.unit_mic());
    }

    /// A block that teaches nothing.
    pub fn skip_block(&mut self) {
        self.filter.skip();
        self.monitor.skip();
        self.adaptation = Adaptation::default();
    }

    /// Measures the block's gain and lag, which a frozen path needs too, to follow the drift.
    pub fn measure(&mut self, alignment: &Alignment, fft: &mut Fft) {
        self.filter.transform(&block_input(&self.subtractor, alignment), fft);
        let fit = self.monitor.measure_fit(&self.filter);
        let gain =
            (self.subtractor.clipped_hops() == 0 && self.subtractor.is_trusted() && !self.monitor.is_poorly_excited())
                .then(|| fit.gain());
        if let Some(factor) = self.subtractor.rescale(gain) {
            self.filter.rescale_block(factor);
            self.monitor.remeasure_fit(&self.filter);
        }
        self.remember_block();
    }

    /// Looks for signs that the path has changed, in the block that was just measured.
    pub fn observe(&mut self, alignment: &Alignment) -> PathSigns {
        let input = block_input(&self.subtractor, alignment);
        self.filter.observe(&input);
        let predictability = self.monitor.observe(&input, &self.filter);
        let echo_share = self.filter.follow_shadow(&predictability);
        self.monitor.signs(&input, echo_share, self.subtractor.has_gain_leapt())
    }

    pub fn adapt(&mut self, alignment: &Alignment, adaptation: Adaptation, fft: &mut Fft) {
        self.adaptation = adaptation;
        if adaptation.is_alarm {
            self.monitor.drop_record();
        }
        self.filter.adapt(&block_input(&self.subtractor, alignment), adaptation, &self.history, fft);
    }

    /// Returns a match when the backup would do better than the live path.
    pub fn tend_backup(&mut self, alignment: &Alignment, duty: BackupDuty, fft: &mut Fft) -> Option<Match> {
        match duty {
            BackupDuty::Compare => {
                let input = block_input(&self.subtractor, alignment);
                return self.monitor.compare_backup(&input, &self.filter, &self.history, fft);
            }
            BackupDuty::Save => {
                self.subtractor.hand_gain_to(&mut self.filter);
                self.monitor.save_backup(&self.filter, alignment.peak_tap());
            }
            BackupDuty::Rest => {}
        }
        self.monitor.stop_comparing();
        None
    }

    pub fn restore_backup(&mut self, gain: f32) {
        self.monitor.restore_backup(&mut self.filter);
        self.subtractor.set_relative_gain(gain);
    }

    /// Starts from a saved path, and subtracts its echo at once.
    pub fn load(&mut self, path: &Snapshot) {
        self.clear_audio();
        self.monitor.backup_mut().copy_from(path);
        self.restore_backup(1.0);
        self.subtractor.set_share(1.0);
    }

    /// For a channel that has been equal to `other` until now.
    pub fn split_from(&mut self, other: &Self) {
        self.clear_audio();
        self.reset_filter();
        self.filter.copy_path_from(&other.filter);
        self.subtractor.set_relative_gain(other.subtractor.gain());
    }

    /// Later taps move to the front. `response` is scratch for the whole path.
    pub fn shift_path(&mut self, taps: isize, response: &mut [f32], fft: &mut Fft) {
        self.filter.shift(taps, response, fft);
    }

    /// Keeps the echo the same when `share` more of the reference's mid is taken out of its side.
    pub fn lend_side_to_mid(&mut self, share: f32) {
        self.filter.lend_second_to_first(share);
        self.monitor.backup_mut().lend_second_to_first(share);
    }

    /// Learns afresh in a window that has just been put around an echo.
    pub fn restart_learning(&mut self) {
        self.filter.restart();
        self.monitor.reset_for_new_window();
    }

    /// Empties the live path, and forgets how it and its gain have moved. The backup stays.
    pub fn clear_path(&mut self) {
        self.subtractor.reset_gain();
        self.filter.clear();
        self.monitor.reset_for_new_path();
    }

    /// Forgets all that was learned.
    pub fn reset(&mut self) {
        self.reset_filter();
        self.suppressor.forget();
    }

    /// Forgets the audio in flight, but for the microphone's own.
    pub fn clear_audio(&mut self) {
        self.subtractor.clear();
        self.history.clear();
        self.removed.fill(0.0);
        self.filter.forget_audio();
        self.monitor.stop_comparing();
        self.suppressor.clear();
    }

    pub fn clear_mic(&mut self) {
        self.mic.clear();
    }

    fn report(&self, Outlook { is_in_doubt, age_s, .. }: Outlook) -> FilterReport {
        let (Performance { erle, gain_ratio, .. }, fit) = (self.performance(), self.fit());
        FilterReport {
            echo_share: self.adaptation.echo_share,
            erle,
            gain_ratio,
            gain_score: fit.gain_score(),
            lag_score: fit.lag_score(),
            gain_variance: self.subtractor.gain_wander(),
            age_s,
            is_in_doubt,
            predictability: self.monitor.predictability(),
        }
    }

    fn reset_filter(&mut self) {
        self.subtractor.reset_gain();
        self.filter.clear();
        self.filter.skip();
        self.monitor.reset();
        self.adaptation = Adaptation::default();
    }
}

fn block_input<'a>(subtractor: &'a Subtractor, alignment: &'a Alignment) -> crate::filter::BlockInput<'a> {
    subtractor.block_input(alignment.reference().long_spectra(), alignment.peak_tap(), alignment.peak_partition())
}

/// The channel that cancels best, which speaks for all. The other may be silent.
pub(crate) fn lead(channels: &[MicChannel]) -> usize {
    usize::from(matches!(channels, [left, right] if right.performance().erle > left.performance().erle))
}
