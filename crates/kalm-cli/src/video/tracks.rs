//! The audio of the tracks that a video has replaced.

use anyhow::Result;
use kalm_audio::Track;

use crate::interrupt;
use crate::output::{AudioWriter, Written};

const TAIL_FRAMES: usize = 4096;

pub struct TrackWriter<'a> {
    pub(super) mic: AudioWriter<'a>,
    /// If only some channels of the mic's track are cleaned: all of that track, and those channels.
    pub(super) around: Option<(Track, Vec<usize>)>,
    pub(super) mix: Option<Mix<'a>>,
}

pub(super) struct Mix<'a> {
    pub writer: AudioWriter<'a>,
    /// 1 or 2.
    pub channels: usize,
    /// At the mic's rate, and on its timeline.
    pub far: Track,
    /// Whether the reference is a track of the video too, and so plays to its own end.
    pub outlasts_the_mic: bool,
}

impl TrackWriter<'_> {
    pub fn write(&mut self, clean: &[&[f32]]) -> Result<()> {
        if let Some(mix) = &mut self.mix {
            let far = read_padded(&mut mix.far, clean[0].len())?;
            mix.writer.write(&sum(&[clean, &Vec::from_iter(far.iter().map(Vec::as_slice))], mix.channels))?;
        }
        let Some((track, picked)) = &mut self.around else { return self.mic.write(clean) };
        let mut planes = read_padded(track, clean[0].len())?;
        picked.iter().zip(clean).for_each(|(channel, clean)| planes[*channel].copy_from_slice(clean));
        self.mic.write(&planes)
    }

    /// The mic's track, and the mix.
    pub fn finish(self) -> Result<(Written, Option<Written>)> {
        Ok((self.mic.finish()?, self.mix.map(Mix::finish).transpose()?))
    }
}

impl Mix<'_> {
    fn finish(mut self) -> Result<Written> {
        let mut far = vec![Vec::new(); self.far.channels()];
        while self.outlasts_the_mic && self.far.read(&mut far, TAIL_FRAMES)? > 0 {
            interrupt::check()?;
            self.writer.write(&sum(&[&Vec::from_iter(far.iter().map(Vec::as_slice))], self.channels))?;
        }
        let written = self.writer.finish()?;
        Ok(Written { name: format!("{}, the mix", written.name), ..written })
    }
}

fn read_padded(track: &mut Track, frames: usize) -> Result<Vec<Vec<f32>>> {
    let mut planes = vec![Vec::new(); track.channels()];
    track.read(&mut planes, frames)?;
    planes.iter_mut().for_each(|plane| plane.resize(frames, 0.0));
    Ok(planes)
}

/// As OBS mixes them: at full level, with mono on both sides, and stereo averaged for a mono mix.
fn sum(sounds: &[&[&[f32]]], channels: usize) -> Vec<Vec<f32>> {
    let mut mix = vec![vec![0.0; sounds[0][0].len()]; channels];
    for sound in sounds {
        let gain = (channels as f32 / sound.len() as f32).min(1.0);
        for channel in 0..channels.max(sound.len()) {
            let pairs = mix[channel % channels].iter_mut().zip(sound[channel % sound.len()]);
            pairs.for_each(|(sum, sample)| *sum += gain * sample);
        }
    }
    mix
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mono_goes_to_both_sides_and_stereo_is_averaged_for_one() {
        let sounds: [&[&[f32]]; 2] = [&[&[1.0]], &[&[0.25], &[0.75]]];
        assert_eq!((sum(&sounds, 2), sum(&sounds, 1)), (vec![vec![1.25], vec![1.75]], vec![vec![1.5]]));
    }
}
