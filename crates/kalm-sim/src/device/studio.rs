//! Minutes of studio work, in which the wanted sound is related to the reference.

use super::{
    Kind, Scene, Sounds,
    acoustics::Room,
    dice::Dice,
    microphone, near,
    programme::{self, at_active_level},
    script::{put, turn},
    song,
};
use crate::{convolve, delayed, interpolate, leveled, mix, modulated, peak, scaled};

/// How the wanted sound is related to the reference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Work {
    /// The reference is a mix that holds the microphone, after its channel strip.
    Monitoring,
    /// The reference is another host's microphone, and there may be a guest with none.
    Roundtable,
    /// The user sings or plays the tune of a backing track.
    Singing,
    /// The user speaks along with their own take.
    Doubling,
    /// Two players in harmony and in one rhythm. The reference is the other's microphone.
    Ensemble,
    /// A crowd is wanted, under a public address system.
    Audience,
}

impl Work {
    /// Every kind.
    pub const ALL: [Self; 6] =
        [Self::Monitoring, Self::Roundtable, Self::Singing, Self::Doubling, Self::Ensemble, Self::Audience];
}

impl Scene {
    /// Draws a take of this `work`. It has no opening: anyone may start.
    pub fn studio(seed: u64, sounds: &Sounds, rate: f64, seconds: f64, work: Work) -> Self {
        let dice = &mut Dice::new(seed ^ (1 + work as u64) << 56, rate, seconds);
        let noise = leveled(&microphone::noise(dice, 0.0), dice.between(-60.0, -42.0) as f32);
        let mut studio = Studio { room: Room::ordinary(dice), dice, sounds, noise };
        let Take { far, echo, near } = match work {
            Work::Monitoring => studio.monitoring(),
            Work::Roundtable => studio.roundtable(),
            Work::Singing => studio.singing(),
            Work::Doubling => studio.doubling(),
            Work::Ensemble => studio.ensemble(),
            Work::Audience => studio.audience(),
        };
        let Studio { dice, noise, .. } = studio;
        let gain = dice.gain(-20.0, -1.0) / far.iter().map(|channel| peak(channel)).fold(f32::MIN_POSITIVE, f32::max);
        let far = far.iter().map(|channel| scaled(channel, gain)).collect();
        Self::at_random_level(dice, [near, echo, noise], far, Kind::Studio(work))
    }
}

/// The near sound is at unit level.
struct Take {
    far: Vec<Vec<f32>>,
    echo: Vec<f32>,
    near: Vec<f32>,
}

struct Studio<'a> {
    dice: &'a mut Dice,
    sounds: &'a Sounds,
    room: Room,
    /// The microphone's own.
    noise: Vec<f32>,
}

