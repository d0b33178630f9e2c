//! Every format but plain WAV: decoded, trimmed to the audio, and put in its place on the file's timeline.

use std::fs::File;

use anyhow::{Result, ensure};

use super::codec::depth;
use super::contents::Contents;
use super::decoded::{Decoded, Planes, frames};
use super::decoder::Decoder;
use super::demuxer::Demuxed;
use super::edits::{EditList, Step};
use super::faults::without_panic;
use super::gaps::Gaps;
use super::mp4::Movie;
use super::{Info, Source, cut_short, probed};

/// A longer silence comes from a damaged time stamp, and could fill the disk.
const MAX_GAP_SECONDS: u64 = 3600;
/// The most that is handed out at a time.
const STEP_FRAMES: u64 = 4096;

pub(super) struct Reader {
    decoded: Decoded,
    edits: EditList,
    /// What is left of the gap before `packet`.
    gap_frames: u64,
    packet: Planes,
    /// The frames of `packet` that have been skipped or handed out.
    used: u64,
    decoded_frames: u64,
    promised_frames: u64,
    handed_out: u64,
    has_sounded: bool,
    is_in_gap: bool,
    gaps: Option<Gaps>,
}

impl Reader {
    /// Opens the audio track `wanted`, counted from 0, or the default one.
    pub fn open(mut file: File, wanted: Option<usize>) -> Result<(Info, Contents, Self)> {
        without_panic(|| {
            let Demuxed { demuxer, parameters, contents, repair } = match Movie::read(&mut file) {
                Some(movie) => movie.open(file, wanted)?,
                None => probed::open(file, wanted)?,
            };
            let (decoded, timeline) = Decoded::open(demuxer, Decoder::new(&parameters, contents.chosen_entry())?)?;
            let ((rate, channels), frames) = (decoded.shape, timeline.frames.filter(|frames| *frames > 0));
            let info = Info { rate, channels, depth: depth(&parameters), frames, broadcast: None, repair };
            info.check()?;
            timeline.edits.iter().try_for_each(|edit| check_gap(edit.silence, rate))?;
            let reader = Self {
                decoded,
                edits: EditList::new(timeline.edits),
                gap_frames: 0,
                packet: Planes::new(),
                used: 0,
                decoded_frames: 0,
                promised_frames: timeline.promised_frames,
                handed_out: 0,
                has_sounded: false,
                is_in_gap: false,
                gaps: None,
            };
            Ok((info, contents, reader))
        })
    }

    /// The next step, within one gap or one packet. `None` at the end.
    fn step(&mut self) -> Result<Option<Step>> {
        let rate = self.decoded.shape.0;
        while self.gap_frames == 0 && self.used == frames(&self.packet) {
            let Some((gap_frames, packet)) = without_panic(|| self.decoded.next())? else {
                let (held, promised) = (self.decoded_frames, self.promised_frames);
                ensure!(held >= promised, cut_short(held, promised, rate));
                return Ok(None);
            };
            check_gap(gap_frames, rate)?;
            self.decoded_frames += frames(&packet);
            (self.gap_frames, self.packet, self.used) = (gap_frames, packet, 0);
        }
        let available = if self.gap_frames > 0 { self.gap_frames } else { frames(&self.packet) - self.used };
        Ok(self.edits.step(available.min(STEP_FRAMES)))
    }

    fn hand_out_silence(&mut self, frames: u64, planes: &mut [Vec<f32>]) {
        planes.iter_mut().for_each(|plane| plane.resize(plane.len() + frames as usize, 0.0));
        // A late start is no fault.
        if self.has_sounded {
            let rate = f64::from(self.decoded.shape.0);
            let first_at_seconds = self.handed_out as f64 / rate;
            let gaps = self.gaps.get_or_insert(Gaps { count: 0, seconds: 0.0, first_at_seconds });
            gaps.count += usize::from(!self.is_in_gap);
            gaps.seconds += frames as f64 / rate;
        }
        self.is_in_gap = true;
        self.handed_out += frames;
    }

    fn hand_out_audio(&mut self, frames: u64, picked: &[usize], planes: &mut [Vec<f32>]) {
        for (plane, &channel) in planes.iter_mut().zip(picked) {
            plane.extend_from_slice(&self.packet[channel][self.used as usize..][..frames as usize]);
        }
        (self.has_sounded, self.is_in_gap) = (true, false);
        self.used += frames;
        self.handed_out += frames;
    }
}

impl Source for Reader {
    fn decode(&mut self, picked: &[usize], planes: &mut [Vec<f32>]) -> Result<bool> {
        let Some(step) = self.step()? else {
            ensure!(self.has_sounded, "it holds no audio");
            return Ok(false);
        };
        match (step, self.gap_frames > 0) {
            (Step::Silence(frames), _) => self.hand_out_silence(frames, planes),
            (Step::Skip(frames), true) => self.gap_frames -= frames,
            (Step::Skip(frames), false) => self.used += frames,
            (Step::Keep(frames), true) => {
                self.gap_frames -= frames;
                self.hand_out_silence(frames, planes);
            }
            (Step::Keep(frames), false) => self.hand_out_audio(frames, picked, planes),
        }
        Ok(true)
    }

    fn repair(&self) -> Option<String> {
        self.gaps.map(|gaps| gaps.to_string())
    }
}

fn check_gap(frames: u64, rate: u32) -> Result<()> {
    let seconds = frames / u64::from(rate);
    ensure!(seconds <= MAX_GAP_SECONDS, "it is damaged: some of its audio starts {seconds} s after the rest");
    Ok(())
}
