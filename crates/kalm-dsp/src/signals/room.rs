//! Impulse responses of rectangular rooms, by the image method (Allen and Berkley).

use std::f64::consts::{FRAC_PI_2, PI};

use super::biquad::Biquad;
use super::warp::windowed_sinc;
use super::{convolve, mix, samples};

/// In metres a second, at 20 °C.
const SPEED_OF_SOUND: f64 = 343.0;
/// In Hz. Loudspeakers play little below it, and the images would pile up at DC.
const LOW_CUT_HZ: f64 = 100.0;
/// Reflections before this time fall between samples. Later ones are so dense that rounding changes nothing.
const EARLY_SECONDS: f64 = 0.05;
/// Samples on each side of an early reflection.
const REFLECTION_HALF_WIDTH: usize = 16;

/// Metres from a corner of the floor: along, across and up.
pub type Point = [f64; 3];

/// A rectangular room whose six walls absorb alike.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shoebox {
    /// Length, width and height in metres.
    pub size: Point,
    /// The time in which the reverberation falls by 60 dB.
    pub t60_seconds: f64,
}

impl Shoebox {
    /// The first `taps` samples of the path from `source` to `mic`. The direct sound has unit gain at one metre.
    pub fn impulse_response(&self, source: Point, mic: Point, rate: f64, taps: usize) -> Vec<f32> {
        let reach = taps as f64 / rate * SPEED_OF_SOUND;
        let reflection = self.reflection_coefficient();
        let [along, across, up] = [0, 1, 2].map(|n| images(self.size[n], source[n], mic[n], reach, reflection));
        let mut response = vec![0.0; taps];
        for x in &along {
            for y in &across {
                let level_distance = x.squared_distance + y.squared_distance;
                for z in up.iter().take_while(|z| level_distance + z.squared_distance < reach * reach) {
                    let distance = (level_distance + z.squared_distance).sqrt();
                    add_arrival(&mut response, distance / SPEED_OF_SOUND, x.gain * y.gain * z.gain / distance, rate);
                }
            }
        }
        let mut low_cut = Biquad::high_pass(LOW_CUT_HZ, rate);
        response.into_iter().map(|tap| low_cut.filter(tap) as f32).collect()
    }

    /// Sabine's and Eyring's formulas miss here, because sound along the longest axis meets fewer walls and lingers.
    /// So this averages the decay over directions, and scales it until -5 to -35 dB takes half of the T60.
    fn reflection_coefficient(&self) -> f64 {
        const GRID: usize = 16;
        let cell = |n: usize| (n as f64 + 0.5) / GRID as f64;
        let walls_per_metre: Vec<f64> = (0..GRID * GRID)
            .map(|n| {
                let (up, (across, along)) = (cell(n / GRID), (cell(n % GRID) * FRAC_PI_2).sin_cos());
                (1.0 - up * up).sqrt() * (along / self.size[0] + across / self.size[1]) + up / self.size[2]
            })
            .collect();
        // The energy still to come after `metres`, if each wall kept 1/e of it.
        let remaining = |metres: f64| walls_per_metre.iter().map(|walls| (-walls * metres).exp() / walls).sum::<f64>();
        let metres_to_fall = |db: f64| {
            let (target, mut low, mut high) = (remaining(0.0) * 10f64.powf(-db / 10.0), 0.0, 1e4);
            while high - low > 1e-3 {
                let middle = (low + high) / 2.0;
                if remaining(middle) > target { low = middle } else { high = middle }
            }
            low
        };
        (-(metres_to_fall(35.0) - metres_to_fall(5.0)) / (SPEED_OF_SOUND * self.t60_seconds)).exp()
    }
}

/// One mirror image of the source along one axis.
struct Image {
    squared_distance: f64,
    gain: f64,
}

/// The images within `reach` of the mic, nearest first.
fn images(size: f64, source: f64, mic: f64, reach: f64, reflection: f64) -> Vec<Image> {
    let rooms = (reach / size).ceil() as i32 + 1;
    let mut images: Vec<Image> = (-rooms..=rooms)
        .map(|room| {
            let position = f64::from(room) * size + if room % 2 == 0 { source } else { size - source };
            Image { squared_distance: (position - mic).powi(2), gain: reflection.powi(room.abs()) }
        })
        .collect();
    images.sort_by(|a, b| a.squared_distance.total_cmp(&b.squared_distance));
    images
}

