//! Two passes are never worse than one, in ordinary use and in a studio.
//!
//! Another kind of recording is one more function that gives a [`Take`] for a seed, and its line in `kinds!`.

use kalm_sim::device::{Scene, Sounds, Work};
use kalm_sim::{Setup, delayed, level_db, leveled, mix, modulated, music, samples, scaled, speech, white_noise};

use crate::support::{FILES, Folder, RATE};

const SECONDS: f64 = 24.0;
/// Each stretch of this length is compared by itself, so that a gain in one cannot hide a loss in another.
const STRETCH_SECONDS: f64 = 2.0;
/// Two runs of an adaptive filter that start a moment apart differ by this much.
const TOLERANCE_DB: f32 = 3.0;
/// A fault that is this far under the wanted sound of its stretch cannot be heard.
const INAUDIBLE_DB: f32 = 35.0;

struct Take {
    mic: Vec<f32>,
    far: Vec<Vec<f32>>,
    /// The mic without the echo.
    wanted: Vec<f32>,
    /// That of the steady noise, for which comfort noise may stand in.
    noise_db: f32,
}

impl From<Scene> for Take {
    fn from(scene: Scene) -> Self {
        Self {
            wanted: mix(&[&scene.near, &scene.noise]),
            noise_db: level_db(&scene.noise),
            mic: scene.mic,
            far: scene.far,
        }
    }
}

impl Take {
    fn new(near: &[f32], echo: &[f32], far: Vec<f32>) -> Self {
        let noise_db = -80.0;
        let wanted = mix(&[near, &leveled(&white_noise(9, RATE, SECONDS), noise_db)]);
        Self { mic: mix(&[&wanted, echo]), far: vec![far], wanted, noise_db }
    }

    /// For each stretch, the level of all that is wrong with the output, or that at which it could first be heard.
    fn faults_db(&self, flags: &str) -> Vec<f32> {
        let folder = Folder::new();
        folder.write_wav("mic.wav", RATE, &[&self.mic]);
        folder.write_wav("far.wav", RATE, &self.far.iter().map(Vec::as_slice).collect::<Vec<_>>());
        folder.cancel(&format!("{FILES} {flags}"));
        let (fault, length) = (mix(&[&folder.output(), &scaled(&self.wanted, -1.0)]), samples(STRETCH_SECONDS, RATE));
        let stretches = fault.chunks(length).zip(self.wanted.chunks(length));
        stretches
            .map(|(fault, wanted)| level_db(fault).max(level_db(wanted) - INAUDIBLE_DB).max(self.noise_db))
            .collect()
    }
}

fn assert_never_worse(draw: fn(u64) -> Take, seeds: u64) {
    let mut losses = Vec::new();
    for seed in 0..seeds {
        let take = draw(seed);
        let (one, two) = (take.faults_db(""), take.faults_db("--two-pass"));
        let worse = one.iter().zip(two).enumerate().filter(|(_, (one, two))| *two > *one + TOLERANCE_DB);
        losses.extend(worse.map(|(stretch, (one, two))| {
            format!("seed {seed}, from {} s: {two:.1} dBFS against {one:.1}", stretch as f64 * STRETCH_SECONDS)
        }));
    }
    assert!(losses.is_empty(), "{losses:#?}");
}

macro_rules! kinds {
    ($($draw:ident: $seeds:expr,)*) => {
        mod on {
            $(#[test]
            fn $draw() {
                super::assert_never_worse(super::$draw, $seeds);
            })*
        }
    };
}

kinds! {
    ordinary_use: 8,
    studio_work: 12,
    two_hosts: 3,
    monitoring: 3,
    listening_back: 3,
    own_stream: 3,
}

fn ordinary_use(seed: u64) -> Take {
    Scene::episode(seed, &Sounds::default(), RATE, SECONDS).into()
}

fn studio_work(seed: u64) -> Take {
    Scene::studio(seed, &Sounds::default(), RATE, SECONDS, Work::ALL[seed as usize % Work::ALL.len()]).into()
}

fn voice(seed: u64) -> Vec<f32> {
    speech(20 + seed, RATE, SECONDS)
}

fn later(signal: &[f32], seconds: f64) -> Vec<f32> {
    delayed(signal, samples(seconds, RATE))
}

/// `signal` during every other turn of four seconds, from the `first` on.
fn in_turns(signal: &[f32], first: usize) -> Vec<f32> {
    let gains = (0..signal.len()).map(|frame| f32::from(frame / samples(4.0, RATE) % 2 == first));
    modulated(signal, &gains.collect::<Vec<_>>())
}

/// What a mic hears of `sound` across one of two rooms, this many dB down.
fn across_the_room(seed: u64, sound: &[f32], loss_db: f32) -> Vec<f32> {
    let setup = [Setup::DESK, Setup::LIVING_ROOM][seed as usize % 2];
    leveled(&setup.echo(&[sound], RATE), level_db(sound) - loss_db)
}

fn on_loudspeakers(seed: u64, near: &[f32], far: Vec<f32>) -> Take {
    Take::new(near, &later(&across_the_room(seed, &far, 10.0), 0.03), far)
}

/// The reference is the other host's mic, each mic hears both, and the user speaks first.
fn two_hosts(seed: u64) -> Take {
    let (host, guest) = (in_turns(&voice(seed), 0), in_turns(&speech(seed, RATE, SECONDS), 1));
    let bleed = |voice: &[f32]| later(&across_the_room(seed, voice, 12.0), 0.003);
    Take::new(&host, &bleed(&guest), mix(&[&guest, &bleed(&host)]))
}

/// The user hears themselves on the loudspeakers, and speaks before the music starts.
fn monitoring(seed: u64) -> Take {
    let voice = in_turns(&voice(seed), 0);
    on_loudspeakers(seed, &voice, mix(&[&later(&music(seed, RATE, SECONDS)[0], 3.0), &later(&voice, 0.02)]))
}

fn listening_back(seed: u64) -> Take {
    let mut take = voice(seed);
    take[samples(10.0, RATE)..].fill(0.0);
    on_loudspeakers(seed, &take, later(&take, 12.0))
}

fn own_stream(seed: u64) -> Take {
    let voice = voice(seed);
    on_loudspeakers(seed, &voice, mix(&[&music(seed, RATE, SECONDS)[0], &later(&voice, 4.0)]))
}
