//! Random devices in random rooms, around recorded sounds: what the suppressor is trained on, and ordinary use.
//!
//! ```text
//! programme -> loudspeaker -> room -> clock -+
//!                                   near end -+-> microphone's processing
//!                                      noise -+
//! ```

mod acoustics;
mod dice;
mod episode;
mod formants;
mod incoherence;
mod loudspeaker;
mod microphone;
mod near;
mod overlap;
mod programme;
mod script;
mod song;
mod studio;

use crate::{mix, peak, scaled};
use dice::Dice;
use script::Script;
pub use studio::Work;

/// A sound in one or two channels.
#[derive(Clone, Debug)]
pub struct Recording {
    /// In Hz.
    pub rate: f64,
    /// One signal a channel.
    pub channels: Vec<Vec<f32>>,
}

/// What scenes are made of. Where a list is empty, generated sounds stand in.
#[derive(Clone, Debug, Default)]
pub struct Sounds {
    /// One talker each, with pauses between utterances.
    pub voices: Vec<Recording>,
    /// Long pieces.
    pub music: Vec<Recording>,
    /// A few seconds of one instrument each.
    pub solos: Vec<Recording>,
    /// A backing track in the first channel, and in the second an instrument that plays its tune.
    pub duets: Vec<Recording>,
    /// Two instruments in one rhythm, one in each channel.
    pub pairs: Vec<Recording>,
    /// Knocks, drums and game sounds.
    pub effects: Vec<Recording>,
    /// Impulse responses of rooms.
    pub rooms: Vec<Recording>,
    /// Impulse responses of loudspeakers.
    pub loudspeakers: Vec<Recording>,
}

/// What the people in a scene do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Turns, with words of agreement and interruptions.
    Call,
    /// Music with gaps, and a host who talks over it.
    Stream,
    /// Long monologues, between which a clip is played and commented on.
    Podcast,
    /// A teacher or a backing track, and near sounds that are not all speech.
    Lesson,
    /// Both ends sound with no regard for each other, from the start too.
    Overlap,
    /// The wanted sound is related to the reference.
    Studio(Work),
}

impl Kind {
    /// Every kind in which the two ends are unrelated. All but the last are ordinary use.
    pub const ALL: [Self; 5] = [Self::Call, Self::Stream, Self::Podcast, Self::Lesson, Self::Overlap];
}

/// What a canceller is given, and the truth. The microphone is the sum of `near`, `noise` and the echo.
#[derive(Clone, Debug, PartialEq)]
pub struct Scene {
    /// The microphone.
    pub mic: Vec<f32>,
    /// The reference, in one or two channels.
    pub far: Vec<Vec<f32>>,
    /// All that must come through as it is: voices, instruments, typing.
    pub near: Vec<f32>,
    /// Steady noise, for which comfort noise may stand in.
    pub noise: Vec<f32>,
    /// What the people do.
    pub kind: Kind,
    /// The device distorts, moves or processes so much that a linear filter leaves much of its echo.
    pub is_rough: bool,
}

impl Scene {
    /// Draws a device, a room and what happens in it. No recording in `sounds` may have a much higher rate.
    pub fn draw(seed: u64, sounds: &Sounds, rate: f64, seconds: f64, kind: Kind) -> Self {
        if let Kind::Studio(work) = kind {
            return Self::studio(seed, sounds, rate, seconds, work);
        }
        let dice = &mut Dice::new(seed, rate, seconds);
        // Much of the time the filter alone does the job, and the suppressor must learn to leave that be.
        let harshness = dice.pick(&[0.0, 0.0, 0.0, 0.3, 0.6, 1.0, 1.0, 1.0]);
        let room = acoustics::Room::draw(dice);
        let Script { far: mut played, near, near_db } = Script::write(dice, sounds, kind);
        let near = if dice.chance(0.6) { room.colour(dice, sounds, &near) } else { near };
        let near_db = if dice.chance(0.4) { near_db } else { dice.normal(0.0, 10.0).clamp(-24.0, 27.0) };
        let near = programme::at_active_level(&near, near_db);
        if dice.chance(0.03) {
            programme::monitor(dice, &near, &mut played);
        }

        // The reference may be another person's microphone, which hears the user across the room.
        let bleed = dice.chance(0.05).then(|| room.bleed(dice, sounds, &near));
        let tapped = bleed.map(|bleed| played.iter().map(|channel| mix(&[channel, &bleed])).collect::<Vec<_>>());
        let far = programme::reference(dice, tapped.as_ref().unwrap_or(&played));
        let echo = programme::at_active_level(&room.echo(dice, sounds, &played, harshness), 0.0);
        let echo = incoherence::add(dice, echo, harshness);
        let echo = acoustics::disturb(dice, &echo, harshness);
        let (echo, far) = acoustics::underrun(dice, echo, far);
        let noise = microphone::noise(dice, harshness);
        let parts = microphone::process(dice, [near, echo, noise], harshness);
        Self { is_rough: harshness > 0.0, ..Self::at_random_level(dice, parts, far, kind) }
    }

    fn at_random_level(dice: &mut Dice, [near, echo, noise]: [Vec<f32>; 3], far: Vec<Vec<f32>>, kind: Kind) -> Self {
        let mic = mix(&[&near, &echo, &noise]);
        let gain = dice.gain(-30.0, -3.0) / peak(&mic).max(f32::MIN_POSITIVE);
        let [mic, near, noise] = [mic, near, noise].map(|signal| scaled(&signal, gain));
        Self { mic, far, near, noise, kind, is_rough: false }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{level_db, white_noise};

    #[test]
    fn scenes_are_seeded_within_full_scale_and_hold_an_echo() {
        let channels = |seconds| vec![white_noise(1, 6_000.0, seconds), white_noise(2, 6_000.0, seconds)];
        let [voices, music, solos, duets, effects, rooms, loudspeakers] = [3.0, 3.0, 1.0, 2.0, 0.1, 0.2, 0.01]
            .map(|seconds| vec![Recording { rate: 6_000.0, channels: channels(seconds) }]);
        let (sounds, mut with_echo) =
            (Sounds { voices, music, solos, pairs: duets.clone(), duets, effects, rooms, loudspeakers }, 0);
        for seed in 0..40 {
            let scene = Scene::draw(seed, &sounds, 8_000.0, 12.0, Kind::ALL[seed as usize % 5]);
            assert!(
                peak(&scene.mic) < 1.0 && scene.far.iter().all(|far| peak(far) < 1.0 && far.len() == 96_000),
                "{seed}"
            );
            let echo = mix(&[&scene.mic, &scaled(&scene.near, -1.0), &scaled(&scene.noise, -1.0)]);
            with_echo += usize::from(level_db(&echo) > level_db(&scene.mic) - 40.0);
        }
        assert!(with_echo >= 38, "{with_echo}");
        let [first, second] = [(); 2].map(|()| Scene::draw(3, &sounds, 8_000.0, 2.0, Kind::Overlap));
        assert!(first == second);
    }
}
