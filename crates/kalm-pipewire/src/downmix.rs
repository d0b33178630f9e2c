//! Mixes what any number of loudspeakers play down to the canceller's one or two channels.

use std::f32::consts::FRAC_1_SQRT_2;

/// Where a loudspeaker stands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Left,
    Right,
    Middle,
}

/// For each loudspeaker, its gains into the left and the right channel.
pub struct Downmix(Vec<[f32; 2]>);

impl Downmix {
    /// One or two loudspeakers stay as they are. More get the gains of ITU-R BS.775, in which the first on each side is
    /// whole. The LFE is kept, since it has an echo too.
    pub fn new(sides: &[Side]) -> Self {
        let gains = |(index, side): (usize, &Side)| {
            let gain = if sides[..index].contains(side) { FRAC_1_SQRT_2 } else { 1.0 };
            match side {
                _ if sides.len() <= 2 => [1.0 - index as f32, index as f32],
                Side::Left => [gain, 0.0],
                Side::Right => [0.0, gain],
                Side::Middle => [FRAC_1_SQRT_2; 2],
            }
        };
        Self(sides.iter().enumerate().map(gains).collect())
    }

    /// How many channels come out.
    pub fn channels(&self) -> usize {
        self.0.len().min(2)
    }

    /// Fills `mixed` with one of them, from the frames of `planes` that begin at `start`.
    pub fn mix(&self, channel: usize, planes: &[&[f32]], start: usize, mixed: &mut [f32]) {
        mixed.fill(0.0);
        for (plane, gains) in planes.iter().zip(&self.0).filter(|(_, gains)| gains[channel] != 0.0) {
            mixed.iter_mut().zip(&plane[start..]).for_each(|(sum, sample)| *sum += gains[channel] * sample);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Side::*;
    use super::*;

    fn mixed(sides: &[Side], frame: &[f32]) -> Vec<f32> {
        let (downmix, planes) = (Downmix::new(sides), Vec::from_iter(frame.chunks(1)));
        let channel = |channel| {
            let mut mixed = [9.0];
            downmix.mix(channel, &planes, 0, &mut mixed);
            mixed[0].round()
        };
        (0..downmix.channels()).map(channel).collect()
    }

    #[test]
    fn each_loudspeaker_is_heard_on_its_own_side() {
        assert_eq!([mixed(&[Middle], &[3.0]), mixed(&[Middle, Middle], &[3.0, 4.0])], [vec![3.0], vec![3.0, 4.0]]);
        assert_eq!(mixed(&[Left, Right, Middle, Left, Right], &[1.0, 2.0, 10.0, 100.0, 1000.0]), [79.0, 716.0]);
    }
}
