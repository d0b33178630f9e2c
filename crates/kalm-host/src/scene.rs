//! A mic on a desk between two loudspeakers, with each of its parts known.

use kalm_sim::{NOMINAL_DB, Setup, delayed, leveled, mix, samples, scaled, silence, speech, white_noise};

/// A typical sound card's round trip.
const DEVICE_DELAY_SECONDS: f64 = 0.04;
/// Loudspeakers at an everyday volume, about as loud in the mic as its user. This is for white noise.
const ECHO_DB: f32 = -28.0;
/// A quiet room. It limits the echo removed to about 52 dB.
const NOISE_DB: f32 = -80.0;

pub struct Scene {
    /// What both loudspeakers play.
    pub far: Vec<f32>,
    /// The near voice, as it is in the mic.
    pub voice: Vec<f32>,
    /// Echo, voice and noise.
    pub mic: Vec<f32>,
}

impl Scene {
    pub const DEMO_RATE: f64 = 48_000.0;
    pub const DEMO_SECONDS: f64 = 16.0;
    /// The demo's loudspeakers are alone until here, and talked over afterwards.
    pub const DEMO_VOICE_SECONDS: f64 = 10.0;

    /// What the demo plays, and every host is measured on.
    pub fn demo() -> Self {
        let (rate, seconds) = (Self::DEMO_RATE, Self::DEMO_SECONDS);
        let voice = delayed(&speech(3, rate, seconds), samples(Self::DEMO_VOICE_SECONDS, rate));
        Self::new(2, rate, seconds).with_voice(voice)
    }

    /// The far end talks throughout, and nobody is at the mic. Each seed is another talker in the same room.
    pub fn new(seed: u64, rate: f64, seconds: f64) -> Self {
        Self::playing(speech(seed, rate, seconds), Setup::DESK, rate)
    }

    /// The same room, with white noise on the loudspeakers.
    pub fn noise(rate: f64, seconds: f64) -> Self {
        Self::playing(white_noise(1, rate, seconds), Setup::DESK, rate)
    }

    /// The loudspeakers of `setup` play `far`.
    pub fn playing(far: Vec<f32>, setup: Setup, rate: f64) -> Self {
        let seconds = far.len() as f64 / rate;
        let echo = delayed(&setup.echo(&[&far, &far], rate), samples(DEVICE_DELAY_SECONDS, rate));
        // The volume belongs to the room, whatever plays: a path learned on one scene must fit the next.
        let [left, right] = setup.paths(rate);
        let path_gain = mix(&[&left, &right]).iter().map(|tap| tap * tap).sum::<f32>().sqrt();
        let volume = 10f32.powf((ECHO_DB - NOMINAL_DB) / 20.0) / path_gain;
        let mic = mix(&[&scaled(&echo, volume), &leveled(&white_noise(0, rate, seconds), NOISE_DB)]);
        Self { far, voice: silence(rate, seconds), mic }
    }

    /// Someone at the mic says `voice`, which is as long as the scene.
    pub fn with_voice(self, voice: Vec<f32>) -> Self {
        Self { mic: mix(&[&self.mic, &voice]), voice, far: self.far }
    }
}
