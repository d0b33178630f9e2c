//! Plays one scene, and measures it against the known truth.

use kalm_dsp::{
    Canceller, Format, Settings,
    lab::{self, Rule},
};
use kalm_sim::{device::Scene, level_db, mix, samples, scaled};

/// The control is the same in seconds at every rate, and this one is three times as quick as 48 kHz.
pub const RATE: f64 = 16_000.0;

/// The stretch that each figure is taken over, in seconds.
const STRETCH_SECONDS: f64 = 0.5;

#[derive(Clone, Debug)]
pub struct Outcome {
    /// How much less is wrong with the output than with the microphone, as a mean of dB. Harm to the voice counts.
    pub removed_db: f32,
    /// The time that the near sound is worse than bypass, in per cent.
    pub harm_percent: f32,
    pub acted: Vec<Rule>,
}

impl Outcome {
    pub fn play(scene: &Scene, settings: &Settings, without: Option<Rule>) -> Self {
        let format = Format { sample_rate: RATE, mic_channels: 1, far_channels: scene.far.len() };
        let mut canceller = Canceller::new(format, settings).expect("a scene has one or two channels");
        let mut output = scene.mic.clone();
        lab::switch_off(without);
        lab::take_acted();
        canceller.process(&mut [&mut output], &scene.far.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let output = &output[canceller.latency_samples()..];
        let harmed_seconds = STRETCH_SECONDS * scene.harmed_seconds(output, RATE).len() as f64;
        Self {
            removed_db: removed_db(scene, output),
            harm_percent: (100.0 * harmed_seconds * RATE / output.len() as f64) as f32,
            acted: lab::take_acted(),
        }
    }
}

/// The noise counts as wrong on both sides, so that nothing is earned below it.
fn removed_db(scene: &Scene, output: &[f32]) -> f32 {
    let (length, unwanted) = (samples(STRETCH_SECONDS, RATE), scaled(&scene.near, -1.0));
    let [before, after] = [&scene.mic, output].map(|signal| mix(&[&signal[..output.len()], &unwanted[..output.len()]]));
    let stretches = before.chunks_exact(length).zip(after.chunks_exact(length)).zip(scene.noise.chunks(length));
    let gains_db = stretches.map(|((before, after), noise)| {
        let [before, after] = [before, after].map(|wrong| level_db(wrong).max(level_db(noise)).max(-100.0));
        before - after
    });
    gains_db.sum::<f32>() / (output.len() / length) as f32
}

#[cfg(test)]
mod tests {
    use kalm_sim::device::{Sounds, Work};

    use super::*;

    #[test]
    fn a_rule_that_acts_is_missed_and_one_that_does_not_changes_nothing() {
        let scene = Scene::studio(0, &Sounds::default(), RATE, 20.0, Work::Roundtable);
        let [whole, crosstalk, infrasound] = [None, Some(Rule::Crosstalk), Some(Rule::Infrasound)]
            .map(|without| Outcome::play(&scene, &Settings::default(), without));
        assert!(whole.acted.contains(&Rule::Crosstalk) && !whole.acted.contains(&Rule::Infrasound));
        assert!(crosstalk.removed_db < whole.removed_db - 3.0, "{crosstalk:?} against {whole:?}");
        assert_eq!((infrasound.removed_db, removed_db(&scene, &scene.mic)), (whole.removed_db, 0.0));
    }
}
