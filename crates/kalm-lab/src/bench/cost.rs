//! What Kalm's settings and unusual input cost, against its defaults on speech.

use anyhow::Result;
use kalm_dsp::{Latency, Suppression};
use kalm_lab::table;

use crate::engine::Audio;
use crate::scenes;
use crate::system::System;
use crate::timing::{Load, loads};

/// How far the decaying input falls, in dB: through the denormal floats, and on to the smallest of them.
const DECAY_DB: f64 = 880.0;

pub fn report(seconds: f64, rounds: usize) -> Result<()> {
    let speech = scenes::talk_over_speech(seconds);
    let music = scenes::talk_over_stereo_music(seconds);
    let silence = with_gain(&speech, |_| 0.0);
    // The room is learned in the first quarter, so that a working filter meets the fade.
    let decaying = with_gain(&speech, |progress| 10f64.powf(-DECAY_DB / 20.0 * ((progress - 0.25) / 0.75).max(0.0)));
    let stopping = with_gain(&speech, |progress| if progress < 0.25 { 1.0 } else { 0.0 });
    let on_bus = |right: &Audio| Audio {
        rate: speech.rate,
        mic: [&speech.mic[..], &right.mic].concat(),
        far: [&speech.far[..], &right.far].concat(),
    };
    let (doubled, one_sided) = (on_bus(&speech), on_bus(&silence));

    let default = System::kalm(|_| {});
    let cases = [
        ("Defaults, mono speech", (default, &speech)),
        ("200 ms tail", (System::kalm(|settings| settings.tail_ms = 200.0), &speech)),
        ("2 s tail", (System::kalm(|settings| settings.tail_ms = 2000.0), &speech)),
        ("Zero latency", (System::kalm(|settings| settings.latency = Latency::Zero), &speech)),
        ("Suppression off", (System::kalm(|settings| settings.suppression = Suppression::Off), &speech)),
        ("Silence", (default, &silence)),
        ("Speech, then silence", (default, &stopping)),
        ("Speech that decays into denormals", (default, &decaying)),
        ("Mono on both sides of stereo buses", (default, &doubled)),
        ("Mono on the left of stereo buses", (default, &one_sided)),
        ("True stereo reference", (default, &music)),
    ];
    let method = format!("Double talk at 48 kHz in 10 ms buffers, as the median of {rounds} rounds.");
    table::start("Kalm's cost", &method, ["Case", "% of one core", "Against the first row"]);
    for ((name, _), Load { percent, ratio }) in cases.iter().zip(loads(&cases.map(|(_, case)| case), 0, rounds)?) {
        table::row(name, [percent, ratio].map(|value| format!("{value:.2}")));
    }
    Ok(())
}

/// `gain` is given the progress through `audio`, from 0 to 1.
fn with_gain(audio: &Audio, gain: impl Fn(f64) -> f64) -> Audio {
    let shape = |plane: &Vec<f32>| {
        let shaped = |(n, sample): (usize, &f32)| (f64::from(*sample) * gain(n as f64 / plane.len() as f64)) as f32;
        plane.iter().enumerate().map(shaped).collect()
    };
    Audio { rate: audio.rate, mic: audio.mic.iter().map(shape).collect(), far: audio.far.iter().map(shape).collect() }
}
