//! The room, movement in it, and the clocks.

use super::{
    Sounds,
    dice::{Dice, from_db},
    loudspeaker, programme,
};
use crate::{convolve, delayed, interpolate, level_db, leveled, mix, modulated, peak, samples, scaled};

/// Responses are cut here, where even a hall is under the noise of most scenes.
const LONGEST_SECONDS: f64 = 1.2;

pub(super) struct Room {
    t60_seconds: f64,
    /// The direct sound over the reverberation.
    direct_db: f64,
    /// The level of bass that rings on far longer than the rest, against the reverberation.
    boom: Option<f32>,
}

impl Room {
    pub fn draw(dice: &mut Dice) -> Self {
        Self {
            t60_seconds: dice.spread(0.15, 1.6),
            direct_db: dice.between(-10.0, 16.0),
            boom: dice.chance(0.25).then(|| dice.gain(-12.0, 6.0)),
        }
    }

    /// A furnished room, with the loudspeakers on the desk or across it.
    pub fn ordinary(dice: &mut Dice) -> Self {
        Self { t60_seconds: dice.spread(0.2, 0.7), direct_db: dice.between(-4.0, 12.0), boom: None }
    }

    /// What the microphone hears of good loudspeakers while nothing moves.
    pub fn still_echo(&self, dice: &mut Dice, sounds: &Sounds, played: &[Vec<f32>; 2]) -> Vec<f32> {
        let [left, right] =
            played.each_ref().map(|channel| convolve(channel, &self.response(dice, sounds, self.direct_db)));
        mix(&[&left, &right])
    }

    /// The near end, as a microphone some way off hears it.
    pub fn colour(&self, dice: &mut Dice, sounds: &Sounds, near: &[f32]) -> Vec<f32> {
        let direct_db = dice.between(0.0, 22.0);
        convolve(near, &self.response(dice, sounds, direct_db))
    }

    /// The near end, as a microphone across the room hears it beside a sound of unit level.
    pub fn bleed(&self, dice: &mut Dice, sounds: &Sounds, near: &[f32]) -> Vec<f32> {
        programme::at_active_level(&self.heard(dice, sounds, near), dice.between(-25.0, -6.0))
    }

    /// Any `source` from across the room, at no particular level.
    pub fn heard(&self, dice: &mut Dice, sounds: &Sounds, source: &[f32]) -> Vec<f32> {
        convolve(source, &self.response(dice, sounds, self.direct_db))
    }

    /// What the microphone hears of the loudspeakers.
    pub fn echo(&self, dice: &mut Dice, sounds: &Sounds, played: &[Vec<f32>], harshness: f64) -> Vec<f32> {
        if dice.chance(0.015) {
            // A cable or a software loop.
            return played[0].clone();
        }
        let speaker = loudspeaker::response(dice, sounds);
        let driven: Vec<_> = played.iter().map(|channel| loudspeaker::drive(dice, channel, harshness)).collect();
        let heard = |dice: &mut Dice, direct_db: f64| {
            let path =
                |channel: &Vec<f32>| convolve(channel, &convolve(&self.response(dice, sounds, direct_db), &speaker));
            leveled(&driven.iter().map(path).reduce(|sum, other| mix(&[&sum, &other])).unwrap_or_default(), 0.0)
        };
        let mut echo = heard(dice, self.direct_db);
        if dice.chance(0.4 * harshness + 0.1) {
            // Someone moves, all the time or now and then, and reflects some of it.
            let mut amount = scaled(&dice.wobble(0.3, 5.0), dice.gain(-30.0, -12.0 + 9.0 * harshness));
            if dice.chance(0.5) {
                amount
                    .iter_mut()
                    .zip(dice.wobble(0.2, 0.5))
                    .for_each(|(amount, on)| *amount *= (3.0 * on).clamp(0.0, 1.0));
            }
            let reflected =
                if dice.chance(0.5) { heard(dice, -10.0) } else { delayed(&echo, dice.samples(0.0003, 0.006)) };
            echo = mix(&[&echo, &modulated(&reflected, &amount)]);
        }
        if dice.chance(0.25) {
            // The microphone moves, seldom at a stroke, and perhaps back again.
            let moved = scaled(&heard(dice, self.direct_db), from_db(dice.normal(0.0, 4.0)));
            let reach = if dice.chance(0.6) { 1.0 } else { dice.gain(-20.0, 0.0) };
            let course = moves(dice);
            for ((echo, moved), away) in echo.iter_mut().zip(&moved).zip(course) {
                *echo += reach * away * (moved - *echo);
            }
        }
        if dice.chance(0.02) {
            // A wireless loudspeaker plays the same much later.
            let late = delayed(&heard(dice, self.direct_db), dice.samples(0.1, 0.6));
            echo = mix(&[&echo, &scaled(&late, dice.gain(-20.0, -3.0))]);
        }
        echo
    }

