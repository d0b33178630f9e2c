//! The events and the meters of a whole recording, in memory that does not grow with its length.

use kalm_dsp::{Event, Format, Meters, Status};

use crate::pass::{Block, energy};

/// About one for each pixel of the plot. When they run out, neighbours are merged.
const MAX_STRETCHES: usize = 1024;
/// A stream may never end, so later events are dropped. A day of ordinary use has far fewer.
const MAX_EVENTS: usize = 100_000;

/// Sums over a stretch of time, each weighted by frames.
#[derive(Clone, Copy, Default)]
pub struct Stretch {
    pub frames: u64,
    blocks: u64,
    mic: f64,
    far: f64,
    output: f64,
    erle_db: f64,
}

impl Stretch {
    fn merged(self, other: Self) -> Self {
        Self {
            frames: self.frames + other.frames,
            blocks: self.blocks + other.blocks,
            mic: self.mic + other.mic,
            far: self.far + other.far,
            output: self.output + other.output,
            erle_db: self.erle_db + other.erle_db,
        }
    }

    fn level_db(&self, energy: f64) -> f64 {
        (10.0 * (energy / self.frames as f64).log10()).max(Meters::SILENCE_DB.into())
    }

    pub fn mic_db(&self) -> f64 {
        self.level_db(self.mic)
    }

    pub fn far_db(&self) -> f64 {
        self.level_db(self.far)
    }

    pub fn output_db(&self) -> f64 {
        self.level_db(self.output)
    }

    /// The mean of the meter.
    pub fn erle_db(&self) -> f64 {
        self.erle_db / self.frames.max(1) as f64
    }
}

pub struct History {
    pub rate: f64,
    /// In order of time. All but the last hold `blocks_per_stretch` blocks.
    pub stretches: Vec<Stretch>,
    blocks_per_stretch: u64,
    /// The time spent in each of [`Status::ALL`].
    by_status: Vec<Stretch>,
    /// The last reading at which the delay was known.
    pub last_aligned: Option<Meters>,
    /// The most look-ahead that the canceller asked for.
    pub needed_lookahead_ms: Option<f32>,
    /// Likewise, the longest tail.
    pub needed_tail_ms: Option<f32>,
    /// The longest tail that it used.
    pub tail_ms: f32,
    pub events: Vec<Event>,
}

impl History {
    pub fn new(format: Format) -> Self {
        Self {
            rate: format.sample_rate,
            stretches: Vec::new(),
            blocks_per_stretch: 1,
            by_status: vec![Stretch::default(); Status::ALL.len()],
            last_aligned: None,
            needed_lookahead_ms: None,
            needed_tail_ms: None,
            tail_ms: 0.0,
            events: Vec::new(),
        }
    }

    pub fn add(&mut self, block: &Block) {
        let (meters, frames, channels) = (block.meters, block.frames() as f64, block.mic.len() as f64);
        self.events.extend(block.events.iter().take(MAX_EVENTS - self.events.len()));
        if block.frames() == 0 {
            return;
        }
        let stretch = Stretch {
            frames: block.frames() as u64,
            blocks: 1,
            mic: energy(&block.mic) / channels,
            far: 10f64.powf(f64::from(meters.far_db) / 10.0) * frames,
            output: energy(&block.clean) / channels,
            erle_db: f64::from(meters.erle_db) * frames,
        };
        self.append(stretch);
        if let Some(index) = Status::ALL.iter().position(|status| *status == meters.status) {
            self.by_status[index] = self.by_status[index].merged(stretch);
        }
        if meters.delay_ms.is_some() {
            self.last_aligned = Some(meters);
        }
        if meters.needed_lookahead_ms > self.needed_lookahead_ms {
            self.needed_lookahead_ms = meters.needed_lookahead_ms;
        }
        self.tail_ms = self.tail_ms.max(meters.tail_ms);
        if meters.needed_tail_ms > self.needed_tail_ms {
            self.needed_tail_ms = meters.needed_tail_ms;
        }
    }

    fn append(&mut self, stretch: Stretch) {
        if let Some(last) = self.stretches.last_mut().filter(|last| last.blocks < self.blocks_per_stretch) {
            *last = last.merged(stretch);
            return;
        }
        if self.stretches.len() == MAX_STRETCHES {
            self.stretches = self.stretches.as_chunks().0.iter().map(|[first, second]| first.merged(*second)).collect();
            self.blocks_per_stretch *= 2;
        }
        self.stretches.push(stretch);
    }

    /// The time spent in each status.
    pub fn statuses(&self) -> impl Iterator<Item = (Status, Stretch)> {
        Status::ALL.iter().copied().zip(self.by_status.iter().copied())
    }

    /// All the time spent in a status that `counts`.
    pub fn total(&self, counts: impl Fn(Status) -> bool) -> Stretch {
        let counted = self.statuses().filter(|(status, _)| counts(*status));
        counted.fold(Stretch::default(), |total, (_, stretch)| total.merged(stretch))
    }

    pub fn seconds(&self, stretch: &Stretch) -> f64 {
        stretch.frames as f64 / self.rate
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_recording_is_thinned_out_and_keeps_its_length_and_levels() {
        let mut history = History::new(Format { sample_rate: 8000.0, mic_channels: 1, far_channels: 1 });
        for _ in 0..50_001 {
            history.add(&Block {
                start: 0,
                mic: vec![&[0.1; 4]],
                clean: vec![&[0.001; 4]],
                meters: Meters::default(),
                events: Vec::new(),
            });
        }
        assert!((MAX_STRETCHES / 2..=MAX_STRETCHES).contains(&history.stretches.len()));
        assert_eq!(history.stretches.iter().map(|stretch| stretch.frames).sum::<u64>(), 200_004);
        for stretch in &history.stretches {
            assert!((stretch.mic_db() + 20.0).abs() < 0.01 && (stretch.output_db() + 60.0).abs() < 0.01);
        }
    }
}
