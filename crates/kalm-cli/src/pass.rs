//! One run of the canceller over the two files, block by block, with its latency taken out.

use std::ops::Range;

use anyhow::{Context, Result};
use kalm_dsp::{Canceller, Decision, Event, Format, Meters, Room, Settings};

use crate::align::Alignment;
use crate::job::Job;
use crate::{interrupt, room, sources};
use kalm_audio::Track;

/// How often the meters are read, in seconds. The samples do not depend on it.
const BLOCK_SECONDS: f64 = 0.05;

/// A stretch of the recording, one plane a channel.
pub struct Block<'a> {
    /// The frame of the mic at which it starts.
    pub start: u64,
    pub mic: Vec<&'a [f32]>,
    /// Lined up with `mic`, and as long.
    pub clean: Vec<&'a [f32]>,
    pub meters: Meters,
    /// What was decided since the last block, in seconds of the mic.
    pub events: Vec<Event>,
}

impl Block<'_> {
    pub fn frames(&self) -> usize {
        self.clean[0].len()
    }

    /// Its frames of the mic.
    pub fn span(&self) -> Range<u64> {
        self.start..self.start + self.frames() as u64
    }

    /// The mic minus the output, and 0 where the mic is not a number.
    pub fn taken_out(&self) -> Vec<Vec<f32>> {
        let difference =
            |(mic, clean): (&f32, &f32)| Some(mic - clean).filter(|sample| sample.is_finite()).unwrap_or(0.0);
        self.mic.iter().zip(&self.clean).map(|(mic, clean)| mic.iter().zip(*clean).map(difference).collect()).collect()
    }
}

pub struct Pass {
    pub canceller: Canceller,
    pub format: Format,
    pub mic: Track,
    pub far: Track,
    /// The frames of the mic that the canceller has been given or that were skipped.
    pub position: u64,
    /// False if the recording is known not to show its delay, whatever a loaded room says.
    pub has_delay: bool,
    /// The room at the mic's last frame, once that is reached. The silence that follows is no part of the recording.
    pub last_room: Option<Room>,
    /// The length of the reference, once that is known.
    pub far_frames: Option<u64>,
    /// Ctrl-C ends a live mic, and what has come of it is finished.
    is_live: bool,
    block_frames: usize,
    /// The mic on its way through the canceller, which works in place.
    signal: Vec<Vec<f32>>,
    reference: Vec<Vec<f32>>,
    /// The untouched mic, from the last block handed out up to what has been read.
    waiting_mic: Vec<Vec<f32>>,
    handed_out: usize,
    /// Output frames still to drop from the start.
    latency_left: usize,
    /// The moment of the mic that the canceller works on when its own clock reads 0.
    clock_start_seconds: f64,
    /// The frames of the mic that were read or skipped. Unlike `position`, it stops at the file's end.
    frames_read: u64,
}

impl Pass {
    /// Opens the files at their start.
    pub fn open(job: &Job, alignment: &Alignment, settings: &Settings) -> Result<Self> {
        Self::new(job, sources::open(job)?, alignment, settings)
    }

    /// From sources that have not been read yet.
    pub fn new(job: &Job, (mic, far): (Track, Track), alignment: &Alignment, settings: &Settings) -> Result<Self> {
        let (rate, format) = (mic.info().rate, sources::format(&mic, &far));
        let mut canceller = Canceller::new(format, settings).with_context(|| mic.name().to_owned())?;
        if let Some(path) = &job.args.room {
            canceller.load_room(&room::read(path, format)?);
        }
        let far = alignment.apply(far.at_rate(rate)?)?;
        Ok(Self {
            latency_left: canceller.latency_samples(),
            canceller,
            format,
            mic,
            far_frames: far.info().frames,
            far,
            last_room: None,
            is_live: job.is_live(),
            position: 0,
            has_delay: true,
            block_frames: (format.sample_rate * BLOCK_SECONDS) as usize,
            signal: vec![Vec::new(); format.mic_channels],
            reference: vec![Vec::new(); format.far_channels],
            waiting_mic: vec![Vec::new(); format.mic_channels],
            handed_out: 0,
            clock_start_seconds: -f64::from(settings.lookahead_ms) / 1000.0,
            frames_read: 0,
        })
    }

    /// From 0 to 1, or 0 if the mic's length is unknown.
    pub fn share_done(&self) -> f64 {
        self.mic.info().frames.map_or(0.0, |frames| self.frames_read as f64 / frames as f64)
    }

