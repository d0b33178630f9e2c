//! Takes DC and a steady infrasonic tone out of the reference. Such a tone is sent to keep a loudspeaker awake.
//!
//! No loudspeaker plays either, but both leak over the filter's bins and slow them all. A high-pass filter would turn
//! the phase of the bass, which the echo path would have to undo. So each has a narrow notch, which is switched in
//! only while it is needed and leaves a learned path as it is.

use std::f64::consts::TAU;

use crate::{
    math::{Buffer, TINY, dot, energy, follow, hann, smoothing, sum},
    rule::Rule,
    timing::Timing,
};

/// The width of each notch, in Hz.
const WIDTH_HZ: f64 = 2.0;

/// The time constant of the measured powers, in seconds.
const MEASURE_S: f32 = 0.3;

/// A notch is wanted for what has this share of the reference's power. It is switched out at a tenth of that.
const DISTURBING_SHARE: f32 = 0.02;

/// It must be wanted for this long, in seconds. No rumble in a film or a game stays pure for so long.
const STEADY_S: f32 = 0.7;

/// A tone is pure when its frequency predicts all but this share of the power under about 25 Hz.
const IMPURITY: f32 = 0.05;

/// Seconds for which a notch has been wanted.
#[derive(Clone, Copy, Default)]
struct Switch(f32);

impl Switch {
    fn is_on(self) -> bool {
        self.0 > STEADY_S && Rule::Infrasound.acts()
    }

    /// Takes the shares of the reference's power that the notch would take, and that it does take.
    fn observe(&mut self, left: f32, taken: f32, block_s: f32) {
        let is_wanted = left > DISTURBING_SHARE || (self.is_on() && taken > 0.1 * DISTURBING_SHARE);
        self.0 = if is_wanted { self.0 + block_s } else { 0.0 };
    }
}

/// For one channel.
pub(crate) struct InfrasoundFilter {
    timing: Timing,
    /// The rising half of a Hann window over two blocks, and the previous block's sum under it.
    rise: Buffer,
    risen: f32,
    /// The mean under that window is y, one value a block. These are the previous two without DC, newest first.
    previous: [f32; 2],
    /// Averages of y, and of the reference's power.
    mean: f32,
    power: f32,
    /// Averages of y[n−1]², of y[n−1]·(y[n] + y[n−2]) and of (y[n] + y[n−2])².
    moments: [f32; 3],
    dc_switch: Switch,
    tone_switch: Switch,
    /// Of the tone, in radians a sample.
    frequency: f64,
    dc: f64,
    /// The tone, and the same a quarter turn later.
    tone: [f64; 2],
}

impl InfrasoundFilter {
    pub fn new(timing: Timing) -> Self {
        let window = hann(2 * timing.block);
        Self {
            timing,
            rise: Buffer::from_fn(timing.block, |sample| window[sample]),
            risen: 0.0,
            previous: [0.0; 2],
            mean: 0.0,
            power: 0.0,
            moments: [0.0; 3],
            dc_switch: Switch::default(),
            tone_switch: Switch::default(),
            frequency: 0.0,
            dc: 0.0,
            tone: [0.0; 2],
        }
    }

    /// Filters the newest samples.
    pub fn apply(&mut self, signal: &mut [f32]) {
        let width = TAU * WIDTH_HZ / self.timing.sample_rate;
        if self.dc_switch.is_on() {
            for sample in signal.iter_mut() {
                self.dc += 0.5 * width * (f64::from(*sample) - self.dc);
                *sample -= self.dc as f32;
            }
        }
        if self.tone_switch.is_on() {
            let [tone, quadrature] = &mut self.tone;
            for sample in signal {
                let left = f64::from(*sample) - *tone;
                *quadrature += self.frequency * *tone;
                *tone += width * left - self.frequency * *quadrature;
                *sample = left as f32;
            }
        }
    }

    /// Takes the block that has just been filtered.
    pub fn observe(&mut self, block: &[f32]) {
        let (block_s, length, risen) = (self.timing.block_s(), block.len() as f32, dot(block, &self.rise));
        let (low, weight) =
            ((std::mem::replace(&mut self.risen, risen) + sum(block) - risen) / length, smoothing(block_s, MEASURE_S));
        follow(&mut self.power, energy(block) / length, weight);
        follow(&mut self.mean, low, weight);
        let ([last, first], now) = (self.previous, low - self.mean);
        self.previous = [now, last];
        let products = [last * last, last * (now + first), (now + first).powi(2)];
        self.moments.iter_mut().zip(products).for_each(|(average, product)| follow(average, product, weight));

        // A tone of ω radians a block has y[n] + y[n−2] = 2·cos(ω)·y[n−1].
        let [tone, common, neighbours] = self.moments;
        let is_pure = neighbours - common / tone * common < IMPURITY * tone;
        // Digital silence must stay silent, so a notch takes nothing of it.
        let share = |power: f32| f32::from(low != 0.0) * power / (self.power + TINY);
        let left = if is_pure { share(tone) } else { 0.0 };
        if left > DISTURBING_SHARE {
            self.frequency = f64::from((0.5 * common / tone).clamp(-1.0, 1.0).acos() / length);
        }
        self.tone_switch.observe(left, share(0.5 * (self.tone[0].powi(2) + self.tone[1].powi(2)) as f32), block_s);
        self.dc_switch.observe(share(self.mean * self.mean), share(self.dc.powi(2) as f32), block_s);
        if !self.tone_switch.is_on() {
            self.tone = [0.0; 2];
        }
        if !self.dc_switch.is_on() {
            self.dc = f64::from(self.mean);
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::{mix, music, scaled, speech, tone, voice_kept_db};

    use super::*;

    const RATE: f64 = 16_000.0;

    fn filtered(signal: &[f32]) -> Vec<f32> {
        let (timing, mut signal) = (Timing::new(RATE), signal.to_vec());
        let mut filter = InfrasoundFilter::new(timing);
        for block in signal.chunks_exact_mut(timing.block) {
            filter.apply(block);
            filter.observe(block);
        }
        signal
    }

    #[test]
    fn speech_and_music_pass_exactly_and_lose_a_tone_or_dc_that_is_far_louder() {
        let [song, _] = music(1, RATE, 8.0);
        for programme in [speech(1, RATE, 8.0), song] {
            assert!(filtered(&programme) == programme);
            for added in [scaled(&tone(15.0, RATE, 8.0), 0.3), vec![0.3; programme.len()]] {
                let accuracy = voice_kept_db(&programme[80_000..], &filtered(&mix(&[&programme, &added]))[80_000..]);
                assert!(accuracy > 17.0, "{accuracy} dB");
            }
        }
    }
}