    fn response(&self, dice: &mut Dice, sounds: &Sounds, direct_db: f64) -> Vec<f32> {
        let boom_seconds =
            if self.boom.is_some() { self.t60_seconds * dice.between(1.5, 3.0) } else { self.t60_seconds };
        let length = samples(boom_seconds.min(LONGEST_SECONDS), dice.rate);
        let decayed = |signal: &[f32], t60_seconds: f64, rate: f64| -> Vec<f32> {
            let kept = from_db(-60.0 / (t60_seconds * rate));
            signal
                .iter()
                .zip(std::iter::successors(Some(1.0), |gain| Some(gain * kept)))
                .map(|(x, gain)| x * gain)
                .collect()
        };
        if let Some(measured) = dice.recording(&sounds.rooms, 0.35) {
            let taps = &measured.channels[dice.index(measured.channels.len())];
            let loud = 0.1 * peak(taps);
            let onset = taps.iter().position(|tap| tap.abs() > loud).unwrap_or(0).saturating_sub(16);
            let mut taps = dice.resampled(&taps[onset..], measured.rate, length);
            taps.resize(length, 0.0);
            return decayed(&taps, 2.0 * boom_seconds, dice.rate);
        }
        // Treble dies sooner than bass.
        let hiss = dice.hiss(length);
        let bass = dice.low_passed(&hiss, 300.0, 5000.0);
        let treble =
            decayed(&mix(&[&hiss, &scaled(&bass, -1.0)]), self.t60_seconds * dice.between(0.4, 1.0), dice.rate);
        let flight = dice.samples(0.0005, 0.006);
        let tail = mix(&[&decayed(&bass, self.t60_seconds, dice.rate), &treble]);
        let boom = dice.low_passed(&hiss, 60.0, 250.0);
        let boom =
            scaled(&leveled(&decayed(&boom, boom_seconds, dice.rate), level_db(&tail) - 8.0), self.boom.unwrap_or(0.0));
        let tail = mix(&[&tail, &boom]);
        let tail = delayed(&tail, flight + dice.samples(0.001, 0.008));
        let mut taps = scaled(&tail, from_db(-direct_db - f64::from(level_db(&tail))) / (length as f32).sqrt());
        taps[flight] += 1.0;
        for _ in 0..6 {
            taps[flight + dice.samples(0.0003, 0.015)] += dice.normal(0.0, 0.2) as f32;
        }
        taps
    }
}

/// Goes from 0 to 1 and back a few times, each time in a moment or over seconds.
fn moves(dice: &mut Dice) -> Vec<f32> {
    let mut starts: Vec<usize> = (0..=dice.index(4)).map(|_| dice.moment()).collect();
    starts.sort_unstable();
    let mut course = vec![0.0; dice.length];
    for (index, start) in starts.into_iter().enumerate() {
        let duration = if dice.chance(0.25) { 1.0 } else { (dice.spread(0.1, 3.0) * dice.rate) as f32 };
        let (from, to) = (course[start], f32::from(index % 2 == 0));
        for (n, away) in course[start..].iter_mut().enumerate() {
            *away = from + (n as f32 / duration).min(1.0) * (to - from);
        }
    }
    course
}

/// The device's delay, clocks that drift, wander and slip, a volume knob, and headphones that go on.
pub(super) fn disturb(dice: &mut Dice, echo: &[f32], harshness: f64) -> Vec<f32> {
    let delay = if dice.chance(0.6) { dice.samples(0.002, 0.06) } else { dice.samples(0.03, 0.3) };
    let mut echo = delayed(echo, delay);
    let slope = if dice.chance(0.25) { dice.normal(0.0, 100e-6) } else { 0.0 };
    let mut lags: Vec<f64> = (0..echo.len()).map(|n| slope * n as f64).collect();
    if dice.chance(0.07) {
        // A host steps the rate at which it resamples.
        let step = dice.normal(0.0, 250e-6);
        let mut lag = 0.0;
        for (sum, on) in lags.iter_mut().zip(moves(dice)) {
            lag += step * f64::from(on > 0.0);
            *sum += lag;
        }
    }
    if dice.chance(0.25 * harshness + 0.04) {
        let depth = dice.spread(3e-6, 150e-6) * dice.rate;
        lags.iter_mut().zip(dice.wobble(0.15, 3.0)).for_each(|(lag, turn)| *lag += depth * f64::from(turn));
    }
    if dice.chance(0.15 * harshness + 0.1) {
        for _ in 0..=dice.index(3) {
            let (start, slip) = (dice.moment(), dice.pick(&[1.0, -1.0]) * dice.spread(5e-5, 0.05) * dice.rate);
            let slip = slip.max(-0.7 * (delay as f64 + lags[start]));
            lags[start..].iter_mut().for_each(|lag| *lag += slip);
        }
    }
    if lags.iter().any(|lag| *lag != 0.0) {
        // No host lets the reference fall behind its echo.
        let least = lags.iter().fold(0.0, |least: f64, lag| least.min(lag + 0.8 * delay as f64));
        echo = lags.iter().enumerate().map(|(n, lag)| interpolate(&echo, n as f64 - lag + least)).collect();
    }
    let change = dice.moment();
    match dice.between(0.0, 1.0) {
        ..0.15 => {
            let turned = from_db(dice.normal(0.0, 8.0)) - 1.0;
            echo.iter_mut().zip(moves(dice)).for_each(|(sample, away)| *sample *= 1.0 + turned * away);
        }
        ..0.17 => echo[change..].fill(0.0),
        ..0.22 => echo[..change].fill(0.0),
        _ => {}
    }
    echo
}

/// Now and then a host's sidechain runs dry: the reference gets some zeros, and goes on that much later.
pub(super) fn underrun(dice: &mut Dice, mut echo: Vec<f32>, mut far: Vec<Vec<f32>>) -> (Vec<f32>, Vec<Vec<f32>>) {
    for _ in 0..if dice.chance(0.08) { 1 + dice.index(3) } else { 0 } {
        let (start, zeros) = (dice.moment(), dice.samples(0.001, 0.022));
        for channel in &mut far {
            let late = delayed(&channel[start..], zeros);
            channel[start..].copy_from_slice(&late);
        }
        // No host lets the reference fall behind its echo.
        echo = delayed(&echo, zeros);
    }
    (echo, far)
}
