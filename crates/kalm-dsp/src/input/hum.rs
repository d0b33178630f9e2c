//! An adaptive line canceller for DC and mains hum, which would pass for a voice that never pauses.
//!
//! Only the canceller's own view of the microphone is cleaned: the output keeps both.

use std::f32::consts::TAU;

use num_complex::Complex32;

use crate::{
    math::{Buffer, TINY, power_from_db, smoothing},
    rule::Rule,
    timing::Timing,
};

/// DC, and the first three harmonics of both mains frequencies.
const LINES_HZ: [f32; 7] = [0.0, 50.0, 60.0, 100.0, 120.0, 150.0, 180.0];

/// Lines are measured and drawn at this many points of a block, which is a rate of about 3 kHz.
const STRETCHES: usize = 64;

/// The time constant of a line's amplitude while it is looked for, in seconds.
const SEARCH_S: f32 = 0.4;

/// The time constant of a line's amplitude once it is there, in seconds.
const TRACKING_S: f32 = 0.15;

/// The time constant of DC, in seconds. It can be long, since DC has no phase to follow.
const DC_S: f32 = 1.0;

/// The share of each correction of a line's phase that goes to its frequency.
const PULL: f32 = 0.03;

/// The mains are off their frequency by no more than this share.
const LARGEST_DETUNING: f32 = 0.005;

/// A line is there once it has predicted this share of the quiet blocks' power.
const PRESENT_SHARE: f32 = 0.4;

/// It is gone once it predicts less than this share.
const ABSENT_SHARE: f32 = 0.05;

/// The time constant of that share, in seconds. For a few blocks, any low sound looks like a line.
const PROOF_S: f32 = 0.4;

/// A new line must also stand out from this share of the echo's power. A room's mode rings on past the tail, and is as
/// pure as a line.
const RINGING_SHARE: f32 = 1e-3;

/// The time constant with which that power is forgotten, in seconds.
const RINGING_S: f32 = 2.0;

/// The power of the quietest blocks is forgotten at this rate.
const QUIET_RISE_DB_PER_S: f32 = 6.0;

#[derive(Clone, Copy)]
struct Line {
    /// Radians in a stretch: nominal, and what the phase-locked loop adds.
    step: f32,
    detuning: f32,
    /// At the start of the current block.
    amplitude: Complex32,
    predicted_share: f32,
    is_present: bool,
}

impl Line {
    /// A sine has half the power of its amplitude, and DC all of it.
    fn share(&self) -> f32 {
        if self.step == 0.0 { 1.0 } else { 0.5 }
    }
}

pub(crate) struct HumCanceller {
    block_s: f32,
    lines: [Line; LINES_HZ.len()],
    /// Each line's nominal phasor in the middle of each stretch.
    phasors: [[[f32; STRETCHES]; 2]; LINES_HZ.len()],
    /// What the lines leave of the quietest blocks.
    quiet: f32,
    /// The power that the echo may still ring with.
    ringing: f32,
    /// The weights of the blocks so far, summed.
    heard: f32,
    hum: Buffer,
}

impl HumCanceller {
    pub fn new(timing: Timing) -> Self {
        let steps = LINES_HZ.map(|hz| TAU * hz * timing.block_s() / STRETCHES as f32);
        Self {
            block_s: timing.block_s(),
            lines: steps.map(|step| Line {
                step,
                detuning: 0.0,
                amplitude: Complex32::ZERO,
                predicted_share: 0.0,
                is_present: false,
            }),
            phasors: steps
                .map(|step| [f32::cos, f32::sin].map(|part| std::array::from_fn(|n| part(step * (n as f32 + 0.5))))),
            quiet: f32::MAX,
            ringing: 0.0,
            heard: 0.0,
            hum: Buffer::new(timing.block),
        }
    }

    /// Forgets the lines, whose phases are unknown after a gap in the audio.
    pub fn clear(&mut self) {
        self.lines
            .iter_mut()
            .for_each(|line| (line.amplitude, line.predicted_share, line.is_present) = Default::default());
        (self.quiet, self.ringing, self.heard) = (f32::MAX, 0.0, 0.0);
    }

    /// The lines in the current block, if there are any.
    pub fn hum(&self) -> Option<&[f32]> {
        (self.lines.iter().any(|line| line.is_present) && Rule::Hum.acts()).then_some(&self.hum)
    }

    /// Takes what is left of a block without its [hum](Self::hum) and echo, unless it was muted, and the mean power of
    /// that echo. Draws the next block's hum.
    pub fn finish_block(&mut self, error: Option<&[f32]>, echo_power: f32) {
        let kept = 1.0 - smoothing(self.block_s, RINGING_S);
        self.ringing = (kept * self.ringing).max(RINGING_SHARE * echo_power + TINY);
        if let Some(error) = error {
            self.adapt(error);
        }
        for line in &mut self.lines {
            line.amplitude *= Complex32::cis((line.step + line.detuning) * STRETCHES as f32);
        }
        if self.hum().is_some() {
            self.draw();
        }
    }

