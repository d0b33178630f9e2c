//! Which of a track's decoded frames are heard, and the silence between them.

use std::collections::VecDeque;

/// A stretch of the decoded track.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Edit {
    /// The frames of silence that come before it.
    pub silence: u64,
    /// Its first frame.
    pub start: u64,
    /// `None` runs to the end of the track.
    pub frames: Option<u64>,
}

/// What to do next, and for how many frames.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Step {
    Silence(u64),
    Skip(u64),
    Keep(u64),
}

/// Edits that go forwards through a track.
pub(super) struct EditList {
    edits: VecDeque<Edit>,
    /// The decoded frames that have been skipped or kept.
    position: u64,
}

impl EditList {
    pub fn new(edits: Vec<Edit>) -> Self {
        Self { edits: edits.into(), position: 0 }
    }

    /// A step of at most `limit` frames, or `None` after the last edit.
    pub fn step(&mut self, limit: u64) -> Option<Step> {
        loop {
            let edit = self.edits.front_mut()?;
            let until = |end: u64| end.saturating_sub(self.position).min(limit);
            let silence = edit.silence.min(limit);
            let (skip, keep) = (until(edit.start), until(edit.start.saturating_add(edit.frames.unwrap_or(u64::MAX))));
            if silence > 0 {
                edit.silence -= silence;
                return Some(Step::Silence(silence));
            } else if skip > 0 {
                self.position += skip;
                return Some(Step::Skip(skip));
            } else if keep > 0 {
                self.position += keep;
                return Some(Step::Keep(keep));
            }
            self.edits.pop_front();
        }
    }
}

/// The length of a track of `decoded` frames, once edited.
pub(super) fn edited_length(edits: &[Edit], decoded: u64) -> u64 {
    let length = |edit: &Edit| {
        edit.silence.saturating_add(decoded.saturating_sub(edit.start).min(edit.frames.unwrap_or(u64::MAX)))
    };
    edits.iter().map(length).fold(0, u64::saturating_add)
}

#[cfg(test)]
mod tests {
    use super::Step::*;
    use super::*;

    #[test]
    fn each_edit_gives_its_silence_and_then_its_frames() {
        let edits =
            vec![Edit { silence: 12, start: 3, frames: Some(4) }, Edit { silence: 2, start: 20, frames: Some(15) }];
        assert_eq!([100, 25, 0].map(|decoded| edited_length(&edits, decoded)), [33, 23, 14]);
        let mut list = EditList::new(edits);
        let steps: Vec<Step> = std::iter::from_fn(|| list.step(10)).collect();
        assert_eq!(
            steps,
            [Silence(10), Silence(2), Skip(3), Keep(4), Silence(2), Skip(10), Skip(3), Keep(10), Keep(5)]
        );
    }
}