fn add_arrival(response: &mut [f64], seconds: f64, gain: f64, rate: f64) {
    let position = seconds * rate;
    let nearest = position.round() as usize;
    if seconds < EARLY_SECONDS {
        let first = (nearest + 1).saturating_sub(REFLECTION_HALF_WIDTH);
        for (n, tap) in response.iter_mut().enumerate().take(nearest + REFLECTION_HALF_WIDTH).skip(first) {
            *tap += gain * windowed_sinc(n as f64 - position, REFLECTION_HALF_WIDTH);
        }
    } else if let Some(tap) = response.get_mut(nearest) {
        *tap += gain;
    }
}

/// A microphone and two loudspeakers in a room.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setup {
    /// The room.
    pub room: Shoebox,
    /// Where the microphone is.
    pub mic: Point,
    /// Where the left and the right loudspeaker are.
    pub speakers: [Point; 2],
}

impl Setup {
    /// A small, well-damped room with the loudspeakers at arm's length. T60 is 0.25 s.
    pub const DESK: Self = Self {
        room: Shoebox { size: [4.1, 3.3, 2.5], t60_seconds: 0.25 },
        mic: [1.05, 1.52, 1.13],
        speakers: [[0.42, 1.07, 0.98], [0.45, 2.21, 0.96]],
    };

    /// A larger, livelier room with the loudspeakers two metres away. T60 is 0.45 s.
    pub const LIVING_ROOM: Self = Self {
        room: Shoebox { size: [6.3, 4.4, 2.7], t60_seconds: 0.45 },
        mic: [2.45, 2.03, 1.08],
        speakers: [[0.55, 1.21, 0.87], [0.58, 3.17, 0.91]],
    };

    /// The same, with the microphone moved by `metres` in the direction `turns` (1 is a full circle).
    pub fn with_mic_moved(self, metres: f64, turns: f64) -> Self {
        let (across, along) = (2.0 * PI * turns).sin_cos();
        Self { mic: [self.mic[0] + metres * along, self.mic[1] + metres * across, self.mic[2]], ..self }
    }

    /// The path from each loudspeaker to the microphone, one T60 long.
    pub fn paths(&self, rate: f64) -> [Vec<f32>; 2] {
        let taps = samples(self.room.t60_seconds, rate);
        self.speakers.map(|speaker| self.room.impulse_response(speaker, self.mic, rate, taps))
    }

    /// What the microphone hears of `far`: one channel on the left loudspeaker, or two on both.
    pub fn echo(&self, far: &[&[f32]], rate: f64) -> Vec<f32> {
        let heard: Vec<Vec<f32>> = far.iter().zip(self.paths(rate)).map(|(far, path)| convolve(far, &path)).collect();
        mix(&heard.iter().map(Vec::as_slice).collect::<Vec<_>>())
    }
}

#[cfg(test)]
mod tests {
    use super::super::peak;
    use super::*;

    #[test]
    fn the_reverberation_time_is_the_one_asked_for() {
        for (setup, rate) in [(Setup::DESK, 48_000.0), (Setup::LIVING_ROOM, 16_000.0), (Setup::DESK, 8_000.0)] {
            let [path, _] = setup.paths(rate);
            let mut remaining: Vec<f32> = path.iter().map(|tap| tap * tap).collect();
            (1..path.len()).rev().for_each(|n| remaining[n - 1] += remaining[n]);
            let time_to = |db: f32| remaining.partition_point(|e| *e > remaining[0] * 10f32.powf(db / 10.0)) as f64;
            let t60 = 2.0 * (time_to(-40.0) - time_to(-10.0)) / rate;
            assert!((t60 / setup.room.t60_seconds - 1.0).abs() < 0.2, "{t60} s in {setup:?}");
        }
    }

    #[test]
    fn the_direct_sound_arrives_on_time_and_dc_is_gone() {
        let path = Setup::DESK.room.impulse_response([1.0, 1.0, 1.2], [1.686, 1.0, 1.2], 48_000.0, 12_000);
        assert_eq!(path[96], peak(&path));
        assert!((path[96] - 1.0 / 0.686).abs() < 0.03);
        assert!(path.iter().sum::<f32>().abs() < 0.05);
    }
}