impl Studio<'_> {
    fn monitoring(&mut self) -> Take {
        let [near] = self.conversation((0.5, 6.0));
        let voice = self.channel_strip(&mix(&[&near, &self.noise]));
        // From a mixer's direct monitoring to a call that sends the voice back.
        let delay = if self.dice.chance(0.25) { 0 } else { (self.dice.spread(1e-4, 0.35) * self.dice.rate) as usize };
        let voice = delayed(&voice, delay);
        let (entry, level) = (self.dice.pick(&[0.0, 0.15]) * self.dice.seconds, self.dice.gain(-12.0, 2.0));
        let (music, pan) = (self.music(entry), if self.dice.chance(0.3) { self.dice.gain(-9.0, 0.0) } else { 1.0 });
        let sides = music.iter().cycle().zip([1.0, pan]);
        let far = sides.map(|(music, gain)| mix(&[&scaled(music, level), &scaled(&voice, gain)])).collect();
        self.played_back(far, near)
    }

    fn roundtable(&mut self) -> Take {
        let [near, other, guest] = if self.dice.chance(0.5) {
            self.conversation((-0.6, 0.7))
        } else {
            let [near, other] = self.conversation((-0.6, 0.7));
            [near, other, vec![0.0; self.dice.length]]
        };
        let mut take = self.side_by_side(near, &other, (-22.0, -9.0));
        for heard in [&mut take.far[0], &mut take.echo] {
            *heard = mix(&[heard, &self.bleed(&guest, (-22.0, -9.0))]);
        }
        take
    }

    fn singing(&mut self) -> Take {
        let (backing, singer) = song::played_along(self.dice, self.sounds);
        self.played_back(vec![backing], at_active_level(&singer, 0.0))
    }

    fn doubling(&mut self) -> Take {
        let take = if !self.sounds.solos.is_empty() && self.dice.chance(0.25) {
            near::instrument(self.dice, self.sounds)
        } else {
            programme::talk(self.dice, self.sounds, &[0.1, 0.3], 0.0)
        };
        let (late, spread) = (self.dice.between(0.0, 0.04), self.dice.between(0.01, 0.04));
        let lags = self.dice.wobble(0.8, 2.5);
        let at = |(n, lag): (usize, &f32)| n as f64 - (late + spread * f64::from(*lag)) * self.dice.rate;
        let double: Vec<f32> = lags.iter().enumerate().map(at).map(|at| interpolate(&take, at)).collect();
        let double = self.dice.equalised(&double, 2.0);
        let double = modulated(&double, &self.phrasing());
        self.played_back(vec![take], at_active_level(&double, 0.0))
    }

    fn ensemble(&mut self) -> Take {
        let [own, other] = song::in_harmony(self.dice, self.sounds);
        let own = modulated(&own, &self.phrasing());
        self.side_by_side(at_active_level(&own, 0.0), &other, (-16.0, -6.0))
    }

    fn audience(&mut self) -> Take {
        let crowd = if !self.sounds.solos.is_empty() && self.dice.chance(0.3) {
            near::lasting(self.dice, self.sounds)
        } else {
            self.crowd()
        };
        let swell: Vec<f32> = self.dice.wobble(0.05, 0.3).iter().map(|turn| (0.3 * turn).exp()).collect();
        let crowd = leveled(&modulated(&self.through_air(&crowd), &swell), 0.0);
        let far = self.music(0.0);
        let echo = self.on_loudspeakers(&far, (-3.0, 10.0));
        Take { far, echo, near: crowd }
    }

    fn crowd(&mut self) -> Vec<f32> {
        let mut crowd = vec![0.0; self.dice.length];
        for _ in 0..self.sounds.voices.len().clamp(1, 3) {
            let talk = programme::talk(self.dice, self.sounds, &[0.1], 0.0);
            let copies = if self.sounds.voices.is_empty() { 16 } else { self.dice.spread(2.0, 16.0) as usize };
            for _ in 0..copies {
                let others = talk.iter().cycle().skip(self.dice.index(talk.len()));
                crowd.iter_mut().zip(others).for_each(|(crowd, other)| *crowd += other);
            }
        }
        crowd
    }

    /// Each talker's track, with these `gaps` between turns.
    fn conversation<const TALKERS: usize>(&mut self, gaps: (f64, f64)) -> [Vec<f32>; TALKERS] {
        let talks = [(); TALKERS].map(|()| programme::talk(&mut self.dice.part(30.0), self.sounds, &[0.1, 0.3], 0.0));
        let mut tracks = [(); TALKERS].map(|()| vec![0.0; self.dice.length]);
        let (mut now, mut talker) = (self.dice.between(0.0, 1.5), self.dice.index(TALKERS));
        while now < self.dice.seconds {
            let turn = turn(self.dice, &talks[talker], 1.5, 12.0);
            now = put(&mut tracks[talker], now, &turn, self.dice.rate) + self.dice.between(gaps.0, gaps.1);
            talker = (talker + 1 + self.dice.index(TALKERS - 1)) % TALKERS;
        }
        tracks
    }

    /// 1 for some seconds, and then 0 for a rest.
    fn phrasing(&mut self) -> Vec<f32> {
        let mut gains = vec![0.0; self.dice.length];
        let mut now = self.dice.between(-4.0, 5.0).max(0.0);
        while now < self.dice.seconds {
            let phrase = vec![1.0; self.dice.samples(3.0, 12.0)];
            now = put(&mut gains, now, &phrase, self.dice.rate) + self.dice.spread(0.8, 4.0);
        }
        gains
    }

    /// Pieces with gaps between them, from `entry` seconds on.
    fn music(&mut self, entry: f64) -> Vec<Vec<f32>> {
        let (mut tracks, mut now) = (vec![vec![0.0; self.dice.length]; 2], entry);
        while now < self.dice.seconds {
            let seconds = self.dice.spread(15.0, 45.0);
            let piece = programme::piece(&mut self.dice.part(seconds), self.sounds);
            for (track, part) in tracks.iter_mut().zip(piece.iter().cycle()) {
                put(track, now, part, self.dice.rate);
            }
            now += seconds + self.dice.spread(0.5, 5.0);
        }
        tracks
    }

    /// A low cut and an equaliser, and perhaps a compressor and a reverb.
    fn channel_strip(&mut self, mic: &[f32]) -> Vec<f32> {
        let strip = self.dice.high_passed(mic, 30.0, 180.0);
        let mut strip = self.dice.equalised(&strip, 3.0);
        if self.dice.chance(0.4) {
            strip = modulated(&strip, &self.dice.compression(&strip));
        }
        if self.dice.chance(0.4) {
            let (hiss, t60) = (self.dice.part(1.5).hiss((1.5 * self.dice.rate) as usize), self.dice.spread(0.5, 2.0));
            let decay = |n: usize| 1e-3f32.powf((n as f64 / self.dice.rate / t60) as f32);
            let tail: Vec<f32> = hiss.iter().enumerate().map(|(n, tap)| tap * decay(n)).collect();
            let wet =
                leveled(&convolve(&strip, &tail), crate::level_db(&strip) + self.dice.between(-18.0, -8.0) as f32);
            strip = mix(&[&strip, &wet]);
        }
        at_active_level(&strip, 0.0)
    }

    /// On loudspeakers, or on headphones that leak treble.
    fn played_back(&mut self, far: Vec<Vec<f32>>, near: Vec<f32>) -> Take {
        let echo = if self.dice.chance(0.5) {
            self.on_loudspeakers(&far, (-16.0, -3.0))
        } else {
            let leak = self.dice.high_passed(&far[0], 1000.0, 3000.0);
            at_active_level(&delayed(&leak, self.dice.samples(0.004, 0.04)), self.dice.between(-50.0, -22.0))
        };
        Take { far, echo, near }
    }

    fn on_loudspeakers(&mut self, far: &[Vec<f32>], (low_db, high_db): (f64, f64)) -> Vec<f32> {
        let played = [far[0].clone(), far[far.len() - 1].clone()];
        let heard = delayed(&self.room.still_echo(self.dice, self.sounds, &played), self.dice.samples(0.004, 0.08));
        at_active_level(&heard, self.dice.between(low_db, high_db))
    }

    /// Two microphones, each of which hears the other's source within this range of levels.
    fn side_by_side(&mut self, near: Vec<f32>, other: &[f32], bleed_db: (f64, f64)) -> Take {
        let noise = leveled(&microphone::noise(self.dice, 0.0), crate::level_db(&self.noise));
        let far = mix(&[other, &self.bleed(&near, bleed_db), &noise]);
        Take { far: vec![far], echo: self.bleed(other, bleed_db), near }
    }

    fn bleed(&mut self, source: &[f32], (low_db, high_db): (f64, f64)) -> Vec<f32> {
        let heard = delayed(&self.through_air(source), self.dice.samples(0.001, 0.002));
        let level_db = crate::level_db(source) + self.dice.between(low_db, high_db) as f32;
        if peak(source) > 0.0 { leveled(&heard, level_db) } else { heard }
    }

    fn through_air(&mut self, source: &[f32]) -> Vec<f32> {
        self.room.heard(self.dice, self.sounds, source)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::level_db;

    const RATE: f64 = 8_000.0;

    #[test]
    fn each_kind_is_seeded_within_full_scale_and_has_a_near_sound_and_an_echo() {
        for work in Work::ALL {
            let [scene, again, other] = [1, 1, 2].map(|seed| Scene::studio(seed, &Sounds::default(), RATE, 20.0, work));
            assert!(scene == again && scene != other, "{work:?}");
            assert!(peak(&scene.mic) < 1.0 && scene.far.iter().all(|far| peak(far) < 1.0 && far.len() == 160_000));
            let echo = mix(&[&scene.mic, &scaled(&scene.near, -1.0), &scaled(&scene.noise, -1.0)]);
            let echo_db = level_db(&echo) - level_db(&scene.near);
            assert!((-55.0..15.0).contains(&echo_db), "{work:?}: {echo_db}");
        }
    }

    #[test]
    fn a_monitored_voice_is_in_the_reference_before_the_music_comes_in() {
        let scenes = (0..8).map(|seed| Scene::studio(seed, &Sounds::default(), RATE, 40.0, Work::Monitoring));
        let follows = |scene: &Scene| {
            let levels = |signal: &[f32]| signal[..48_000].chunks(4_000).map(level_db).collect::<Vec<_>>();
            let ratios: Vec<f32> = levels(&scene.far[0]).iter().zip(levels(&scene.mic)).map(|(a, b)| a - b).collect();
            ratios.iter().filter(|ratio| (*ratio - ratios[11]).abs() < 6.0).count() >= 10
        };
        assert!(scenes.filter(follows).count() >= 2);
    }
}
