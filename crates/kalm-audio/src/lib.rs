//! Audio files of any supported format, recognised by content and read as streams of planar samples.

mod bytes;
pub mod caf;
mod codec;
mod coded;
mod contents;
mod decoded;
mod decoder;
mod demuxer;
pub mod depth;
mod edits;
mod faults;
pub mod fft;
mod gaps;
pub mod mkv;
mod mono;
mod mp4;
mod name;
mod ogg;
mod opus;
mod patched;
mod probed;
mod resample;
mod splice;
mod split;
mod stream;
mod unread;
pub mod w64;
pub mod wav;

use std::fs::{self, File};
use std::ops::RangeInclusive;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};

pub use self::contents::Contents;
use self::depth::Depth;
pub use self::name::printable;
pub use self::splice::Cue;
use self::unread::Unread;

/// The most channels that a file may have: a full MADI stream.
pub const MAX_CHANNELS: usize = 64;
/// The rates that a file may have, in Hz. They bound the resampler's memory.
const RATES: RangeInclusive<u32> = 1_000..=768_000;

/// What a file holds.
#[derive(Clone, Debug)]
pub struct Info {
    /// In Hz.
    pub rate: u32,
    /// In the file, whether picked or not.
    pub channels: usize,
    /// The WAV depth that matches the file's. Lossy formats count as float.
    pub depth: Depth,
    /// The length, where the file tells it.
    pub frames: Option<u64>,
    /// A Broadcast WAV's `bext` chunk, whose time stamp places the take in a session.
    pub broadcast: Option<Vec<u8>>,
    /// What was wrong with the file and has been made good.
    pub repair: Option<&'static str>,
}

impl Info {
    fn check(&self) -> Result<()> {
        check_channels(self.channels)?;
        ensure!(RATES.contains(&self.rate), "its sample rate of {} Hz is outside 1 to 768 kHz", self.rate);
        ensure!(self.frames != Some(0), "it holds no audio");
        Ok(())
    }
}

fn check_channels(channels: usize) -> Result<()> {
    ensure!((1..=MAX_CHANNELS).contains(&channels), "it has {channels} channels, outside 1 to {MAX_CHANNELS}");
    Ok(())
}

/// The error for a file that holds less than its header promises. Going on would hide that audio is missing.
fn cut_short(frames: u64, promised: u64, rate: u32) -> anyhow::Error {
    let [held, promised] = [frames, promised].map(|frames| frames as f64 / f64::from(rate));
    anyhow::anyhow!("it is damaged or cut short: it holds {held:.2} s of {promised:.2} s")
}

trait Source {
    /// Appends the next stretch of the `picked` channels to `planes`. False at the end.
    fn decode(&mut self, picked: &[usize], planes: &mut [Vec<f32>]) -> Result<bool>;

    /// What has turned out to be wrong with the file so far, and has been made good.
    fn repair(&self) -> Option<String> {
        None
    }
}

/// Some channels of an open file. Every error names the file.
pub struct Track {
    name: String,
    info: Info,
    contents: Contents,
    source: Box<dyn Source>,
    picked: Vec<usize>,
    /// The last stretch decoded, one plane a picked channel, of which `consumed` frames have been read.
    decoded: Vec<Vec<f32>>,
    consumed: usize,
    ended: bool,
}

impl Track {
    /// Opens the `picked` channels of the default audio track, counted from 0, or all of them.
    pub fn open(path: &Path, picked: Option<&[usize]>) -> Result<Self> {
        Self::open_track(path, None, picked)
    }

    /// The same for the audio track `track`, counted from 0. Every track of a file starts at the file's start.
    pub fn open_track(path: &Path, track: Option<usize>, picked: Option<&[usize]>) -> Result<Self> {
        let mut name = printable(path);
        let (info, contents, source) = open_source(path, track)
            .map_err(|error| match error.downcast::<Unread>() {
                Ok(unread) => anyhow!(unread.with_remedy(path)),
                Err(error) => error,
            })
            .with_context(|| name.clone())?;
        if contents.count() > 1 {
            name += &format!(", track {}", contents.chosen() + 1);
        }
        Self::picking(name, info, contents, source, picked)
    }

    fn picking(
        name: String,
        info: Info,
        contents: Contents,
        source: Box<dyn Source>,
        picked: Option<&[usize]>,
    ) -> Result<Self> {
        let picked = picked.map_or_else(|| (0..info.channels).collect(), <[usize]>::to_vec);
        if let Some(missing) = picked.iter().find(|channel| **channel >= info.channels) {
            bail!("{name}: it has no channel {}, only {}", missing + 1, info.channels);
        }
        Ok(Self::new(name, info, contents, source, picked))
    }

