//! Two tracks from one that can be read only once.

use std::cell::RefCell;
use std::rc::Rc;

use anyhow::Result;

use crate::{Source, Track};

struct Shared {
    source: Box<dyn Source>,
    has_ended: bool,
    /// For each half, all channels of what the other has decoded and it has yet to read.
    waiting: [Vec<Vec<f32>>; 2],
}

struct Half {
    shared: Rc<RefCell<Shared>>,
    side: usize,
}

impl Track {
    /// Two picks of the file's channels, from a track that has not been read yet. What one has read is kept until the
    /// other has too, so they should be read side by side.
    pub fn split(self, picks: [&[usize]; 2]) -> Result<(Self, Self)> {
        let Self { name, info, contents, source, .. } = self;
        let waiting = [(); 2].map(|()| vec![Vec::new(); info.channels]);
        let shared = Rc::new(RefCell::new(Shared { source, has_ended: false, waiting }));
        let half = |side: usize| {
            let source = Box::new(Half { shared: shared.clone(), side });
            Self::picking(name.clone(), info.clone(), contents.clone(), source, Some(picks[side]))
        };
        Ok((half(0)?, half(1)?))
    }
}

impl Source for Half {
    fn decode(&mut self, picked: &[usize], planes: &mut [Vec<f32>]) -> Result<bool> {
        let Shared { source, has_ended, waiting } = &mut *self.shared.borrow_mut();
        let [own, other] = waiting.get_disjoint_mut([self.side, 1 - self.side])?;
        if own[0].is_empty() && !*has_ended {
            *has_ended = !source.decode(&Vec::from_iter(0..own.len()), own)?;
            other.iter_mut().zip(&*own).for_each(|(other, own)| other.extend(own));
        }
        planes.iter_mut().zip(picked).for_each(|(plane, channel)| plane.extend(&own[*channel]));
        own.iter_mut().for_each(Vec::clear);
        Ok(!*has_ended)
    }

    fn repair(&self) -> Option<String> {
        self.shared.borrow().source.repair()
    }
}

#[cfg(test)]
mod tests {
    use crate::stream::tests::{counting, counts};

    #[test]
    fn each_half_has_every_frame_whichever_is_ahead() {
        let (mut left, mut both) = counting(0, &[]).split([&[0], &[1, 0]]).unwrap();
        let mut start = [Vec::new()];
        left.read(&mut start, 3).unwrap();
        let (both, rest) = (both.read_to_end().unwrap(), left.read_to_end().unwrap());
        assert_eq!(counts(&[&start[0][..], &rest[0]].concat()), Vec::from_iter(0..10));
        assert_eq!([counts(&both[0])[9], counts(&both[1])[9]], [-9, 9]);
        assert!(counting(0, &[]).split([&[0], &[2]]).is_err());
    }
}