    fn adapt(&mut self, error: &[f32]) {
        let (length, mut left) = (error.len() / STRETCHES, [0.0; STRETCHES]);
        let scale = 1.0 / length as f32;
        let mean = |stretch: &[f32]| scale * stretch.iter().sum::<f32>();
        left.iter_mut().zip(error.chunks_exact(length)).for_each(|(left, stretch)| *left = mean(stretch));
        let power = |signal: &[f32]| crate::math::energy(signal) / STRETCHES as f32 + TINY;
        let cancelled: f32 =
            self.lines.iter().filter(|line| line.is_present).map(|line| line.share() * line.amplitude.norm_sqr()).sum();
        for (line, [cos, sin]) in self.lines.iter().zip(&self.phasors).filter(|(line, _)| !line.is_present) {
            let Complex32 { re, im } = line.amplitude;
            left.iter_mut().zip(cos.iter().zip(sin)).for_each(|(left, (cos, sin))| *left -= re * cos - im * sin);
        }

        // A block counts as far as it is as quiet as the quietest, so a voice leaves no trace in the lines.
        let (unexplained, rise) = (power(&left), power_from_db(QUIET_RISE_DB_PER_S * self.block_s));
        self.quiet = unexplained.min(rise * self.quiet);
        let weight = (4.0 * self.quiet.max(0.01 * cancelled) / unexplained).min(1.0);
        self.heard += weight;
        for (line, [cos, sin]) in self.lines.iter_mut().zip(&self.phasors) {
            let rate = smoothing(self.block_s, if line.is_present { TRACKING_S } else { SEARCH_S });
            let rate = if line.step == 0.0 { smoothing(self.block_s, DC_S).max(1.0 / self.heard) } else { rate };
            let miss = Complex32::new(crate::math::dot(&left, cos), -crate::math::dot(&left, sin));
            let step = miss * (weight * rate / (line.share() * STRETCHES as f32));
            if line.is_present {
                let turn = (step * line.amplitude.conj()).im / (line.amplitude.norm_sqr() + TINY);
                let limit = LARGEST_DETUNING * line.step;
                line.detuning = (line.detuning + PULL * turn / STRETCHES as f32).clamp(-limit, limit);
            }
            // Without the line, the block's power would be more by this.
            let saved =
                line.share() * line.amplitude.norm_sqr() + 2.0 * (line.amplitude.conj() * miss).re / STRETCHES as f32;
            let ringing = if line.is_present { 0.0 } else { self.ringing };
            let share = saved / (unexplained + ringing + saved.abs());
            line.predicted_share += weight * smoothing(self.block_s, PROOF_S) * (share - line.predicted_share);
            line.is_present = line.predicted_share > if line.is_present { ABSENT_SHARE } else { PRESENT_SHARE };
            line.amplitude += step;
        }
    }

    fn draw(&mut self) {
        let mut knots = [0.0; STRETCHES + 1];
        for line in self.lines.iter().filter(|line| line.is_present) {
            let (turn, mut phasor) = (Complex32::cis(line.step + line.detuning), line.amplitude);
            for knot in &mut knots {
                *knot += phasor.re;
                phasor *= turn;
            }
        }
        let length = self.hum.len() / STRETCHES;
        for (stretch, ends) in self.hum.chunks_exact_mut(length).zip(knots.windows(2)) {
            let slope = (ends[1] - ends[0]) / length as f32;
            stretch.iter_mut().enumerate().for_each(|(n, sample)| *sample = ends[0] + slope * (n as f32 + 0.5));
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::{leveled, mix, scaled, speech, tone, voice_kept_db, white_noise};

    use super::*;

    const RATE: f64 = 16_000.0;

    fn hum_in(mic: &[f32], echo_power: f32) -> Vec<f32> {
        let timing = Timing::new(RATE);
        let (mut canceller, mut found) = (HumCanceller::new(timing), Vec::new());
        for block in mic.chunks_exact(timing.block) {
            let hum = canceller.hum().map_or(vec![0.0; timing.block], <[f32]>::to_vec);
            canceller.finish_block(Some(&mix(&[block, &scaled(&hum, -1.0)])), echo_power);
            found.extend(hum);
        }
        found
    }

    #[test]
    fn finds_dc_and_detuned_mains_under_a_voice_and_nothing_in_a_voice_alone() {
        let near = mix(&[&speech(2, RATE, 10.0), &leveled(&white_noise(1, RATE, 10.0), -75.0)]);
        assert!(hum_in(&near, 0.0).iter().all(|sample| *sample == 0.0));
        let mains = mix(&[&scaled(&tone(50.03, RATE, 10.0), 0.01), &scaled(&tone(150.09, RATE, 10.0), 0.005)]);
        for (hum, floor) in [(vec![0.01; near.len()], 30.0), (mains, 18.0)] {
            let accuracy = voice_kept_db(&hum[96_000..], &hum_in(&mix(&[&near, &hum]), 0.0)[96_000..]);
            assert!(accuracy > floor, "{accuracy} dB");
        }
    }

    #[test]
    fn a_line_far_under_an_echo_may_be_its_ringing_and_is_not_taken_for_hum() {
        let line = mix(&[&leveled(&tone(60.0, RATE, 4.0), -65.0), &leveled(&white_noise(1, RATE, 4.0), -80.0)]);
        let is_found = |echo_db: f32| hum_in(&line, power_from_db(echo_db)).iter().any(|sample| *sample != 0.0);
        assert!(is_found(-40.0) && !is_found(-25.0));
    }
}
