//! Who sounds when in an episode. Times are in seconds, and levels are about 1.

use super::{
    Kind, Sounds,
    dice::{Dice, from_db},
    near, overlap, programme, song,
};
use crate::{mix, peak, samples, scaled};

pub(super) const OPENING_SECONDS: f64 = 8.0;

/// A talker has no more than this to say, and then says it again. Turns start anywhere in it.
const MATERIAL_SECONDS: f64 = 30.0;

/// Speech is cut where a stretch this long stays under this level.
const PAUSE_SECONDS: f64 = 0.02;
const PAUSE_LEVEL: f32 = 0.15;

pub(super) struct Script {
    /// In one channel or two.
    pub far: Vec<Vec<f32>>,
    pub near: Vec<f32>,
    /// The near end's level over the echo.
    pub near_db: f64,
}

impl Script {
    pub fn write(dice: &mut Dice, sounds: &Sounds, kind: Kind) -> Self {
        let write = match kind {
            Kind::Call => Writer::call,
            Kind::Stream => Writer::stream,
            Kind::Podcast => Writer::podcast,
            Kind::Lesson => Writer::lesson,
            Kind::Overlap | Kind::Studio(_) => {
                let (far, near) = overlap::draw(dice, sounds);
                return Self { far, near, near_db: dice.between(-6.0, 6.0) };
            }
        };
        let [guest, user] =
            [(); 2].map(|()| programme::talk(&mut dice.part(MATERIAL_SECONDS), sounds, &[0.1, 0.3], 0.0));
        let silence = vec![0.0; dice.length];
        let mut writer = Writer { far: [silence.clone(), silence.clone()], near: silence, guest, user, dice, sounds };
        let (low_db, high_db) = write(&mut writer);
        let Writer { far, near, dice, .. } = writer;

        // A far end is seldom digitally silent.
        let hiss = dice.hiss(dice.length);
        let hiss = scaled(&hiss, dice.gain(-60.0, -30.0) * f32::from(dice.chance(0.75)));
        let channels = if far[0] == far[1] { 1 } else { 2 };
        let far = far[..channels].iter().map(|channel| mix(&[channel, &hiss])).collect();
        Self { far, near, near_db: dice.between(low_db, high_db) }
    }
}

struct Writer<'a> {
    dice: &'a mut Dice,
    sounds: &'a Sounds,
    guest: Vec<f32>,
    user: Vec<f32>,
    far: [Vec<f32>; 2],
    near: Vec<f32>,
}

