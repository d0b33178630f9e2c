//! What the loudspeakers play, and what sounds beside the microphone.

use super::{
    Sounds,
    dice::{Dice, from_db},
    formants,
};
use crate::{clicks, delayed, leveled, mix, modulated, music, peak, samples, scaled, speech};

/// A recording is cut into utterances where it stays this long under this share of its peak.
const PAUSE_SECONDS: f64 = 0.1;
const PAUSE_SHARE: f32 = 0.002;

/// One talker at unit level, with pauses of one of these mean lengths.
pub(super) fn talk(dice: &mut Dice, sounds: &Sounds, pauses_seconds: &[f64], latest_start_seconds: f64) -> Vec<f32> {
    let start = dice.samples(0.0, latest_start_seconds);
    let Some(voice) = dice.recording(&sounds.voices, 0.93) else {
        return leveled(&delayed(&speech(dice.seed(), dice.rate, dice.seconds), start), 0.0);
    };
    // Slower is lower, and the corpus is short of low voices.
    let (speed, pause_seconds) = (dice.spread(0.56, 1.2), dice.pick(pauses_seconds));
    let (source, mut talk) = (&voice.channels[0], vec![0.0; start]);
    let window = samples(PAUSE_SECONDS, voice.rate);
    let mut windows = source.chunks(window).cycle().skip(dice.index(source.len() / window));
    let quiet = PAUSE_SHARE * peak(&source[..source.len().min(100 * window)]);
    while talk.len() < dice.length {
        let spoken = windows.by_ref().take(source.len() / window).skip_while(|window| peak(window) <= quiet);
        let utterance: Vec<f32> = spoken.take_while(|window| peak(window) > quiet).flatten().copied().collect();
        let utterance = dice.resampled(&utterance, speed * voice.rate, dice.length - talk.len());
        talk.extend(scaled(&utterance, from_db(dice.normal(0.0, 3.0))));
        talk.resize(talk.len() + 1 + samples(-pause_seconds * dice.between(0.01, 1.0).ln(), dice.rate), 0.0);
    }
    talk.truncate(dice.length);
    if speed * voice.rate < 0.8 * dice.rate && dice.chance(0.7) {
        talk = with_treble(dice, &talk, 0.45 * speed * voice.rate);
    }
    if dice.chance(0.5) {
        // A low voice has a vocal tract only a little longer, so much of what the speed did to the formants is undone.
        talk = formants::shifted(&talk, dice.rate, speed.powf(-dice.between(0.3, 0.9)) * dice.spread(0.88, 1.14));
    }
    let depth_db = dice.pick(&[3.0, 5.0, 8.0]);
    leveled(&dice.equalised(&talk, depth_db), 0.0)
}

/// Fills the empty band above `edge_hz` with noise that follows the top of the band below, as sibilants would.
fn with_treble(dice: &mut Dice, talk: &[f32], edge_hz: f64) -> Vec<f32> {
    let top = dice.high_passed(talk, 0.6 * edge_hz, 0.7 * edge_hz);
    let top: Vec<f32> =
        dice.high_passed(&top, 0.6 * edge_hz, 0.7 * edge_hz).iter().map(|sample| sample.abs()).collect();
    let (envelope, hiss) = (dice.low_passed(&top, 100.0, 300.0), dice.hiss(talk.len()));
    let hiss = dice.high_passed(&hiss, edge_hz, 1.1 * edge_hz);
    let hiss = dice.low_passed(&hiss, 1.2 * edge_hz, 2.5 * edge_hz);
    mix(&[talk, &scaled(&modulated(&hiss, &envelope), dice.gain(-8.0, 6.0))])
}

/// Music at unit level, in mono or in stereo.
pub(super) fn piece(dice: &mut Dice, sounds: &Sounds) -> Vec<Vec<f32>> {
    let count = dice.pick(&[1, 2]);
    let Some(piece) = dice.recording(&sounds.music, 0.88) else {
        return music(dice.seed(), dice.rate, dice.seconds)[..count]
            .iter()
            .map(|channel| leveled(channel, 0.0))
            .collect();
    };
    let speed = dice.spread(0.8, 1.1);
    let start = dice.index(piece.channels[0].len().saturating_sub(samples(speed * dice.seconds, piece.rate)));
    let channel = |channel: &Vec<f32>| {
        let mut played = dice.resampled(&channel[start..], speed * piece.rate, dice.length);
        played.resize(played.len().max(1), 0.0);
        leveled(&played.iter().copied().cycle().take(dice.length).collect::<Vec<_>>(), 0.0)
    };
    piece.channels.iter().take(count).map(channel).collect()
}

pub(super) fn knocks(dice: &mut Dice, sounds: &Sounds) -> Vec<f32> {
    let mut knocks = vec![0.0; dice.length];
    for _ in 0..=(dice.spread(0.2, 3.0) * dice.seconds) as usize {
        let Some(effect) = dice.recording(&sounds.effects, 1.0) else {
            return clicks(dice.seed(), dice.rate, dice.seconds);
        };
        let (length, gain) = (dice.samples(0.1, 1.5), from_db(dice.normal(0.0, 6.0)));
        let sound = dice.resampled(&effect.channels[0], effect.rate, length);
        let faded = sound.iter().enumerate().map(|(n, sample)| gain * sample * (1.0 - n as f32 / length as f32));
        let start = dice.index(knocks.len());
        knocks[start..].iter_mut().zip(faded).for_each(|(sum, sample)| *sum += sample);
    }
    knocks
}

/// With an RMS level of `db` while it sounds.
pub(super) fn at_active_level(signal: &[f32], db: f64) -> Vec<f32> {
    let least = 0.005 * peak(signal);
    let active = signal.iter().filter(|sample| sample.abs() > least).count();
    leveled(signal, db as f32 + 10.0 * (active.max(1) as f32 / signal.len() as f32).log10())
}

/// Sends the near end to the loudspeakers too.
pub(super) fn monitor(dice: &mut Dice, near: &[f32], played: &mut [Vec<f32>]) {
    let returned = leveled(&delayed(near, dice.samples(0.005, 0.3)), dice.between(-10.0, 5.0) as f32);
    played.iter_mut().for_each(|channel| *channel = mix(&[channel, &returned]));
}

/// What the sidechain gets of it: now and then only a downmix, and always of a third loudspeaker.
pub(super) fn reference(dice: &mut Dice, played: &[Vec<f32>]) -> Vec<Vec<f32>> {
    let far = match played {
        [left, right] if dice.chance(0.25) => vec![mix(&[left, right])],
        [left, right, rear] => vec![mix(&[left, rear]), mix(&[right, rear])],
        _ => played.to_vec(),
    };
    let gain = dice.gain(-20.0, -1.0) / far.iter().map(|channel| peak(channel)).fold(f32::MIN_POSITIVE, f32::max);
    far.iter().map(|channel| scaled(channel, gain)).collect()
}
