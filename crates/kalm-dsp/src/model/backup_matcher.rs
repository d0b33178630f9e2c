//! Tries the backup filter at other delays and volumes.
//!
//! After a slip or a jump of the delay the room is unchanged, so nothing needs relearning. GCC-PHAT between the
//! microphone and the backup's echo proposes a lag, and the backup is then scored at that lag against the path in use.

use std::f32::consts::PI;

use num_complex::Complex32;

use crate::{
    control::{FIT_BINS, GroupPowers, Judge, Match, WINNING_DB},
    filter::{EchoFilter, FarSpectra, Snapshot},
    math::{Buffer, Fft, Ring, Spectrum, TINY, slide},
    timing::Timing,
};

/// Bins that the lag is found by, up to about 6 kHz.
const LAG_BINS: usize = 256;

/// The share of their cross-spectrum that outlasts each block.
const KEPT: f32 = 0.6;

/// Zero lag wins if it has this share of the highest peak, since a voice matches itself almost as well a pitch period
/// away.
const UNMOVED_SHARE: f32 = 0.8;

/// The time constant of the verdict, in seconds. A backup that fits at all fits at once.
const VERDICT_S: f32 = 0.1;

/// The backup is scaled up or down by no more than this factor. No volume knob spans more.
const LARGEST_GAIN: f32 = 100.0;

pub(super) struct BackupMatcher {
    block: usize,
    /// The latest three blocks of the backup's echo and of the microphone.
    echo: Buffer,
    mic: Buffer,
    /// How much later the strongest arrival is in the window than it was in the backup. `None` after a break.
    offset: Option<isize>,
    frame: Buffer,
    spectra: [Spectrum; 2],
    tapered: [Spectrum; 2],
    /// For an echo that is later than the backup's, and for one that is earlier.
    cross_spectra: [Spectrum; 2],
    /// The lag and the gain that are being judged.
    lag: f32,
    gain: f32,
    judge: Judge,
}

impl BackupMatcher {
    pub fn new(timing: Timing) -> Self {
        let spectra = |bins| [Spectrum::new(bins), Spectrum::new(bins)];
        Self {
            block: timing.block,
            echo: Buffer::new(3 * timing.block),
            mic: Buffer::new(3 * timing.block),
            offset: None,
            frame: Buffer::new(2 * timing.block),
            tapered: spectra(FIT_BINS),
            spectra: spectra(timing.filter_bins()),
            cross_spectra: spectra(LAG_BINS.min(timing.block)),
            lag: 0.0,
            gain: 1.0,
            judge: Judge::new(timing, VERDICT_S),
        }
    }

    pub fn interrupt(&mut self) {
        self.offset = None;
    }

    /// Takes the newest block, which ends `mic`, which the `live` filter has just transformed too. Returns a
    /// match once the backup is clearly better. It searches a block and a half either way from where the peaks line up.
    pub fn observe(
        &mut self,
        backup: &Snapshot,
        (far, peak_tap): (&FarSpectra, f64),
        mic: &Ring,
        live: &EchoFilter,
        fft: &mut Fft,
    ) -> Option<Match> {
        let (block, offset) = (self.block, (peak_tap - backup.peak_tap()).round() as isize);
        let (far_age, mic_age) = ((offset.max(0) as usize + block / 2) / block, (-offset).max(0) as usize);
        let is_new = self.offset.replace(offset) != Some(offset);
        if is_new {
            self.echo.fill(0.0);
            self.cross_spectra.iter_mut().for_each(Spectrum::clear);
        }
        for age in (far_age..=far_age + usize::from(is_new)).rev() {
            backup.echo(far, age, &mut self.spectra[0]);
            slide(&mut self.echo, &fft.inverse(&self.spectra[0])[block..]);
        }
        mic.read(mic_age, &mut self.mic);

        let lag = self.find_lag(fft);
        if (std::mem::replace(&mut self.lag, lag) - lag).abs() > 1.5 || is_new {
            self.gain = 1.0;
            self.judge.forget();
        }
        let candidate = self.powers_at(lag, fft);
        // A gain is judged on the next block, since any gain can be fitted to a voice for one.
        let gain = self.gain;
        self.gain = candidate.best_gain().clamp(1.0 / LARGEST_GAIN, LARGEST_GAIN);
        let live_db = self.judge.removed_db(live);
        self.judge.observe(live_db, candidate.removed_db(gain));
        (self.judge.advantage_db() > WINNING_DB).then(|| Match {
            gain,
            lag: f64::from(lag) + (far_age * block) as f64 - mic_age as f64,
            is_on_trial: false,
        })
    }

