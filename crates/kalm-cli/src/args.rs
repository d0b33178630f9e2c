//! The command line.

use std::path::PathBuf;

use clap::error::ErrorKind;
use clap::{Args, CommandFactory, Parser, Subcommand};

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
    Cancel(Cancel),
}

#[derive(Args)]
pub struct Cancel {
    /// The microphone's recording: WAV, W64, FLAC, AIFF, CAF, Ogg, MP3, MP4, MOV, MKV or WebM
    pub mic: PathBuf,

    /// The reference: what the loudspeakers played. Leave it out if it is in MIC, on --far-track or --far-channels
    #[arg(long)]
    pub far: Option<PathBuf>,

    /// The WAV or FLAC file to write, with the mic's rate, channels, length and bit depth
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,

    /// The audio track of MIC to clean, counted from 1 as in OBS
    #[arg(long, value_name = "N", value_parser = parse_track)]
    pub mic_track: Option<usize>,

    /// The audio track that holds the reference, counted from 1 as in OBS
    #[arg(long, value_name = "N", value_parser = parse_track)]
    pub far_track: Option<usize>,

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
    /// The file that holds the reference.
    pub fn far(&self) -> &PathBuf {
        self.far.as_ref().unwrap_or(&self.mic)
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
