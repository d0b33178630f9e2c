//! The command line.

use std::path::PathBuf;

use clap::error::ErrorKind;
use clap::{Args, CommandFactory, Parser, Subcommand};
use clap_complete::Shell;

use crate::pipe;
use crate::tuning::Tuning;
use kalm_audio::MAX_CHANNELS;

const EXAMPLES: &str = "\
Examples:
  Clean a recording, given what the loudspeakers played:
    kalm cancel mic.wav --far desktop.wav -o clean.wav

  Line up files that started apart, and learn the room first, so that even the first word is clean:
    kalm cancel mic.flac --far game.mp3 -o clean.wav --two-pass

  Clean an OBS recording with the mic on track 2 and the desktop audio on track 3:
    kalm cancel stream.mkv --mic-track 2 --far-track 3 -o clean.wav

  Put the clean mic back into that video, and remake the mix on track 1 (needs ffmpeg):
    kalm cancel stream.mkv --mic-track 2 --far-track 3 --mix-track 1 -o clean.mkv

  Clean many takes that were sung to one backing track, into a folder:
    kalm cancel take1.wav take2.wav --far desktop.wav -o clean

  Clean a WAV stream that has the mic on channel 1 and the reference on channels 2 and 3:
    ffmpeg ... -f wav - | kalm cancel - --mic-channels 1 --far-channels 2,3 -o - | ffplay -

  Take the mic from channel 1 and the reference from channels 3 and 4 of one file:
    kalm cancel take.wav --mic-channels 1 --far-channels 3,4 -o clean.wav

  Hear and see what was taken out:
    kalm cancel mic.wav --far desktop.wav -o clean.wav --removed echo.wav --plot report.svg";

/// Kalm removes the sound of the loudspeakers from a microphone.
#[derive(Parser)]
#[command(name = "kalm", version, after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Remove the loudspeakers from a recording
    #[command(after_help = EXAMPLES, allow_negative_numbers = true)]
    Cancel(Box<Cancel>),
    /// Offer a microphone without the loudspeakers to every program, through PipeWire
    #[cfg(target_os = "linux")]
    #[command(subcommand)]
    Pipewire(crate::pipewire::Action),
    /// Print the completions for a shell
    Completions { shell: Shell },
    /// Write the manual pages into a folder, for a package
    #[cfg(target_os = "linux")]
    #[command(hide = true)]
    ManPages { folder: PathBuf },
}

#[derive(Args)]
pub struct Cancel {
    /// The microphone's recording: WAV, W64, FLAC, AIFF, CAF, Ogg, MP3, MP4, MOV, MKV or WebM. Or several, or -
    /// for a WAV stream on standard input
    #[arg(value_name = "MIC", required = true)]
    pub mics: Vec<PathBuf>,

    /// The reference: what the loudspeakers played. Leave it out if it is in MIC, on --far-track or --far-channels.
    /// In a folder, it is the file with the mic's name
    #[arg(long)]
    pub far: Option<PathBuf>,

    /// What to write: a WAV or FLAC file; an MKV, MP4 or MOV copy of MIC with the clean track; a folder; or - for a WAV
    /// stream on standard output
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,

    /// The audio track of MIC to clean, counted from 1 as in OBS
    #[arg(long, value_name = "N", value_parser = parse_track)]
    pub mic_track: Option<usize>,

    /// The audio track that holds the reference, counted from 1 as in OBS
    #[arg(long, value_name = "N", value_parser = parse_track)]
    pub far_track: Option<usize>,

    /// In a video, also replace this audio track by the sum of the clean mic and the reference
    #[arg(long, value_name = "N", value_parser = parse_track)]
    pub mix_track: Option<usize>,

    /// The one or two channels of MIC to clean, counted from 1
    #[arg(long, value_name = "N[,N]", value_parser = Channels::parse)]
    pub mic_channels: Option<Channels>,

    /// The one or two channels that hold the reference, counted from 1
    #[arg(long, value_name = "N[,N]", value_parser = Channels::parse)]
    pub far_channels: Option<Channels>,

    /// Line the two files up and learn the room first, so that the start is clean too
    #[arg(long)]
    pub two_pass: bool,

    /// How long after the mic the reference's recording started; negative if before. --two-pass finds it otherwise
    #[arg(long, value_name = "SECONDS", value_parser = parse_offset)]
    pub offset: Option<f64>,

