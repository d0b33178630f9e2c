//! Several recordings into one folder, each under its own name, on all cores.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{fs, thread};

use anyhow::{Context, Result, ensure};
use kalm_audio::printable;
use kalm_dsp::Settings;
use serde_json::{Value, json};

use crate::args::Cancel;
use crate::job::Job;
use crate::output::{AUDIO_EXTENSIONS, extension_of, names_a_format};
use crate::progress::{self, Progress};
use crate::{cancel, interrupt, video};

/// The summary of each file as JSON, in the order given. One that failed has only `mic` and `error`.
pub fn run(args: &Cancel, settings: Settings) -> Result<Vec<Value>> {
    create(&args.output).with_context(|| printable(&args.output))?;
    // A file's size stands in for its length, which only opening it would tell.
    let sizes: Vec<u64> = args.mics.iter().map(|mic| fs::metadata(mic).map_or(0, |file| file.len())).collect();
    let bar = progress::bar("Cancelling", Some(sizes.iter().sum()));
    let mut names = HashSet::new();
    let plan =
        |(mic, size): (&PathBuf, &u64)| (output_for(mic, &args.output, &mut names), Progress::part_of(&bar, *size));
    let mut queue: Vec<_> = args.mics.iter().zip(&sizes).map(plan).enumerate().collect();
    // The largest is taken first, so that no core is left with it at the end.
    queue.sort_by_key(|(index, _)| sizes[*index]);

    let queue = Mutex::new(queue);
    let work = || {
        let next = || queue.lock().ok()?.pop().filter(|_| interrupt::check().is_ok());
        let clean = |(index, (output, progress)): (usize, (Result<PathBuf>, Progress))| {
            let mic = &args.mics[index];
            let outcome = output.and_then(|output| cancel::run(&Job::new(args, mic, output, progress)?, settings));
            let failure = |error| json!({ "mic": mic.to_string_lossy(), "error": format!("{error:#}") });
            (index, outcome.map_or_else(failure, |summary| summary.json()))
        };
        std::iter::from_fn(next).map(clean).collect::<Vec<_>>()
    };
    let cores = thread::available_parallelism().map_or(1, usize::from).min(args.mics.len());
    let mut summaries: Vec<_> = thread::scope(|scope| {
        let workers: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
        workers.into_iter().flat_map(crate::joined).collect()
    });
    interrupt::check()?;
    summaries.sort_by_key(|(index, _)| *index);
    Ok(summaries.into_iter().map(|(_, summary)| summary).collect())
}

fn create(folder: &Path) -> Result<()> {
    // A name like that is more likely a slip, such as a reference without its `--far`.
    let is_like_a_file = folder.exists() || names_a_format(folder);
    ensure!(
        folder.is_dir() || !is_like_a_file,
        "several mics need a folder as their output; a reference goes after --far"
    );
    Ok(fs::create_dir_all(folder)?)
}

/// The user has not typed this name, so nothing that has it already is replaced. `taken` holds the names so far.
fn output_for(mic: &Path, folder: &Path, taken: &mut HashSet<String>) -> Result<PathBuf> {
    let mut output = folder.join(mic.file_name().with_context(|| format!("{}: it is a folder", printable(mic)))?);
    if !AUDIO_EXTENSIONS.contains(&extension_of(mic).as_str()) && !video::is_named(mic) {
        output.set_extension(AUDIO_EXTENSIONS[0]);
    }
    let (mic, name) = (printable(mic), printable(&output));
    ensure!(output.symlink_metadata().is_err(), "{mic}: {name} is there already; move it, or choose another folder");
    // Compared without case, as the file systems of macOS and Windows do.
    ensure!(
        taken.insert(output.to_string_lossy().to_lowercase()),
        "{mic}: {name} is already the output of another file"
    );
    Ok(output)
}
