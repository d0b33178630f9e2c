//! The room's steady noise, by minimum statistics that echo cannot raise.

use fearless_simd::Simd;

use crate::{
    math::{Buffer, TINY, follow, larger, power_from_db, simd::vectorised, smaller, smoothing},
    timing::Timing,
};

/// The time constant of the power whose minimum is searched for, in seconds.
const SMOOTHING_S: f32 = 0.05;

/// The mean of steady noise is this many times that minimum.
const BIAS: f32 = 2.5;

/// During a search, the floor falls at once to this many times what the present power implies.
const SLACK: f32 = 1.5;

/// The first search for a minimum takes this many seconds, and each next one twice as long.
const FIRST_SEARCH_S: f32 = 0.2;

/// No search takes longer than this, in seconds. It spans a phrase.
const LONGEST_SEARCH_S: f32 = 1.5;

/// A minimum is the room's noise if the echo that was expected then was under this share of it.
const CLEAN_SHARE: f32 = 0.3;

/// One search raises the room's noise by no more than this factor.
const LARGEST_RISE: f32 = 2.0;

/// A reference that had under this share of its later power was only hiss, so what was steady then is the room.
const HISS_SHARE: f32 = 0.01;

/// Under music that never pauses the room's noise is unknown, and is put at this share of whatever is steady.
const GUESS_SHARE: f32 = 0.1;

/// That guess fades in over this many seconds, while the filter learns.
const SETTLING_S: f32 = 8.0;

/// The comfort noise follows at once in the first half of that time, and rises no faster than this after it.
const RISE_DB_PER_S: f32 = 1.0;

/// A floor under this has not been set.
const UNSET: f32 = 1e3 * TINY;

/// What is known of the reference.
#[derive(Clone, Copy, Default)]
pub(crate) struct FarEnd {
    pub power: f32,
    /// It sounds, and its echo has not been found. The input may then be that echo.
    pub is_unexplained: bool,
}

pub(super) struct NoiseFloor {
    /// Seconds between two observations, which come every second hop.
    step_s: f32,
    smoothed: Buffer,
    smoothed_echo: Buffer,
    /// The least smoothed power of the current search, and the echo that was expected at that moment.
    minimum: Buffer,
    echo_at_minimum: Buffer,
    /// Whatever never pauses, be it noise or the echo of music.
    steady: Buffer,
    /// The part of that which is known not to be echo.
    room: Buffer,
    /// What to fill in where the suppressor cuts.
    comfort: Buffer,
    /// Whether the current search may have heard an echo that has not been found yet.
    is_suspect: bool,
    /// The most power that the reference has had in the current search, and had in the two before.
    far_powers: [f32; 3],
    /// How far the filter has settled since the echo was found, from 0 to 1.
    settled: f32,
    steps: f32,
    search_s: f32,
    left_s: f32,
}

impl NoiseFloor {
    pub fn new(timing: Timing) -> Self {
        let buffer = || Buffer::new(timing.suppressor_bins());
        Self {
            step_s: 2.0 * timing.hop_s(),
            smoothed: buffer(),
            smoothed_echo: buffer(),
            minimum: Buffer::from_fn(timing.suppressor_bins(), |_| f32::MAX),
            echo_at_minimum: buffer(),
            steady: buffer(),
            room: buffer(),
            comfort: buffer(),
            is_suspect: false,
            far_powers: [0.0, f32::MAX, f32::MAX],
            settled: 0.0,
            steps: 0.0,
            search_s: FIRST_SEARCH_S,
            left_s: FIRST_SEARCH_S,
        }
    }

    pub fn steady(&self) -> &[f32] {
        &self.steady
    }

    pub fn comfort(&self) -> &[f32] {
        &self.comfort
    }

    /// Starts again after a gap in the audio. The floor stands until the first search has ended.
    pub fn clear(&mut self) {
        (self.steps, self.search_s, self.left_s) = (0.0, FIRST_SEARCH_S, FIRST_SEARCH_S);
        self.minimum.fill(f32::MAX);
    }

    pub fn observe(&mut self, power: &[f32], echo: &[f32], far: FarEnd) {
        self.is_suspect |= far.is_unexplained;
        self.follow_far(far.power);
        self.steps += 1.0;
        let weight = smoothing(self.step_s, SMOOTHING_S);
        vectorised!(smooth(&mut self.smoothed, &mut self.smoothed_echo, power, echo, weight.max(1.0 / self.steps)));
        if 1.0 / self.steps > weight {
            return;
        }
        let (minimum, at_minimum, smoothed) =
            (&mut *self.minimum, &mut *self.echo_at_minimum, [&*self.smoothed, &self.smoothed_echo]);
        vectorised!(descend(minimum, at_minimum, &mut self.steady, &mut self.room, smoothed));
        self.left_s -= self.step_s;
        if self.left_s <= 0.0 {
            self.finish_search();
        }

        self.settled = if far.is_unexplained { 0.0 } else { (self.settled + self.step_s / SETTLING_S).min(1.0) };
        let rise = if self.settled < 0.5 { 1.0 / UNSET } else { power_from_db(self.step_s * RISE_DB_PER_S) };
        vectorised!(approach(
            &mut self.comfort,
            &self.room,
            &self.steady,
            GUESS_SHARE * self.settled * self.settled,
            rise
        ));
    }