    /// The position `seconds` ago, rounded down to the start of a block.
    pub fn block_start_before(&self, seconds: f64) -> u64 {
        self.position.saturating_sub((seconds / BLOCK_SECONDS).ceil() as u64 * self.block_frames as u64)
    }

    /// Leaves out the start of each file. Unequal numbers change the delay between them.
    pub fn skip(&mut self, mic_frames: u64, far_frames: u64) -> Result<()> {
        self.position += mic_frames;
        self.frames_read += mic_frames;
        self.clock_start_seconds += mic_frames as f64 / self.format.sample_rate;
        for (track, planes, frames) in
            [(&mut self.mic, &mut self.signal, mic_frames), (&mut self.far, &mut self.reference, far_frames)]
        {
            for done in (0..frames).step_by(self.block_frames) {
                interrupt::check()?;
                track.read(planes, (frames - done).min(self.block_frames as u64) as usize)?;
            }
        }
        Ok(())
    }

    /// The next block, or `None` after the mic's last frame. Blocks within the latency are empty.
    pub fn next_block(&mut self) -> Result<Option<Block<'_>>> {
        if !self.is_live {
            interrupt::check()?;
        }
        let frames = self.mic.read(&mut self.signal, self.block_frames)?;
        self.frames_read += frames as u64;
        if frames < self.block_frames && self.last_room.is_none() {
            self.canceller.save_room(self.last_room.insert(Room::new(self.format)?));
        }
        for (waiting, signal) in self.waiting_mic.iter_mut().zip(&mut self.signal) {
            waiting.drain(..self.handed_out);
            waiting.extend_from_slice(signal);
            // Silence after the end pushes the last frames out.
            signal.resize(self.block_frames, 0.0);
        }
        let skipped = self.latency_left.min(self.block_frames);
        self.latency_left -= skipped;
        self.handed_out = (self.block_frames - skipped).min(self.waiting_mic[0].len());
        if self.waiting_mic[0].is_empty() {
            return Ok(None);
        }

        let far_frames = self.far.read(&mut self.reference, self.block_frames)?;
        if far_frames < self.block_frames {
            self.far_frames.get_or_insert(self.position + far_frames as u64);
        }
        self.position += self.block_frames as u64;
        self.reference.iter_mut().for_each(|plane| plane.resize(self.block_frames, 0.0));
        let mut signal: Vec<&mut [f32]> = self.signal.iter_mut().map(Vec::as_mut_slice).collect();
        self.canceller.process(&mut signal, &self.reference.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let mut meters = self.canceller.meters();
        meters.delay_ms = meters.delay_ms.filter(|_| self.has_delay);
        Ok(Some(Block {
            start: self.frames_read - self.waiting_mic[0].len() as u64,
            events: self.take_events(),
            mic: self.waiting_mic.iter().map(|plane| &plane[..self.handed_out]).collect(),
            clean: self.signal.iter().map(|plane| &plane[skipped..][..self.handed_out]).collect(),
            meters,
        }))
    }

    fn take_events(&mut self) -> Vec<Event> {
        let mut events: Vec<Event> = Vec::new();
        while let Some(mut event) = self.canceller.next_event() {
            event.seconds = (self.clock_start_seconds + event.seconds).max(0.0);
            if event.decision == Decision::RoomLoaded {
                // Making way for a room is a part of loading it.
                events.pop_if(|last| last.decision == Decision::RoomForgotten);
            }
            events.push(event);
        }
        // The silence that pushes the last frames out is no part of the recording.
        events.retain(|event| event.seconds <= self.frames_read as f64 / self.format.sample_rate);
        events
    }
}

/// The sum of squares over all channels. It is 0 if a sample is not a number, so that one cannot spoil a total.
pub fn energy(planes: &[impl AsRef<[f32]>]) -> f64 {
    /// Partial sums kept apart, so that the compiler can use vector instructions.
    const LANES: usize = 16;
    let mut sums = [0.0; LANES];
    let mut add = |samples: &[f32]| sums.iter_mut().zip(samples).for_each(|(sum, sample)| *sum += sample * sample);
    for plane in planes {
        let (whole, rest) = plane.as_ref().as_chunks::<LANES>();
        whole.iter().for_each(|samples| add(samples));
        add(rest);
    }
    let total: f32 = sums.iter().sum();
    if total.is_finite() { total.into() } else { 0.0 }
}
