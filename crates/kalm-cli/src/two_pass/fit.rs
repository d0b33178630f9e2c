//! How much echo the filter has truly taken out of a block.
//!
//! A quieter output does not show that. When the reference holds the user's voice, a room turns it into an estimate
//! that now weakens the voice and now adds to it. But an estimate of a real echo is in the mic at a gain of 1, and that
//! one is there at any gain. So what was removed counts for the room in the first case, and against it in the second.

use std::ops::Range;

use crate::pass::{Block, energy};

/// A block that gains fewer dB than this is better left as it was. Harm to a voice can hide in it.
pub const LEAST_GAIN_DB: f64 = 0.1;
/// An estimate whose gain in the mic is this far from 1 counts for nothing, and further off it counts against.
const GAIN_TOLERANCE: f64 = 0.7;
/// No more than 60 dB count, so that a block of digital silence does not outweigh all others.
const LEAST_SHARE_LEFT: f64 = 1e-6;
/// A block is searched for the edges of its echo in this many pieces.
const PIECES: usize = 20;

pub struct Fit {
    /// Of the mic.
    pub frames: Range<u64>,
    /// Those from the first to the last in which the echo is most of the mic, or all if it never is.
    pub echo: Range<u64>,
    /// The dB of echo removed, or their negative if that was no echo.
    pub db: f64,
    /// The level of the output, in dB.
    pub left_db: f64,
}

impl Fit {
    /// `None` for an empty block.
    pub fn of(block: &Block) -> Option<Self> {
        if block.frames() == 0 {
            return None;
        }
        let (mic, left, removed) = (energy(&block.mic), energy(&block.clean), energy(&block.taken_out()));
        // The least-squares gain of the removed sound in the mic.
        let gain = (mic + removed - left) / (2.0 * removed);
        let credit = (1.0 - ((gain - 1.0) / GAIN_TOLERANCE).powi(2)).max(-1.0);
        let db = credit * 10.0 * (1.0 + removed / left.max(LEAST_SHARE_LEFT * removed)).log10();
        let (db, left_db) = (if removed > 0.0 { db } else { 0.0 }, 10.0 * (left + f64::MIN_POSITIVE).log10());
        Some(Self { frames: block.span(), echo: echo_frames(block), db, left_db })
    }
}

/// One turn can end and the next begin within a block.
fn echo_frames(block: &Block) -> Range<u64> {
    let length = block.frames().div_ceil(PIECES);
    let pieces = (0..block.frames()).step_by(length).map(|start| start..block.frames().min(start + length));
    let mut halved = pieces.filter(|piece| {
        let of = |planes: &[&[f32]]| planes.iter().map(|plane| energy(&[&plane[piece.clone()]])).sum::<f64>();
        2.0 * of(&block.clean) < of(&block.mic)
    });
    let Some(first) = halved.next() else { return block.span() };
    block.start + first.start as u64..block.start + halved.next_back().unwrap_or(first).end as u64
}

#[cfg(test)]
mod tests {
    use kalm_dsp::Meters;
    use kalm_sim::{mix, scaled, white_noise};

    use super::*;

    fn fit_db(mic: &[f32], removed: &[f32]) -> f64 {
        fit(mic, removed).db
    }

    fn fit(mic: &[f32], removed: &[f32]) -> Fit {
        let clean = mix(&[mic, &scaled(removed, -1.0)]);
        let block = Block { start: 0, mic: vec![mic], clean: vec![&clean], meters: Meters::default(), events: vec![] };
        Fit::of(&block).unwrap()
    }

    #[test]
    fn the_echo_starts_where_the_voice_before_it_ends() {
        let mic = white_noise(1, 8000.0, 0.05);
        assert_eq!(fit(&mic, &[&[0.0; 100], &mic[100..]].concat()).echo, 100..400);
        assert_eq!(fit(&mic, &scaled(&mic, 0.1)).echo, 0..400);
    }

    #[test]
    fn an_echo_counts_for_a_room_and_a_weakened_voice_against_it() {
        let (voice, echo) = (white_noise(1, 8000.0, 1.0), white_noise(2, 8000.0, 1.0));
        assert!((fit_db(&echo, &scaled(&echo, 0.99)) - 40.0).abs() < 0.2);
        assert!((fit_db(&mix(&[&voice, &echo]), &echo) - 3.0).abs() < 0.2);
        assert!(fit_db(&voice, &scaled(&voice, 0.3)) < -0.5 && fit_db(&voice, &echo) < -1.0);
        assert_eq!([fit_db(&voice, &[0.0; 8000]), fit_db(&[0.0; 8], &[0.0; 8])], [0.0; 2]);
    }
}
