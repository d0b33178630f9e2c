//! The audio that is timed: double talk in a simulated room.

use kalm_sim::{Setup, delayed, leveled, mix, music, samples, speech, white_noise};

use crate::engine::Audio;

pub const RATE: f64 = 48_000.0;
/// The level of the echo and of the voice in dBFS.
const LEVEL_DB: f32 = -30.0;
/// The room's noise in dBFS.
const NOISE_DB: f32 = -80.0;
/// From the reference to the loudspeakers, in seconds.
const DEVICE_DELAY_SECONDS: f64 = 0.04;

pub fn talk_over_speech(seconds: f64) -> Audio {
    talk_over(vec![speech(1, RATE, seconds)], seconds)
}

pub fn talk_over_stereo_music(seconds: f64) -> Audio {
    talk_over(music(1, RATE, seconds).into(), seconds)
}

fn talk_over(far: Vec<Vec<f32>>, seconds: f64) -> Audio {
    let planes: Vec<&[f32]> = far.iter().map(Vec::as_slice).collect();
    let echo = delayed(&leveled(&Setup::DESK.echo(&planes, RATE), LEVEL_DB), samples(DEVICE_DELAY_SECONDS, RATE));
    let noise = leveled(&white_noise(1, RATE, seconds), NOISE_DB);
    let voice = leveled(&speech(2, RATE, seconds), LEVEL_DB);
    Audio { rate: RATE, mic: vec![mix(&[&echo, &noise, &voice])], far }
}
