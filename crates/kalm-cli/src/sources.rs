//! Opens the mic and the reference of a job.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use kalm_audio::{Track, printable};
use kalm_dsp::{Format, Room};

use crate::args::{Cancel, Channels};
use crate::job::Job;
use crate::pipe;

/// The mic and the reference, each of one or two channels, which a canceller can take.
pub fn open(job: &Job) -> Result<(Track, Track)> {
    let (mic, far) = if job.is_live() && job.has_one_input() { split_pipe(job.args)? } else { open_each(job)? };
    for (track, flag) in [(&mic, "--mic-channels"), (&far, "--far-channels")] {
        let (name, channels) = (track.name(), track.channels());
        ensure!(channels <= 2, "{name}: it has {channels} channels; pick one or two with {flag}");
    }
    Room::new(format(&mic, &far)).with_context(|| mic.name().to_owned())?;
    Ok((mic, far))
}

pub fn format(mic: &Track, far: &Track) -> Format {
    Format { sample_rate: mic.info().rate.into(), mic_channels: mic.channels(), far_channels: far.channels() }
}

fn open_each(job: &Job) -> Result<(Track, Track)> {
    let args = job.args;
    let mic = open_track(job.mic, args.mic_track, args.mic_channels.as_ref())?;
    let far = open_track(&job.far, args.far_track, args.far_channels.as_ref())?;
    let contents = mic.contents();
    let is_one_signal =
        contents.chosen() == far.contents().chosen() && !args.picks_both_channels() && job.has_one_input();
    // A plain file given twice is left to the canceller, which reports it.
    ensure!(
        !is_one_signal || (contents.count() == 1 && args.far.is_some()),
        "{}: the mic and the reference would both be track {}. It has {contents}; \
         choose with --mic-track and --far-track, or name the reference's file with --far",
        printable(job.mic),
        contents.chosen() + 1
    );
    Ok((mic, far))
}

fn split_pipe(args: &Cancel) -> Result<(Track, Track)> {
    let (Some(mic), Some(far)) = (&args.mic_channels, &args.far_channels) else {
        bail!(
            "{}: to hold both the mic and the reference, it needs --mic-channels and --far-channels",
            pipe::INPUT_NAME
        );
    };
    pipe::open(args.mic_track.max(args.far_track), None)?.split([&mic.0, &far.0])
}

/// Whether nothing says where the reference is, and the mic's file has no other track to suggest.
pub fn lack_a_reference(args: &Cancel) -> bool {
    let has_one_track = |mic: &Path| {
        pipe::is_named(mic) || Track::open(mic, None).map_or(!mic.exists(), |track| track.contents().count() == 1)
    };
    !args.names_a_reference() && has_one_track(&args.mics[0])
}

fn open_track(path: &Path, track: Option<usize>, channels: Option<&Channels>) -> Result<Track> {
    let picked = channels.map(|channels| &channels.0[..]);
    if pipe::is_named(path) { pipe::open(track, picked) } else { Track::open_track(path, track, picked) }
}
