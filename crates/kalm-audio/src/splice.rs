//! Moves the parts of a track in time, by leaving some out and putting silence between others.

use anyhow::Result;

use super::edits::{Edit, EditList, Step, edited_length};
use super::{Source, Track};

const STEP_FRAMES: u64 = 4096;

/// From a time on, the track plays that much later. Where it would have to go back for that, it waits in silence.
#[derive(Clone, Copy, Debug)]
pub struct Cue {
    pub from_seconds: f64,
    pub offset_seconds: f64,
}

struct Spliced {
    track: Track,
    edits: EditList,
}

impl Track {
    /// The track as `cues` place it. The first is from 0, and they are in order.
    pub fn spliced(self, cues: &[Cue]) -> Self {
        let (edits, channels) = (edits(cues, self.info.rate.into()), self.channels());
        let frames = self.info.frames.map(|frames| edited_length(&edits, frames));
        let mut spliced = self.through(channels, |track| Spliced { track, edits: EditList::new(edits) });
        spliced.info.frames = frames;
        spliced
    }
}

fn edits(cues: &[Cue], rate: f64) -> Vec<Edit> {
    let frames = |seconds: f64| (seconds * rate).round() as i64;
    let (mut edits, mut written, mut read) = (Vec::new(), 0, 0);
    for (index, cue) in cues.iter().enumerate() {
        let offset = frames(cue.offset_seconds);
        let from = written.max(read + offset);
        let until = cues.get(index + 1).map(|next| frames(next.from_seconds));
        if until.is_none_or(|until| until > from) {
            let frames = until.map(|until| (until - from) as u64);
            edits.push(Edit { silence: (from - written) as u64, start: (from - offset) as u64, frames });
            written = until.unwrap_or(from);
            read = written - offset;
        }
    }
    edits
}

impl Source for Spliced {
    fn decode(&mut self, _picked: &[usize], planes: &mut [Vec<f32>]) -> Result<bool> {
        Ok(match self.edits.step(STEP_FRAMES) {
            Some(Step::Silence(frames)) => {
                planes.iter_mut().for_each(|plane| plane.resize(frames as usize, 0.0));
                true
            }
            Some(Step::Skip(frames)) => {
                let skipped = self.track.fill(planes, frames as usize)?;
                planes.iter_mut().for_each(Vec::clear);
                skipped > 0
            }
            Some(Step::Keep(frames)) => self.track.fill(planes, frames as usize)? > 0,
            None => false,
        })
    }

    fn repair(&self) -> Option<String> {
        self.track.source.repair()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_larger_offset_waits_a_smaller_one_skips_and_one_that_never_plays_is_dropped() {
        let cues = [(0.0, -2.0), (10.0, 3.0), (20.0, 1.0), (30.0, 9.0), (35.0, 11.0)];
        let found = edits(&cues.map(|(from_seconds, offset_seconds)| Cue { from_seconds, offset_seconds }), 1.0);
        let expected = [(0, 2, Some(10)), (5, 12, Some(5)), (0, 19, Some(10)), (10, 29, None)];
        assert_eq!(found, expected.map(|(silence, start, frames)| Edit { silence, start, frames }));
    }
}