    fn follow_far(&mut self, power: f32) {
        let [current, earlier @ ..] = &mut self.far_powers;
        *current = current.max(power);
        if earlier[0].min(earlier[1]) < HISS_SHARE * power {
            *earlier = [f32::MAX; 2];
            let unknown = self.room.iter_mut().zip(self.steady.iter()).filter(|(room, _)| **room <= UNSET);
            unknown.for_each(|(room, steady)| *room = *steady);
        }
    }

    fn finish_search(&mut self) {
        let minima = self.minimum.iter().zip(self.echo_at_minimum.iter());
        for ((steady, room), (minimum, echo)) in self.steady.iter_mut().zip(self.room.iter_mut()).zip(minima) {
            *steady = BIAS * minimum;
            if (!self.is_suspect && *echo < CLEAN_SHARE * minimum) || *steady < *room {
                *room = if *room > UNSET { steady.min(*room * LARGEST_RISE) } else { *steady };
            }
        }
        self.minimum.fill(f32::MAX);
        (self.is_suspect, self.far_powers) = (false, [0.0, self.far_powers[0], self.far_powers[1]]);
        self.search_s = (2.0 * self.search_s).min(LONGEST_SEARCH_S);
        self.left_s = self.search_s;
    }
}

#[inline(always)]
fn approach<S: Simd>(_: S, comfort: &mut [f32], room: &[f32], steady: &[f32], guess: f32, rise: f32) {
    for ((comfort, room), steady) in comfort.iter_mut().zip(room).zip(steady) {
        *comfort = smaller(larger(*room, guess * steady), rise * *comfort + UNSET);
    }
}

#[inline(always)]
fn smooth<S: Simd>(_: S, smoothed: &mut [f32], smoothed_echo: &mut [f32], power: &[f32], echo: &[f32], weight: f32) {
    smoothed.iter_mut().zip(power).for_each(|(smoothed, power)| follow(smoothed, *power, weight));
    smoothed_echo.iter_mut().zip(echo).for_each(|(smoothed, echo)| follow(smoothed, *echo, weight));
}

#[inline(always)]
fn descend<S: Simd>(
    _: S,
    minimum: &mut [f32],
    at_minimum: &mut [f32],
    steady: &mut [f32],
    room: &mut [f32],
    [smoothed, echo]: [&[f32]; 2],
) {
    let bins = minimum.len();
    let (at_minimum, steady, room) = (&mut at_minimum[..bins], &mut steady[..bins], &mut room[..bins]);
    let (smoothed, echo) = (&smoothed[..bins], &echo[..bins]);
    for k in 0..bins {
        // Arithmetic, because a condition becomes a masked store, which is slow on some processors.
        let is_new = 0.5 - 0.5_f32.copysign(smoothed[k] - minimum[k]);
        at_minimum[k] = is_new * echo[k] + (1.0 - is_new) * at_minimum[k];
        minimum[k] = smaller(minimum[k], smoothed[k]);
        steady[k] = smaller(steady[k], SLACK * BIAS * smoothed[k]);
        room[k] = smaller(room[k], SLACK * BIAS * smoothed[k]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `power(seconds)` is in every bin, beside the `echo` that is expected. Returns the steady floor and the comfort
    /// noise, as the mean power that they stand for.
    fn floors(seconds: f32, echo: f32, power: impl Fn(f32) -> f32) -> [f32; 2] {
        let timing = Timing::new(16_000.0);
        let (mut noise, flat) = (NoiseFloor::new(timing), |power| vec![power; timing.suppressor_bins()]);
        for step in 0..(seconds / noise.step_s) as usize {
            noise.observe(&flat(power(step as f32 * noise.step_s)), &flat(echo), FarEnd::default());
        }
        [noise.steady()[10] / BIAS, noise.comfort()[10] / BIAS]
    }

    #[test]
    fn finds_the_room_in_the_pauses_of_a_voice() {
        let [steady, comfort] = floors(10.0, 0.0, |time_s| if time_s % 1.4 < 0.7 { 1e-6 } else { 1e-3 });
        assert!((1e-6..1.1e-6).contains(&steady) && (1e-6..1.1e-6).contains(&comfort), "{steady}, {comfort}");
    }

    #[test]
    fn what_was_steady_under_a_hissing_reference_is_filled_in_from_the_first_echo() {
        let timing = Timing::new(16_000.0);
        let (mut noise, flat) = (NoiseFloor::new(timing), |power| vec![power; timing.suppressor_bins()]);
        // The hiss has given its echo away, and all of the noise is taken for that.
        for (seconds, power, far) in [(0.5, 1e-6, 1e-5), (0.03, 1e-3, 1e-2)] {
            for _ in 0..(seconds / noise.step_s) as usize {
                noise.observe(&flat(power), &flat(power), FarEnd { power: far, is_unexplained: false });
            }
        }
        assert!((noise.comfort()[10] / BIAS / 1e-6 - 1.0).abs() < 0.1, "{}", noise.comfort()[10]);
    }

    #[test]
    fn an_echo_that_never_pauses_is_steady_and_is_not_filled_in_again() {
        let [steady, comfort] = floors(20.0, 1e-3, |_| 1e-3);
        assert!((steady - 1e-3).abs() < 1e-5 && comfort <= 1.01 * GUESS_SHARE * steady, "{steady}, {comfort}");
    }
}
