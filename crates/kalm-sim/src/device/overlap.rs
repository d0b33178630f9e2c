//! A far end and a near end that are drawn with no regard for each other.

use super::{
    Sounds,
    dice::{Dice, from_db},
    near,
    programme::{knocks, piece, talk},
    song,
};
use crate::{clicks, delayed, leveled, mix, peak, scaled};

/// The far end in one to three channels, and the near end.
pub(super) fn draw(dice: &mut Dice, sounds: &Sounds) -> (Vec<Vec<f32>>, Vec<f32>) {
    if dice.chance(0.07) {
        let (backing, singer) = song::played_along(dice, sounds);
        return (vec![backing], singer);
    }
    let mut far = match dice.between(0.0, 1.0) {
        ..0.52 => vec![talk(dice, sounds, &[0.05, 0.1, 0.3, 0.6, 1.5], 1.5)],
        ..0.85 => piece(dice, sounds),
        ..0.9 => vec![piece(dice, sounds).swap_remove(0), talk(dice, sounds, &[0.1, 0.5], 1.0)],
        ..0.94 => {
            let rear = scaled(&talk(dice, sounds, &[0.1, 0.5], 1.0), dice.gain(-12.0, 0.0));
            vec![piece(dice, sounds).swap_remove(0), piece(dice, sounds).swap_remove(0), rear]
        }
        ..0.98 => {
            let period_seconds = dice.spread(0.3, 3.0);
            let bell = song::bell(&mut dice.part(period_seconds));
            vec![leveled(&bell.iter().copied().cycle().take(dice.length).collect::<Vec<_>>(), 0.0)]
        }
        _ => {
            let hiss = dice.hiss(dice.length);
            vec![dice.equalised(&hiss, 4.0)]
        }
    };
    // Games and streams: other sounds on top, placed anywhere between the loudspeakers.
    if dice.chance(0.2) {
        let other = if dice.chance(0.5) { talk(dice, sounds, &[0.5, 2.0], 3.0) } else { knocks(dice, sounds) };
        let other = if dice.chance(0.3) { dice.low_passed(&other, 100.0, 600.0) } else { other };
        far.iter_mut()
            .for_each(|channel| *channel = mix(&[channel, &leveled(&other, dice.between(-12.0, 10.0) as f32)]));
    }
    if dice.chance(0.06) {
        let blasts = blasts(dice);
        far.iter_mut()
            .for_each(|channel| *channel = mix(&[channel, &leveled(&blasts, dice.between(-6.0, 12.0) as f32)]));
    }
    if dice.chance(0.5) {
        let hiss = dice.hiss(dice.length);
        let hiss = leveled(&dice.low_passed(&hiss, 300.0, 12_000.0), dice.between(-75.0, -30.0) as f32);
        far.iter_mut().for_each(|channel| *channel = mix(&[channel, &hiss]));
    }
    (far, near_end(dice, sounds))
}

fn near_end(dice: &mut Dice, sounds: &Sounds) -> Vec<f32> {
    let latest_start = dice.pick(&[0.0, 0.7, 0.7]) * dice.seconds;
    let mut near = match dice.between(0.0, 1.0) {
        ..0.72 => talk(dice, sounds, &[0.05, 0.15, 0.5, 1.5, 3.0], latest_start),
        ..0.86 => {
            let sound = near::lasting(dice, sounds);
            let sound = if dice.chance(0.5) { song::in_phrases(dice, &sound) } else { sound };
            delayed(&sound, dice.samples(0.0, latest_start))
        }
        _ => vec![0.0; dice.length],
    };
    // Someone who has been silent for long breaks in, in mid-word as after an unmute.
    for _ in 0..dice.pick(&[0, 0, 0, 1, 2]) {
        let end = dice.moment();
        near[end.saturating_sub(dice.samples(2.0, 12.0))..end].fill(0.0);
    }
    if dice.chance(0.12) && peak(&near) > 0.0 {
        let typing = if dice.chance(0.4) { clicks(dice.seed(), dice.rate, dice.seconds) } else { knocks(dice, sounds) };
        return mix(&[
            &leveled(&near, 0.0),
            &leveled(&dice.equalised(&typing, 6.0), dice.between(-35.0, -12.0) as f32),
        ]);
    }
    near
}

/// Explosions: bursts of bass, long after the last one.
fn blasts(dice: &mut Dice) -> Vec<f32> {
    let (mut bursts, mut level) = (dice.hiss(dice.length), 0.0);
    let (kept, interval) = (from_db(-60.0 / dice.samples(0.4, 2.0) as f64), dice.samples(2.0, 7.0));
    for (sample, time) in bursts.iter_mut().zip(1 + dice.index(interval)..) {
        level = if time % interval == 0 { 1.0 } else { (level * kept).max(1e-9) };
        *sample *= level;
    }
    dice.low_passed(&bursts, 80.0, 500.0)
}
