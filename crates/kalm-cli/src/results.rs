//! All that one job writes.

use std::io::{self, IsTerminal};
use std::path::Path;

use anyhow::{Result, ensure};
use kalm_audio::{Track, printable};

use crate::align::Alignment;
use crate::job::Job;
use crate::output::{AUDIO_EXTENSIONS, AudioWriter, Destination, Layout, Pending, Written};
use crate::pipe;
use crate::video::{self, TrackWriter, Video};

pub struct Results {
    pub clean: Clean,
    pub removed: Option<Pending>,
    pub plot: Option<Pending>,
    pub room: Option<Pending>,
}

/// Where the clean mic goes.
pub enum Clean {
    File(Pending),
    Video(Box<Video>),
    Stream,
}

impl Results {
    pub fn create(job: &Job, mic: &Track) -> Result<Self> {
        let args = job.args;
        let recordings: Vec<&Path> = [job.mic, &job.far].into_iter().filter(|path| !pipe::is_named(path)).collect();
        let inputs: Vec<&Path> = recordings.iter().copied().chain(args.room.as_deref()).collect();
        let mut taken: Vec<Destination> = Vec::new();
        let mut check = |path: Option<&Path>, extensions: &[&str], inputs: &[&Path]| {
            let found =
                path.map(|path| Destination::check(path, extensions, inputs, &Vec::from_iter(&taken))).transpose()?;
            taken.extend(found.clone());
            anyhow::Ok(found)
        };
        let file = Some(job.output.as_path()).filter(|path| !pipe::is_named(path));
        let clean = check(file, &[AUDIO_EXTENSIONS, &video::EXTENSIONS].concat(), &inputs)?;
        let removed = check(args.removed.as_deref(), AUDIO_EXTENSIONS, &inputs)?;
        let plot = check(args.plot.as_deref(), &["svg"], &inputs)?;
        // One file can carry the room from each take to the next.
        let room = check(args.save_room.as_deref(), &["room"], &recordings)?;

        let is_video = video::is_named(&job.output);
        ensure!(
            is_video || args.mix_track.is_none(),
            "{}: --mix-track remakes a track of a video, so name the output .{}",
            printable(&job.output),
            video::EXTENSIONS.join(" or .")
        );
        let create = |destination: Option<Destination>| destination.map(Destination::create).transpose();
        let clean = match create(clean)? {
            Some(file) if is_video => Clean::Video(Box::new(Video::plan(job, mic, file)?)),
            Some(file) => Clean::File(file),
            None => {
                ensure!(!io::stdout().is_terminal(), "{}: it is a terminal; pipe it into a program", pipe::OUTPUT_NAME);
                Clean::Stream
            }
        };
        Ok(Self { clean, removed: create(removed)?, plot: create(plot)?, room: create(room)? })
    }

    pub fn commit(self) -> Result<()> {
        let clean = match self.clean {
            Clean::File(file) => Some(file),
            Clean::Video(video) => Some(video.output),
            Clean::Stream => None,
        };
        Pending::commit([clean, self.removed, self.plot, self.room].into_iter().flatten().collect())
    }
}

pub enum CleanWriter<'a> {
    Audio(AudioWriter<'a>),
    Tracks(Box<TrackWriter<'a>>),
}

impl<'a> CleanWriter<'a> {
    pub fn new(clean: &'a Clean, job: &Job, alignment: &Alignment, layout: Layout) -> Result<Self> {
        Ok(match clean {
            Clean::File(file) => Self::Audio(AudioWriter::new(file, layout)?),
            Clean::Video(video) => Self::Tracks(Box::new(video.tracks(job, alignment, layout)?)),
            Clean::Stream => Self::Audio(AudioWriter::stream(layout)),
        })
    }

    pub fn write(&mut self, planes: &[&[f32]]) -> Result<()> {
        match self {
            Self::Audio(writer) => writer.write(planes),
            Self::Tracks(writer) => writer.write(planes),
        }
    }

    /// The clean mic, and a video's mix.
    pub fn finish(self) -> Result<(Written, Option<Written>)> {
        match self {
            Self::Audio(writer) => Ok((writer.finish()?, None)),
            Self::Tracks(writer) => writer.finish(),
        }
    }
}