    /// The newest block of each signal is sought in the newest two of the other.
    fn find_lag(&mut self, fft: &mut Fft) -> f32 {
        let (block, [part, whole]) = (self.block, &mut self.spectra);
        let (mut best, mut unmoved) = ((f32::MIN, 0.0), 0.0_f32);
        let sides = [(&self.mic, &self.echo, 1.0), (&self.echo, &self.mic, -1.0)];
        for (cross, (newest, older, sign)) in self.cross_spectra.iter_mut().zip(sides) {
            // Differences, and a taper, keep the bass from leaking over all bins and lining up the frames' edges.
            difference(&mut self.frame[..block], &newest[2 * block - 1..]);
            fft.forward(&self.frame[..block], block, whole);
            part.taper_from(whole);
            difference(&mut self.frame, &older[block - 1..]);
            fft.forward(&self.frame, 0, whole);
            for bin in 0..cross.re.len() {
                let product = part.value(bin) * whole.value(bin).conj();
                let (re, im) = (product.re.abs(), product.im.abs());
                // Near enough to the magnitude, and it cannot overflow.
                let white = product / (re.max(im) + 0.4 * re.min(im) + TINY);
                (cross.re[bin], cross.im[bin]) =
                    (KEPT * cross.re[bin] + white.re + TINY, KEPT * cross.im[bin] + white.im + TINY);
            }
            whole.clear();
            whole.re[..cross.re.len()].copy_from_slice(&cross.re);
            whole.im[..cross.im.len()].copy_from_slice(&cross.im);
            let correlation = fft.inverse(whole);
            let [height, _] = crate::math::extremes(&correlation[..3 * block / 2]);
            let at = correlation.iter().position(|value| *value == height).unwrap_or(0);
            let (before, after) = (correlation[(at + 2 * block - 1) % (2 * block)], correlation[at + 1]);
            let fraction = (0.5 * (after - before) / (2.0 * height - before - after + TINY)).clamp(-0.5, 0.5);
            unmoved = unmoved.max(correlation[0]);
            if height > best.0 {
                best = (height, sign * (at as f32 + fraction));
            }
        }
        if unmoved > UNMOVED_SHARE * best.0 && best.1.abs() > (block / 16) as f32 { 0.0 } else { best.1 }
    }

    fn powers_at(&mut self, lag: f32, fft: &mut Fft) -> GroupPowers {
        let (block, [mic, echo], whole) = (self.block, &mut self.spectra, lag.round() as isize);
        fft.forward(&self.mic[2 * block - (-whole).max(0) as usize..][..block], block, mic);
        fft.forward(&self.echo[2 * block - whole.max(0) as usize..][..block], block, echo);
        self.tapered[0].taper_from(mic);
        self.tapered[1].taper_from(echo);
        let [mic, echo] = &self.tapered;
        // The microphone is turned by the rest of the lag.
        let (turn, mut phasor) = (Complex32::cis(PI * (lag - whole as f32) / block as f32), Complex32::ONE);
        GroupPowers::new(echo, |bin| {
            let turned = mic.value(bin) * phasor;
            phasor *= turn;
            turned
        })
    }
}

fn difference(steps: &mut [f32], signal: &[f32]) {
    steps.iter_mut().zip(signal.iter().zip(&signal[1..])).for_each(|(step, (before, after))| *step = after - before);
}

#[cfg(test)]
mod tests {
    use crate::signals::{delayed, mix, scaled, speech, white_noise};

    use super::*;
    use crate::filter::Geometry;

    /// The backup is a plain wire, and the live filter is empty. Returns the first match, and after how many blocks.
    fn first_match(far: &[f32], mic: &[f32]) -> Option<(usize, Match)> {
        let timing = Timing::new(16_000.0);
        let (block, mut backup, mut matcher) = (timing.block, Snapshot::new(timing, 1), BackupMatcher::new(timing));
        backup.refill(1, 0.0).for_each(|partitions| partitions[0].0.re.fill(1.0));
        let (mut fft, mut ring) = (Fft::new(2 * block), Ring::new(4 * block));
        let mut spectra = FarSpectra::new(Geometry::half_overlap(block), 1, 4);
        let empty = EchoFilter::new(timing, 1, 1, crate::Method::default());
        (2 * block..far.len()).step_by(block).enumerate().find_map(|(index, end)| {
            spectra.advance();
            spectra.set(0, 0, &far[end - 2 * block..end], &mut fft);
            ring.write(&mic[end - block..end]);
            let found = (index >= 5).then(|| matcher.observe(&backup, (&spectra, 0.0), &ring, &empty, &mut fft))??;
            Some((index - 4, found))
        })
    }

    #[test]
    fn finds_a_slip_of_a_whole_block_either_way_under_a_voice_and_none_in_a_voice_alone() {
        let (source, voice) = (white_noise(1, 16_000.0, 2.0), speech(2, 16_000.0, 2.0));
        for lag in [-320, -7, 0, 100, 320] {
            let (far, echo) = (delayed(&source, 400), delayed(&scaled(&source, 0.4), (400 + lag) as usize));
            let (blocks, found) = first_match(&far, &mix(&[&echo, &voice])).expect("a match");
            assert!(
                blocks <= 5 && (found.lag - f64::from(lag)).abs() < 0.3 && (found.gain - 0.4).abs() < 0.1,
                "{found:?}"
            );
        }
        assert_eq!(first_match(&speech(1, 16_000.0, 2.0), &voice), None);
    }
}
