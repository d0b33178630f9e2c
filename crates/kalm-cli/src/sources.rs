//! Opens the mic and the reference that the arguments name.

use std::path::Path;

use anyhow::{Result, ensure};

use crate::args::{Cancel, Channels};
use kalm_audio::Track;
use kalm_audio::printable;

/// The mic and the reference, each of one or two channels.
pub fn open(args: &Cancel) -> Result<(Track, Track)> {
    let mic = open_track(&args.mic, args.mic_track, args.mic_channels.as_ref())?;
    let far = open_track(args.far(), args.far_track, args.far_channels.as_ref())?;
    let contents = mic.contents();
    let is_one_signal = contents.chosen() == far.contents().chosen()
        && !args.picks_both_channels()
        && same_file::is_same_file(&args.mic, args.far())?;
    // A plain file given twice is left to the canceller, which reports it.
    ensure!(
        !is_one_signal || (contents.count() == 1 && args.far.is_some()),
        "{}: the mic and the reference would both be track {}. It has {contents}; \
         choose with --mic-track and --far-track, or name the reference's file with --far",
        printable(&args.mic),
        contents.chosen() + 1
    );
    for (track, flag) in [(&mic, "--mic-channels"), (&far, "--far-channels")] {
        let (name, channels) = (track.name(), track.channels());
        ensure!(channels <= 2, "{name}: it has {channels} channels; pick one or two with {flag}");
    }
    Ok((mic, far))
}

/// Whether nothing says where the reference is, and the mic's file has no other track to suggest.
pub fn lack_a_reference(args: &Cancel) -> bool {
    let is_named = args.far.is_some() || args.mic_track.or(args.far_track).is_some() || args.picks_both_channels();
    !is_named && Track::open(&args.mic, None).map_or(!args.mic.exists(), |track| track.contents().count() == 1)
}

fn open_track(path: &Path, track: Option<usize>, channels: Option<&Channels>) -> Result<Track> {
    Track::open_track(path, track, channels.map(|channels| &channels.0[..]))
}
