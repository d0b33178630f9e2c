//! A copy of the mic's file with the clean track in it. Kalm writes the new `tracks` as WAV files, and `ffmpeg`
//! encodes those and copies all other `streams`.

mod ffmpeg;
mod streams;
mod tracks;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use kalm_audio::depth::Depth;
use kalm_audio::{Contents, Track, printable};

use self::streams::Streams;
use self::tracks::Mix;
pub use self::tracks::TrackWriter;
use crate::align::Alignment;
use crate::job::Job;
use crate::output::{AudioWriter, Layout, Pending, extension_of};
use crate::{pipe, sources};

pub const EXTENSIONS: [&str; 3] = ["mkv", "mp4", "mov"];
/// How much of the input shows whether ffmpeg can write the output at all.
const TRIAL_SECONDS: &str = "0.2";
const SPINNER_INTERVAL: Duration = Duration::from_millis(100);

pub fn is_named(path: &Path) -> bool {
    EXTENSIONS.contains(&extension_of(path).as_str())
}

pub struct Video {
    pub output: Pending,
    input: PathBuf,
    contents: Contents,
    streams: Streams,
    /// The mic's track and then any mix, each with the file for its new audio.
    replaced: Vec<(usize, Pending)>,
    /// How many streams of data the output's format cannot hold.
    dropped_streams: usize,
}

impl Video {
    /// Has ffmpeg write the first moment of `output`, so that what it cannot do shows before the long work.
    pub fn plan(job: &Job, mic: &Track, output: Pending) -> Result<Self> {
        let (name, contents) = (output.name(), mic.contents().clone());
        ensure!(!job.is_live(), "{name}: a video is a copy of the mic's file, so the mic cannot be a pipe");
        if let Some(mix) = job.args.mix_track {
            let input = printable(job.mic);
            ensure!(!pipe::is_named(&job.far), "{name}: --mix-track reads the reference again, so it cannot be a pipe");
            ensure!(mix < contents.count(), "{input}: it has no audio track {}, only {contents}", mix + 1);
            let far =
                job.has_one_input().then(|| sources::open(job)).transpose()?.map(|(_, far)| far.contents().chosen());
            ensure!(
                mix != contents.chosen() && Some(mix) != far,
                "{input}: track {} holds the mic or the reference, so --mix-track must name another",
                mix + 1
            );
        }
        let tracks = [contents.chosen()].into_iter().chain(job.args.mix_track);
        let replaced = tracks.map(|track| Ok((track, output.scratch()?))).collect::<Result<_>>()?;
        let mut streams = Streams::of(job.mic).with_context(|| name.clone())?;
        let count = streams.all.iter().filter(|stream| stream.track.is_some()).count();
        ensure!(
            count == contents.count(),
            "{}: ffmpeg finds {count} audio tracks, and Kalm {contents}",
            printable(job.mic)
        );
        streams.all.retain(|stream| !stream.is_rewritten());
        let mut video = Self { output, input: job.mic.to_owned(), contents, streams, replaced, dropped_streams: 0 };

        let mut trial = video.try_out();
        if trial.is_err() {
            video.dropped_streams = video.streams.all.extract_if(.., |stream| stream.is_data()).count();
            if video.dropped_streams > 0 {
                trial = video.try_out();
            }
        }
        let advice = if video.output.extension() == "mkv" { "" } else { " (an .mkv holds more kinds)" };
        trial.with_context(|| format!("{name}: the input's streams cannot be put into it{advice}"))?;
        Ok(video)
    }

