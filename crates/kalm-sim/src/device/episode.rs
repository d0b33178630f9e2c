//! Minutes of ordinary use: people take turns, break in, hold forth and play things, beside a decent device.

use super::{
    Kind, Scene, Sounds,
    acoustics::Room,
    dice::{Dice, from_db},
    microphone, programme,
    script::{self, Script},
};
use crate::{delayed, drifted, leveled, mix, modulated, peak, scaled, span};

impl Scene {
    /// The far end plays alone for this long at the start of an [episode](Self::episode).
    pub const OPENING_SECONDS: f64 = script::OPENING_SECONDS;

    /// Draws a call, a stream, a podcast or a lesson, in turn by the seed. Nothing odd happens in it.
    pub fn episode(seed: u64, sounds: &Sounds, rate: f64, seconds: f64) -> Self {
        let dice = &mut Dice::new(seed, rate, seconds);
        let kind = Kind::ALL[seed as usize % 4];
        let Script { mut far, near, near_db } = Script::write(dice, sounds, kind);
        let played = [far[0].clone(), far.swap_remove(far.len() - 1)];

        let room = Room::ordinary(dice);
        let echo = programme::at_active_level(&heard(dice, sounds, &room, &played), 0.0);
        let near = if dice.chance(0.5) { room.colour(dice, sounds, &near) } else { near };
        let near = programme::at_active_level(&near, near_db);
        let noise = leveled(&microphone::noise(dice, 0.0), dice.between(-50.0, -35.0) as f32);

        let gain =
            dice.gain(-20.0, -1.0) / played.iter().map(|channel| peak(channel)).fold(f32::MIN_POSITIVE, f32::max);
        let far = played.iter().map(|channel| scaled(channel, gain)).collect();
        Self::at_random_level(dice, [near, echo, noise], far, kind)
    }

    /// The start of each half second after any opening in which the near end sounds, and `output` is audibly worse
    /// than the microphone: by 3 dB, and with what is wrong less than 25 dB down.
    pub fn harmed_seconds(&self, output: &[f32], rate: f64) -> Vec<f64> {
        let (wanted, least_db) = (mix(&[&self.near, &self.noise]), crate::level_db(&self.near) - 10.0);
        let opening = if matches!(self.kind, Kind::Studio(_)) { 0.0 } else { Self::OPENING_SECONDS };
        let starts = (0..).map(|half| opening + 0.5 * f64::from(half));
        let is_harmed = |start: &f64| {
            let half = span(*start, start + 0.5, rate);
            let kept_db = |signal: &[f32]| crate::voice_kept_db(&wanted[half.clone()], &signal[half.clone()]);
            crate::level_db(&self.near[half.clone()]) > least_db
                && kept_db(output) < (kept_db(&self.mic) - 3.0).min(25.0)
        };
        starts.take_while(|start| span(*start, start + 0.5, rate).end <= output.len()).filter(is_harmed).collect()
    }
}

/// Through loudspeakers that may saturate a little, on a clock of their own or not, and past someone who shifts.
fn heard(dice: &mut Dice, sounds: &Sounds, room: &Room, played: &[Vec<f32>; 2]) -> Vec<f32> {
    let limit = dice.pick(&[100.0, 2.0, 1.0]) * peak(&played[0]).max(peak(&played[1]));
    let driven = played.each_ref().map(|channel| channel.iter().map(|sample| (sample / limit).tanh()).collect());
    let mut echo = delayed(&room.still_echo(dice, sounds, &driven), dice.samples(0.01, 0.2));
    if dice.chance(0.5) {
        let there: Vec<f32> = dice.wobble(0.03, 0.1).iter().map(|turn| (5.0 * turn).clamp(0.0, 1.0)).collect();
        let reflection = delayed(&dice.high_passed(&echo, 200.0, 500.0), dice.samples(0.001, 0.004));
        echo = mix(&[&echo, &scaled(&modulated(&reflection, &there), from_db(-15.0))]);
    }
    if dice.chance(0.5) {
        // No host lets the reference fall behind its echo.
        echo = drifted(&echo, dice.between(-80.0, 80.0).max(-5e3 / dice.seconds));
    }
    echo
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{level_db, samples, white_noise};

    const RATE: f64 = 8_000.0;

    #[test]
    fn each_kind_is_seeded_opens_with_the_far_end_and_has_both_ends_alone_and_together() {
        for seed in 0..4 {
            let scene = Scene::episode(seed, &Sounds::default(), RATE, 90.0);
            assert!(peak(&scene.mic) < 1.0 && peak(&scene.near[..samples(6.0, RATE)]) < 1e-6, "{seed}");
            let sounding = |signal: &[f32]| -> Vec<bool> {
                signal.chunks(2_000).map(|part| level_db(part) > level_db(signal) - 20.0).collect()
            };
            let turns: Vec<_> = sounding(&scene.near).into_iter().zip(sounding(&scene.far[0])).collect();
            assert!([(true, false), (false, true), (true, true)].iter().all(|turn| turns.contains(turn)), "{seed}");
        }
        assert!(Scene::episode(1, &Sounds::default(), RATE, 12.0) == Scene::episode(1, &Sounds::default(), RATE, 12.0));
    }

    #[test]
    fn bypass_and_a_clean_output_do_no_harm_and_added_noise_does() {
        let scene = Scene::episode(2, &Sounds::default(), RATE, 30.0);
        let noise = leveled(&white_noise(1, RATE, 30.0), level_db(&scene.near) - 10.0);
        assert_eq!(scene.harmed_seconds(&scene.mic, RATE), []);
        assert_eq!(scene.harmed_seconds(&mix(&[&scene.near, &scene.noise]), RATE), []);
        assert!(scene.harmed_seconds(&mix(&[&scene.mic, &noise]), RATE).len() > 10);
    }
}