    fn new(name: String, info: Info, contents: Contents, source: Box<dyn Source>, picked: Vec<usize>) -> Self {
        Self {
            name,
            info,
            contents,
            source,
            decoded: vec![Vec::new(); picked.len()],
            picked,
            consumed: 0,
            ended: false,
        }
    }

    /// The same audio at `rate`, still starting at the same instant.
    pub fn at_rate(self, rate: u32) -> Result<Self> {
        if rate == self.info.rate {
            return Ok(self);
        }
        let resampler = resample::to_rate(&self, rate).with_context(|| self.name.clone())?;
        let ratio = (rate.into(), self.info.rate.into());
        let mut track = resample::through(self, resampler, ratio);
        track.info.rate = rate;
        Ok(track)
    }

    /// The same audio, longer by a `factor` near 1.
    pub fn stretched(self, factor: f64) -> Result<Self> {
        const DENOMINATOR: u64 = 1 << 40;
        let ratio = ((factor * DENOMINATOR as f64) as u64, DENOMINATOR);
        let resampler = resample::by_nearly_one(&self, ratio).with_context(|| self.name.clone())?;
        Ok(resample::through(self, resampler, ratio))
    }

    /// A track of `channels`, from the source that `wrap` makes of this one.
    fn through<S: Source + 'static>(self, channels: usize, wrap: impl FnOnce(Self) -> S) -> Self {
        let (name, info, contents) = (self.name.clone(), self.info.clone(), self.contents.clone());
        Self::new(name, info, contents, Box::new(wrap(self)), (0..channels).collect())
    }

    /// The file's name, and the track's number if there are several, fit to print.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What the file holds.
    pub fn info(&self) -> &Info {
        &self.info
    }

    /// What has been made good in the file so far, in sentences that name it.
    pub fn warnings(&self) -> Vec<String> {
        let repairs = [self.info.repair.map(String::from), self.source.repair()];
        repairs.into_iter().flatten().map(|repair| format!("{}: {repair}", self.name)).collect()
    }

    /// The file's audio tracks.
    pub fn contents(&self) -> &Contents {
        &self.contents
    }

    /// How many channels are picked.
    pub fn channels(&self) -> usize {
        self.picked.len()
    }

    /// Replaces `planes` with the next `frames` frames and returns their number, which is smaller only at the end.
    pub fn read(&mut self, planes: &mut [Vec<f32>], frames: usize) -> Result<usize> {
        self.fill(planes, frames).with_context(|| self.name.clone())
    }

    /// All that is left, one plane a channel.
    pub fn read_to_end(&mut self) -> Result<Vec<Vec<f32>>> {
        let mut planes = vec![Vec::new(); self.channels()];
        self.read(&mut planes, usize::MAX)?;
        Ok(planes)
    }

    fn fill(&mut self, planes: &mut [Vec<f32>], frames: usize) -> Result<usize> {
        planes.iter_mut().for_each(Vec::clear);
        let mut filled = 0;
        while filled < frames {
            let count = (self.decoded[0].len() - self.consumed).min(frames - filled);
            if count > 0 {
                for (plane, decoded) in planes.iter_mut().zip(&self.decoded) {
                    plane.extend_from_slice(&decoded[self.consumed..][..count]);
                }
                self.consumed += count;
                filled += count;
            } else if self.ended {
                break;
            } else {
                self.decoded.iter_mut().for_each(Vec::clear);
                self.consumed = 0;
                self.ended = !self.source.decode(&self.picked, &mut self.decoded)?;
            }
        }
        Ok(filled)
    }
}

fn open_source(path: &Path, track: Option<usize>) -> Result<(Info, Contents, Box<dyn Source>)> {
    // Asked before opening, which would wait for the other end of a pipe.
    let metadata = fs::metadata(path)?;
    ensure!(!metadata.is_dir(), "it is a folder");
    ensure!(
        metadata.is_file(),
        "it is a pipe or a device; save the audio as a file first, or give - and send it to standard input"
    );
    ensure!(metadata.len() > 0, "the file is empty");
    let mut file = File::open(path)?;
    if let Some(header) =
        w64::parse(&mut file)?.map_or_else(|| wav::Header::parse(&mut file), |found| Ok(Some(found)))?
    {
        let contents = Contents::of_pcm(header.info.channels, track)?;
        return Ok((header.info.clone(), contents, Box::new(wav::Reader::new(file, &header)?)));
    }
    if let Some(unread) = Unread::container(&mut file)? {
        bail!(unread);
    }
    let (info, contents, reader) = coded::Reader::open(file, track)?;
    Ok((info, contents, Box::new(reader)))
}
