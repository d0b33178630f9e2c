//! Random tunes, played on the instruments of a General MIDI SoundFont.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use fastrand::Rng;
use kalm_sim::{device::Recording, mix, samples};
use rustysynth::{SoundFont, Synthesizer, SynthesizerSettings};

/// Instruments, choirs, and at the end such sounds as surf, a telephone and applause.
pub const PROGRAMS: std::ops::Range<u8> = 0..128;

/// Those that can carry a tune.
const MELODIC_PROGRAMS: u8 = 96;

const SOLO_SECONDS: f64 = 8.0;
const DUET_SECONDS: f64 = 16.0;

const PROGRAM_CHANGE: i32 = 0xC0;
const DRUM_CHANNEL: i32 = 9;
const MAJOR_SCALE: [i32; 7] = [0, 2, 4, 5, 7, 9, 11];
/// Kick, snare and two hi-hats.
const DRUMS: [i32; 4] = [36, 38, 42, 46];

/// The keys that are struck on each beat.
type Part = Vec<Vec<i32>>;

pub struct Band {
    synthesizer: Synthesizer,
    rate: f64,
}

impl Band {
    pub fn new(sound_font: &Path, rate: u32) -> Result<Self> {
        let named = |error: &dyn std::fmt::Display| anyhow!("{}: {error}", sound_font.display());
        let bytes = crate::files::read(sound_font)?;
        let font = Arc::new(SoundFont::new(&mut &bytes[..]).map_err(|error| named(&error))?);
        let mut settings = SynthesizerSettings::new(rate as i32);
        // The scene has its own room.
        settings.enable_reverb_and_chorus = false;
        Ok(Self { synthesizer: Synthesizer::new(&font, &settings).map_err(|error| named(&error))?, rate: rate.into() })
    }

    /// Held notes, or else quick ones.
    pub fn solo(&mut self, program: u8, is_held: bool) -> Recording {
        let random = &mut Rng::with_seed(u64::from(program) << 1 | u64::from(is_held));
        let beat_seconds = if is_held { 1.0 + 3.0 * random.f64() } else { 0.15 + 0.6 * random.f64() };
        let (key, has_chords) = (random.i32(45..70), random.f32() < 0.3);
        let notes = tune(random, (SOLO_SECONDS / beat_seconds).ceil() as usize);
        let part = voiced(&notes, key, if has_chords { &[0, 2, 4] } else { &[0] });
        Recording { rate: self.rate, channels: vec![self.play(0, program, &part, beat_seconds, random)] }
    }

    /// A backing track with the tune in it, and `program` on the same tune.
    pub fn duet(&mut self, program: u8) -> Option<Recording> {
        let random = &mut Rng::with_seed(1 << 16 | u64::from(program));
        if program >= MELODIC_PROGRAMS {
            return None;
        }
        let (beat_seconds, key) = (0.25 + 0.6 * random.f64(), random.i32(52..66));
        let notes = tune(random, 4 * (DUET_SECONDS / beat_seconds / 4.0).ceil() as usize);
        let (melody, roots) = (voiced(&notes, key, &[0]), notes.iter().copied().step_by(4).collect::<Vec<_>>());
        let drums: Part = notes.iter().map(|_| vec![DRUMS[random.usize(..2)], DRUMS[random.usize(2..4)]]).collect();
        let lead = if random.f32() < 0.3 { program } else { random.u8(..MELODIC_PROGRAMS) };
        let backing = mix(&[
            &self.play(0, lead, &melody, beat_seconds, random),
            &self.play(0, random.u8(..56), &voiced(&roots, key - 12, &[0, 2, 4]), 4.0 * beat_seconds, random),
            &self.play(0, random.u8(32..40), &voiced(&roots, key - 24, &[0]), 4.0 * beat_seconds, random),
            &self.play(DRUM_CHANNEL, 0, &drums, beat_seconds, random),
        ]);
        let player = self.play(0, program, &melody, beat_seconds, random);
        Some(Recording { rate: self.rate, channels: vec![backing, player] })
    }

    /// `program` on a tune, and it or another instrument in the same rhythm: in unison, or a third to a sixth above.
    pub fn pair(&mut self, program: u8) -> Option<Recording> {
        let random = &mut Rng::with_seed(2 << 16 | u64::from(program));
        if program >= MELODIC_PROGRAMS {
            return None;
        }
        let (beat_seconds, key) = (0.15 + 0.6 * random.f64(), random.i32(45..66));
        let notes = tune(random, (DUET_SECONDS / beat_seconds).ceil() as usize);
        let steps: &[usize] = if random.f32() < 0.15 { &[0] } else { &[2, 2, 4, 5] };
        let above: Vec<usize> = notes.iter().map(|note| note + steps[random.usize(..steps.len())]).collect();
        let programs = [program, if random.f32() < 0.4 { program } else { random.u8(..MELODIC_PROGRAMS) }];
        let parts = programs.into_iter().zip([notes, above]);
        let play = |(program, notes): (u8, Vec<usize>)| {
            self.play(0, program, &voiced(&notes, key, &[0]), beat_seconds, random)
        };
        let channels = parts.map(play).collect();
        Some(Recording { rate: self.rate, channels })
    }

    fn play(&mut self, channel: i32, program: u8, part: &Part, beat_seconds: f64, random: &mut Rng) -> Vec<f32> {
        let (synthesizer, beat) = (&mut self.synthesizer, samples(beat_seconds, self.rate));
        synthesizer.reset();
        synthesizer.process_midi_message(channel, PROGRAM_CHANGE, program.into(), 0);
        let ([mut left, mut right], held) = ([(); 2].map(|()| vec![0.0; beat * part.len()]), 0.6 + 0.4 * random.f64());
        for (keys, (left, right)) in part.iter().zip(left.chunks_mut(beat).zip(right.chunks_mut(beat))) {
            let release = (held * beat as f64) as usize;
            keys.iter().for_each(|key| synthesizer.note_on(channel, *key, random.i32(70..120)));
            synthesizer.render(&mut left[..release], &mut right[..release]);
            synthesizer.note_off_all(false);
            synthesizer.render(&mut left[release..], &mut right[release..]);
        }
        mix(&[&left, &right])
    }
}

/// A random walk on the steps of a scale, over two octaves.
fn tune(random: &mut Rng, length: usize) -> Vec<usize> {
    let mut step = random.usize(..14);
    let next = |_| {
        step = (step + random.usize(..7)).saturating_sub(3).min(13);
        step
    };
    (0..length).map(next).collect()
}

/// Each note as a chord of these many steps over it.
fn voiced(notes: &[usize], key: i32, chord: &[usize]) -> Part {
    let key_of = |step: usize| key + 12 * (step / 7) as i32 + MAJOR_SCALE[step % 7];
    notes.iter().map(|note| chord.iter().map(|step| key_of(note + step)).collect()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_chord_on_the_sixth_step_is_the_relative_minor() {
        assert_eq!(voiced(&[0, 5], 60, &[0, 2, 4]), [[60, 64, 67], [69, 72, 76]]);
    }
}
