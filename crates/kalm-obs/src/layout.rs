//! OBS's sample rate and channels, and how they map to the canceller's one or two.

use std::f32::consts::FRAC_1_SQRT_2;

use kalm_dsp::Format;

pub const MAX_CHANNELS: usize = 8;
/// OBS mixes this many frames at each tick, and buffers whole ticks.
pub const MIXER_FRAMES: usize = 1024;

/// Gains into the left and the right channel. They are those of ITU-R BS.775, but keep the LFE: it has an echo too.
type Gains = [f32; 2];
const FRONT_LEFT: Gains = [1.0, 0.0];
const FRONT_RIGHT: Gains = [0.0, 1.0];
const MIDDLE: Gains = [FRAC_1_SQRT_2; 2];
const LEFT: Gains = [FRAC_1_SQRT_2, 0.0];
const RIGHT: Gains = [0.0, FRAC_1_SQRT_2];

/// OBS converts every source to this before a filter sees it.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    /// In Hz.
    pub rate: f64,
    /// From 1 to [`MAX_CHANNELS`]. OBS has one arrangement of loudspeakers for each count.
    pub channels: usize,
}

impl Layout {
    /// The channels that the canceller takes, of the mic and of the reference.
    pub fn front_channels(self) -> usize {
        self.channels.min(2)
    }

    pub fn format(self) -> Format {
        Format { sample_rate: self.rate, mic_channels: self.front_channels(), far_channels: self.front_channels() }
    }

    pub fn frames(self, seconds: f64) -> usize {
        (seconds * self.rate).round() as usize
    }

    pub fn seconds(self, frames: usize) -> f64 {
        frames as f64 / self.rate
    }

    pub fn mixer_tick_s(self) -> f64 {
        self.seconds(MIXER_FRAMES)
    }

    /// One frame of `planes`, as left and right.
    pub fn downmix(self, planes: &[&[f32]], frame: usize) -> [f32; 2] {
        let gains: &[Gains] = match self.channels {
            6.. => &[FRONT_LEFT, FRONT_RIGHT, MIDDLE, MIDDLE, LEFT, RIGHT, LEFT, RIGHT],
            _ => &[FRONT_LEFT, FRONT_RIGHT, MIDDLE, MIDDLE, MIDDLE],
        };
        let add = |[left, right]: [f32; 2], (plane, gains): (&&[f32], &Gains)| {
            [left + gains[0] * plane[frame], right + gains[1] * plane[frame]]
        };
        planes.iter().zip(gains).fold([0.0; 2], add)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_loudspeaker_is_heard_and_on_its_own_side() {
        for sides in ["L", "LR", "LRM", "LRMM", "LRMMM", "LRMMLR", "LRMMLRLR"] {
            let layout = Layout { rate: 48_000.0, channels: sides.len() };
            let side = |channel| {
                let planes: Vec<&[f32]> =
                    (0..sides.len()).map(|n| if n == channel { &[1.0][..] } else { &[0.0] }).collect();
                match layout.downmix(&planes, 0) {
                    [0.5..=1.0, 0.0] => 'L',
                    [0.0, 0.5..=1.0] => 'R',
                    [0.5..=1.0, 0.5..=1.0] => 'M',
                    _ => '?',
                }
            };
            assert_eq!((0..sides.len()).map(side).collect::<String>(), sides);
        }
    }
}