/// Each [`Kind`] returns the range of the near end's level. Each sound returns the time at which it ends.
impl Writer<'_> {
    fn call(&mut self) -> (f64, f64) {
        let mut now = self.guest_talks(0.0, OPENING_SECONDS, OPENING_SECONDS);
        while now < self.dice.seconds {
            let start = now + self.dice.between(-0.7, 0.6);
            let start = self.user_talks(start, 1.0, 12.0) + self.dice.between(-0.7, 0.6);
            now = self.guest_talks(start, 2.0, 12.0);
            let mut word = start + self.dice.between(1.0, 3.0);
            while word < now - 2.0 {
                word = self.user_throws_in(word) + self.dice.between(1.0, 4.0);
            }
        }
        (-5.0, 10.0)
    }

    fn stream(&mut self) -> (f64, f64) {
        self.fill(0.0, (0.5, 6.0), |writer, now| writer.music_plays(now, 15.0, 40.0));
        self.fill(OPENING_SECONDS, (0.7, 8.0), |writer, now| match writer.dice.between(0.0, 1.0) {
            ..0.7 => writer.user_talks(now, 0.5, 8.0),
            ..0.9 => writer.user_throws_in(now),
            _ => writer.user_makes_sound(now),
        });
        if self.dice.chance(0.5) {
            self.fill(OPENING_SECONDS, (3.0, 25.0), Self::alert_plays);
        }
        (0.0, 18.0)
    }

    fn podcast(&mut self) -> (f64, f64) {
        let opening = self.guest_talks(0.0, OPENING_SECONDS, OPENING_SECONDS);
        self.fill(opening, (0.2, 1.0), |writer, now| {
            let start =
                writer.user_talks(now, 8.0, 45.0_f64.min(0.3 * writer.dice.seconds)) + writer.dice.between(-1.0, 0.5);
            writer.user_talks(start + 2.5, 1.0, 2.0);
            writer.clip_plays(start, 6.0, 12.0)
        });
        (0.0, 15.0)
    }

    fn lesson(&mut self) -> (f64, f64) {
        if self.dice.chance(0.25) {
            self.fill(0.0, (1.0, 6.0), Self::both_play);
        } else {
            self.fill(0.0, (1.0, 6.0), |writer, now| writer.clip_plays(now, OPENING_SECONDS, 20.0));
            self.fill(OPENING_SECONDS, (1.0, 6.0), |writer, now| {
                if writer.dice.chance(0.8) { writer.user_makes_sound(now) } else { writer.user_talks(now, 3.0, 12.0) }
            });
        }
        (0.0, 10.0)
    }

    /// One `sound` after another from `now` to the end, with `pauses` between.
    fn fill(&mut self, mut now: f64, pauses: (f64, f64), sound: impl Fn(&mut Self, f64) -> f64) {
        while now < self.dice.seconds {
            now = sound(self, now) + self.dice.spread(pauses.0, pauses.1);
        }
    }

    fn user_talks(&mut self, at: f64, shortest: f64, longest: f64) -> f64 {
        let turn = turn(self.dice, &self.user, shortest, longest);
        put(&mut self.near, at, &turn, self.dice.rate)
    }

    /// A word, often a soft one, or some other short sound.
    fn user_throws_in(&mut self, at: f64) -> f64 {
        let seconds = self.dice.spread(0.25, 1.2);
        let sound = if self.dice.chance(0.6) {
            let word = turn(self.dice, &self.user, 0.15, 0.5);
            word[..word.len().min(samples(seconds, self.dice.rate))].to_vec()
        } else {
            near::brief(&mut self.dice.part(seconds), self.sounds)
        };
        put(&mut self.near, at, &scaled(&sound, self.dice.gain(-14.0, 2.0)), self.dice.rate)
    }

    fn user_makes_sound(&mut self, at: f64) -> f64 {
        let seconds = self.dice.spread(2.0, 15.0);
        let sound = near::lasting(&mut self.dice.part(seconds), self.sounds);
        put(&mut self.near, at, &scaled(&sound, self.dice.gain(-6.0, 3.0)), self.dice.rate)
    }

    /// A backing track, and the user in unison with it once the opening is over.
    fn both_play(&mut self, at: f64) -> f64 {
        let seconds = self.dice.spread(12.0, 25.0);
        let (backing, player) = song::played_along(&mut self.dice.part(seconds), self.sounds);
        let entry = (OPENING_SECONDS - at).max(self.dice.between(0.0, 3.0));
        put(&mut self.near, at + entry, &player[samples(entry, self.dice.rate)..], self.dice.rate);
        self.far.iter_mut().fold(at, |_, channel| put(channel, at, &backing, self.dice.rate))
    }

    fn alert_plays(&mut self, at: f64) -> f64 {
        let alert = scaled(&song::bell(&mut self.dice.part(1.0)), self.dice.gain(-6.0, 12.0));
        self.far.iter_mut().fold(at, |_, channel| put(channel, at, &alert, self.dice.rate))
    }

    fn guest_talks(&mut self, at: f64, shortest: f64, longest: f64) -> f64 {
        let turn = turn(self.dice, &self.guest, shortest, longest);
        self.far.iter_mut().fold(at, |_, channel| put(channel, at, &turn, self.dice.rate))
    }

    fn music_plays(&mut self, at: f64, shortest: f64, longest: f64) -> f64 {
        let seconds = self.dice.spread(shortest, longest);
        let piece = programme::piece(&mut self.dice.part(seconds), self.sounds);
        self.far
            .iter_mut()
            .zip(piece.iter().cycle())
            .fold(at, |_, (channel, part)| put(channel, at, part, self.dice.rate))
    }

    fn clip_plays(&mut self, at: f64, shortest: f64, longest: f64) -> f64 {
        if self.dice.chance(0.5) {
            self.music_plays(at, shortest, longest)
        } else {
            self.guest_talks(at, shortest, longest)
        }
    }
}

/// A stretch of `talk` from the end of one pause, for about this long, to the start of another. Now and then it starts
/// in mid-word, as after an unmute.
pub(super) fn turn(dice: &mut Dice, talk: &[f32], shortest: f64, longest: f64) -> Vec<f32> {
    let (window, gain) = (samples(PAUSE_SECONDS, dice.rate), from_db(dice.normal(0.0, 2.0)));
    let (least, count) = ((dice.spread(shortest, longest) / PAUSE_SECONDS) as usize, talk.len() / window);
    let is_pause = |window: &&[f32]| peak(window) < PAUSE_LEVEL;
    let windows = talk.chunks(window).cycle().skip(dice.index(count)).take(3 * count);
    let to_word = windows.clone().skip_while(|window| !is_pause(window)).skip_while(is_pause).count();
    // The last of the pause holds the word's soft beginning.
    let skipped = if dice.chance(0.15) { 0 } else { (3 * count - to_word).saturating_sub(1) };
    let spoken = windows.skip(skipped).enumerate();
    let turn = spoken.take_while(|(index, window)| *index < least || (*index < least + 50 && !is_pause(window)));
    turn.flat_map(|(_, window)| window).map(|sample| gain * sample).collect()
}

/// Adds `sound`, with a fade of 5 ms at each end.
pub(super) fn put(track: &mut [f32], at: f64, sound: &[f32], rate: f64) -> f64 {
    let (start, fade) = (samples(at, rate).min(track.len()), (0.005 * rate) as f32);
    for (n, (sum, sample)) in track[start..].iter_mut().zip(sound).enumerate() {
        *sum += sample * (n.min(sound.len() - n) as f32 / fade).min(1.0);
    }
    at + sound.len() as f64 / rate
}