    /// `layout` is that of the clean mic.
    pub fn tracks(&self, job: &Job, alignment: &Alignment, layout: Layout) -> Result<TrackWriter<'_>> {
        let (mic_track, mic_file) = &self.replaced[0];
        let around = job
            .args
            .mic_channels
            .as_ref()
            .map(|picked| anyhow::Ok((self.open(*mic_track)?, picked.0.clone())))
            .transpose()?;
        let channels = around.as_ref().map_or(layout.channels, |(track, _)| track.channels());
        let mix = self
            .replaced
            .get(1)
            .map(|(track, file)| self.mix(job, alignment, layout.rate, *track, file))
            .transpose()?;
        Ok(TrackWriter { mic: AudioWriter::new(mic_file, Layout { channels, ..layout })?, around, mix })
    }

    fn mix<'a>(&self, job: &Job, alignment: &Alignment, rate: u32, track: usize, file: &'a Pending) -> Result<Mix<'a>> {
        let channels = self.streams.track(track).map_or(2, |stream| stream.channels().clamp(1, 2)) as usize;
        // The old mix may be in a codec that only ffmpeg reads.
        let depth = self.open(track).map_or(Depth::Float32, |mix| mix.info().depth);
        let far = sources::open(job)?.1.at_rate(rate)?;
        Ok(Mix {
            writer: AudioWriter::new(file, Layout { rate, channels, depth, broadcast: None })?,
            channels,
            // The tracks of one file play together as they are, wherever their echo lies.
            far: if job.has_one_input() { far } else { alignment.apply(far)? },
            outlasts_the_mic: job.has_one_input(),
        })
    }

    fn open(&self, track: usize) -> Result<Track> {
        Track::open_track(&self.input, Some(track), None)
    }

    /// Writes the output, once the new tracks are whole. Returns the warnings.
    pub fn assemble(&self, job: &Job) -> Result<Vec<String>> {
        let spinner = job.progress.stage("Writing the video", None);
        spinner.enable_steady_tick(SPINNER_INTERVAL);
        // Every time stamp is kept, and the new tracks start where Kalm's reading of the old ones does.
        let mut command = ffmpeg::command("ffmpeg");
        command.args(["-copyts", "-i"]).arg(ffmpeg::file(&self.input));
        for (_, file) in &self.replaced {
            command.args(["-itsoffset", &self.streams.start_seconds.to_string(), "-f", "wav", "-i"]);
            command.arg(ffmpeg::file(file.temporary_path()));
        }
        let name = self.output.name();
        let complaint = self.write(command, true).with_context(|| name.clone())?;
        let dropped = (self.dropped_streams > 0).then(|| {
            format!("{name}: its format cannot hold the input's {} streams of other data", self.dropped_streams)
        });
        Ok(dropped.into_iter().chain(complaint.map(|complaint| format!("{name}: ffmpeg says: {complaint}"))).collect())
    }

    fn try_out(&self) -> Result<()> {
        let mut command = ffmpeg::command("ffmpeg");
        command.args(["-t", TRIAL_SECONDS, "-i"]).arg(ffmpeg::file(&self.input));
        self.write(command, false).map(drop)
    }

    /// Completes and runs a `command` that has its inputs. Without the new tracks, the old ones are encoded again.
    fn write(&self, mut command: Command, has_new_tracks: bool) -> Result<Option<String>> {
        for (position, stream) in self.streams.all.iter().enumerate() {
            let replacement = self.replaced.iter().position(|(track, _)| stream.track == Some(*track));
            let source = match replacement {
                Some(file) if has_new_tracks => format!("{}:0", file + 1),
                _ => format!("0:{}", stream.index),
            };
            command.args(["-map", &source]);
            let mut options = if replacement.is_some() { stream.encoding() } else { vec![("c", "copy".into())] };
            options
                .extend([("map_metadata:s", format!("0:s:{}", stream.index)), ("disposition", stream.disposition())]);
            // ffmpeg writes the titles of an MP4's tracks, but does not read them.
            let title = stream.track.and_then(|track| self.contents.title(track)).filter(|_| !stream.has_title());
            options.extend(title.map(|title| ("metadata:s", format!("title={}", title.replace('\0', "")))));
            for (option, value) in options {
                command.args([format!("-{option}:{position}"), value]);
            }
        }
        let format = if self.output.extension() == "mkv" { "matroska" } else { self.output.extension() };
        // Before version 6, FLAC in MP4 counts as an experiment.
        command.args(["-copy_unknown", "-strict", "experimental", "-nostdin", "-y", "-f", format]);
        Ok(ffmpeg::run(command.arg(ffmpeg::file(self.output.temporary_path())))?.complaint)
    }
}
