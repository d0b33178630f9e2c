//! Generated scenes, whose echo and voice are known apart.

use kalm_sim::{Setup, delayed, drifted, leveled, mix, music, peak, samples, speech, switched, white_noise};

use crate::engine::Audio;

pub const RATE: f64 = 48_000.0;
/// The level of the echo and of the voice in dBFS.
const LEVEL_DB: f32 = -30.0;
/// The room's noise in dBFS.
const NOISE_DB: f32 = -80.0;
/// From the reference to the loudspeakers, in seconds.
const DEVICE_DELAY_SECONDS: f64 = 0.04;

/// A mono mic with its truth.
pub struct Scene {
    pub name: String,
    /// The mic holds no voice here.
    pub echo_only: Audio,
    /// What is added to it for double talk.
    pub voice: Vec<f32>,
    /// The most echo that can be removed before the noise shows, where that is known. Muting earns no more.
    pub ceiling_db: Option<f32>,
}

impl Scene {
    fn new(name: &str, echo: &[f32], far: &[&[f32]]) -> Self {
        let seconds = echo.len() as f64 / RATE;
        let mic = mix(&[echo, &leveled(&white_noise(1, RATE, seconds), NOISE_DB)]);
        Self {
            name: name.into(),
            echo_only: Audio { rate: RATE, mic: vec![mic], far: far.iter().map(|plane| plane.to_vec()).collect() },
            voice: leveled(&speech(2, RATE, seconds), LEVEL_DB),
            ceiling_db: Some(LEVEL_DB - NOISE_DB),
        }
    }

    /// The voice, with no echo and a silent reference.
    pub fn voice_alone(&self) -> Audio {
        self.echo_only.with_silent_reference(vec![self.voice.clone()])
    }

    pub fn double_talk(&self) -> Audio {
        self.echo_only.with_voice(&self.voice)
    }
}

fn heard(setup: Setup, far: &[&[f32]]) -> Vec<f32> {
    delayed(&leveled(&setup.echo(far, RATE), LEVEL_DB), samples(DEVICE_DELAY_SECONDS, RATE))
}

pub fn mono_speech(seconds: f64) -> Scene {
    let far = speech(1, RATE, seconds);
    Scene::new("Speech", &heard(Setup::DESK, &[&far]), &[&far])
}

pub fn stereo_music(seconds: f64) -> Scene {
    let [left, right] = music(1, RATE, seconds);
    Scene::new("Stereo music", &heard(Setup::DESK, &[&left, &right]), &[&left, &right])
}

/// Whatever changes does so at half time, where the measuring starts.
pub fn all(seconds: f64) -> Vec<Scene> {
    let far = speech(3, RATE, seconds);
    let (echo, half) = (heard(Setup::DESK, &[&far]), far.len() / 2);
    let moved = heard(Setup::DESK.with_mic_moved(0.3, 0.2), &[&far]);
    let loudest = peak(&far);
    let overdriven: Vec<f32> = far.iter().map(|sample| (2.0 * sample / loudest).tanh()).collect();
    let scene = |name, echo: &[f32]| Scene::new(name, echo, &[&far]);
    vec![
        mono_speech(seconds),
        stereo_music(seconds),
        scene("Lively room", &heard(Setup::LIVING_ROOM, &[&far])),
        scene("400 ms more delay", &delayed(&echo, samples(0.4, RATE))),
        scene("Drift of 100 ppm", &drifted(&echo, 100.0)),
        scene("Mic moved", &switched(&echo, &moved, half)),
        scene("Delay jumps by 30 ms", &switched(&echo, &delayed(&echo, samples(0.03, RATE)), half)),
        scene("Distorting loudspeaker", &heard(Setup::DESK, &[&overdriven])),
    ]
}
