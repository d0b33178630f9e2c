//! A second canceller that knows the room from the start, and is heard where it is ahead of the first.

use std::ops::Range;

use anyhow::Result;
use kalm_dsp::{Cause, Decision, Event, Room, Settings};

use crate::align::Alignment;
use crate::job::Job;
use crate::pass::{Block, Pass};

/// The crossfades, which lie just outside each stretch that is heard.
const FADE_SECONDS: f64 = 0.0025;

/// All are frames of the mic.
pub struct HeadStart {
    pub room: Room,
    /// Where its canceller starts, at the start of a block, so that it has the reference whose echo comes first.
    pub from: u64,
    /// The room is frozen until the block that starts here.
    pub thaw: u64,
    /// In order.
    pub heard: Vec<Range<u64>>,
}

/// The pass that starts from the room.
pub struct Warm {
    pub pass: Pass,
    settings: Settings,
    from: u64,
    thaw: u64,
    heard: Vec<Range<u64>>,
    /// Where the last block ended.
    reached: u64,
    is_announced: bool,
    blended: Vec<Vec<f32>>,
}

impl Warm {
    pub fn open(job: &Job, alignment: &Alignment, settings: Settings, head_start: &HeadStart) -> Result<Self> {
        let HeadStart { room, from, thaw, heard } = head_start;
        let mut pass = Pass::open(job, alignment, &settings)?;
        pass.skip(*from, *from)?;
        pass.canceller.load_room(room);
        let blended = vec![Vec::new(); pass.format.mic_channels];
        Ok(Self {
            pass,
            settings,
            from: *from,
            thaw: *thaw,
            heard: heard.clone(),
            reached: *from,
            is_announced: false,
            blended,
        })
    }

    pub fn next_block(&mut self) -> Result<Option<Block<'_>>> {
        Self::advance(&mut self.pass, self.settings, &mut self.reached, self.thaw)
    }

    fn advance<'a>(
        pass: &'a mut Pass,
        mut settings: Settings,
        reached: &mut u64,
        thaw: u64,
    ) -> Result<Option<Block<'a>>> {
        settings.freeze = *reached < thaw;
        pass.canceller.configure(&settings);
        Ok(pass.next_block()?.inspect(|block| *reached = block.span().end))
    }

    /// Takes each block of the cold pass in turn, and puts this one's output in where it is heard. From the first
    /// such stretch to the last, the meters and the events are this one's.
    pub fn blend<'a>(&'a mut self, mut cold: Block<'a>) -> Result<Block<'a>> {
        let (Some(first), Some(last)) = (self.heard.first(), self.heard.last()) else { return Ok(cold) };
        let rate = self.pass.format.sample_rate;
        let fade = (FADE_SECONDS * rate) as u64;
        let in_use = first.start.saturating_sub(fade)..last.end + fade;
        let is_meanwhile = |event: &Event| (in_use.start as f64..in_use.end as f64).contains(&(event.seconds * rate));
        cold.events.retain(|event| !is_meanwhile(event));
        if cold.span().end <= self.from || cold.start >= in_use.end {
            return Ok(cold);
        }

        self.blended.iter_mut().zip(&cold.clean).for_each(|(blended, clean)| (*clean).clone_into(blended));
        // Both passes cut the mic at the same frames, but this one's first blocks are short or empty.
        while self.reached < cold.span().end
            && let Some(warm) = Self::advance(&mut self.pass, self.settings, &mut self.reached, self.thaw)?
        {
            for (blended, clean) in self.blended.iter_mut().zip(&warm.clean) {
                let blended = &mut blended[(warm.start - cold.start) as usize..];
                for ((blended, sample), frame) in blended.iter_mut().zip(*clean).zip(warm.span()) {
                    match distance(&self.heard, frame) {
                        0 => *blended = *sample,
                        near if near < fade => *blended += (1.0 - near as f32 / fade as f32) * (sample - *blended),
                        _ => {}
                    }
                }
            }
            if warm.span().end > in_use.start {
                cold.meters = warm.meters;
            }
            let is_told = |event: &Event| is_meanwhile(event) && event.decision != Decision::RoomLoaded;
            cold.events.extend(warm.events.into_iter().filter(is_told));
        }
        if cold.span().end > in_use.start && !std::mem::replace(&mut self.is_announced, true) {
            cold.events.insert(0, Event::new(in_use.start as f64 / rate, Decision::RoomLoaded, Cause::Request));
        }
        cold.events.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        Ok(Block { clean: self.blended.iter().map(Vec::as_slice).collect(), ..cold })
    }
}

/// From `frame` to the nearest of `stretches`, or 0 within one.
fn distance(stretches: &[Range<u64>], frame: u64) -> u64 {
    let next = stretches.partition_point(|stretch| stretch.end <= frame);
    let to = |stretch: &Range<u64>| stretch.start.saturating_sub(frame).max((frame + 1).saturating_sub(stretch.end));
    stretches[next.saturating_sub(1)..].iter().take(2).map(to).min().unwrap_or(u64::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_distance_falls_to_each_stretch_and_rises_after_it() {
        let distances: Vec<u64> = (0..12).map(|frame| distance(&[2..4, 8..10], frame)).collect();
        assert_eq!(distances, [2, 1, 0, 0, 1, 2, 2, 1, 0, 0, 1, 2]);
    }
}