    /// Start from a room that --save-room wrote
    #[arg(long, value_name = "FILE")]
    pub room: Option<PathBuf>,

    /// Write the room as it is at the end, for the next take
    #[arg(long, value_name = "FILE")]
    pub save_room: Option<PathBuf>,

    /// Also write what was taken out, as WAV or FLAC
    #[arg(long, value_name = "FILE", help_heading = "Reports")]
    pub removed: Option<PathBuf>,

    /// Draw the levels, the echo removed, what was decided when, and the echo path
    #[arg(long, value_name = "FILE.svg", help_heading = "Reports")]
    pub plot: Option<PathBuf>,

    /// Print the summary as JSON, with every decision and its cause
    #[arg(long, help_heading = "Reports")]
    pub json: bool,

    #[command(flatten)]
    pub tuning: Tuning,
}

impl Cancel {
    /// Why the files that are named have no meaning together, if they have none.
    pub fn check(&self) -> Result<(), String> {
        let reads_a_pipe = self.mics.iter().chain(&self.far).any(|path| pipe::is_named(path));
        let others = [("--removed", &self.removed), ("--plot", &self.plot), ("--save-room", &self.save_room)];
        for (flag, path) in others.into_iter().chain([("--room", &self.room)]) {
            if path.as_deref().is_some_and(pipe::is_named) {
                return Err(format!("{flag} takes a file; only MIC, --far and -o can be a pipe"));
            }
        }
        if reads_a_pipe && self.two_pass {
            return Err(
                "--two-pass reads its input again, and a pipe can be read only once; save it as a file first, \
                        or start from an earlier take with --room"
                    .into(),
            );
        }
        if !self.fills_a_folder() {
            return Ok(());
        }
        if reads_a_pipe || pipe::is_named(&self.output) {
            return Err("a pipe carries one recording, so it cannot go with several files or with a folder".into());
        }
        match others.into_iter().find(|(_, path)| path.is_some()) {
            Some((flag, _)) => Err(format!("{flag} names one file, so it cannot go with a folder of outputs")),
            None => Ok(()),
        }
    }

    pub fn fills_a_folder(&self) -> bool {
        let ends_as_a_folder = self.output.to_string_lossy().ends_with(std::path::is_separator);
        self.mics.len() > 1 || ends_as_a_folder || self.output.is_dir() && !pipe::is_named(&self.output)
    }

    /// Whether anything says where the reference is.
    pub fn names_a_reference(&self) -> bool {
        self.far.is_some() || self.mic_track.or(self.far_track).is_some() || self.picks_both_channels()
    }

    pub fn picks_both_channels(&self) -> bool {
        self.mic_channels.is_some() && self.far_channels.is_some()
    }
}

/// A track's index, counted from 0.
fn parse_track(text: &str) -> Result<usize, &'static str> {
    text.parse::<usize>().ok().and_then(|number| number.checked_sub(1)).ok_or("a track is a number from 1 up")
}

fn parse_offset(text: &str) -> Result<f64, String> {
    const DAY_SECONDS: f64 = 86_400.0;
    let seconds = text.parse::<f64>().ok().filter(|seconds| seconds.abs() <= DAY_SECONDS);
    seconds.ok_or_else(|| format!("an offset is a number of seconds from -{DAY_SECONDS} to {DAY_SECONDS}, such as 2.5"))
}

/// One or two channels of a file, counted from 0.
#[derive(Clone)]
pub struct Channels(pub Vec<usize>);

impl Channels {
    fn parse(text: &str) -> Result<Self, String> {
        let index = |number: &str| match number.trim().parse::<usize>() {
            Ok(number @ 1..=MAX_CHANNELS) => Ok(number - 1),
            _ => Err(format!("a channel is a number from 1 to {MAX_CHANNELS}")),
        };
        let indices = text.split(',').map(index).collect::<Result<Vec<_>, _>>()?;
        if indices.len() > 2 { Err("pick one channel or two".into()) } else { Ok(Self(indices)) }
    }
}

/// Ends the process as any other mistake in the arguments does.
pub fn refuse(reason: &str) -> ! {
    clap::Error::raw(ErrorKind::ArgumentConflict, format!("{reason}\n")).with_cmd(&Cli::command()).exit()
}
