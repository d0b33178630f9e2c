//! The `kalm` command. Its WAV writer is public for the tests.

mod align;
mod args;
mod cancel;
mod folder;
mod interrupt;
mod job;
pub mod output;
mod pass;
mod pipe;
#[cfg(target_os = "linux")]
mod pipewire;
mod progress;
mod report;
mod results;
mod room;
mod sources;
mod tuning;
mod two_pass;
mod video;

use std::io::{self, Write};
use std::process::ExitCode;
use std::thread::ScopedJoinHandle;

use anyhow::{Context, Result};
use clap::{CommandFactory, Parser};
use clap_complete::Shell;
use kalm_dsp::Settings;

use crate::args::{Cancel, Cli, Command};
use crate::job::Job;
use crate::progress::Progress;

const UNPRINTED: &str = "the files are written, but the summary could not be";

/// Runs the command on this process's arguments.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Cancel(args) => cancel(&args),
        #[cfg(target_os = "linux")]
        Command::Pipewire(action) => pipewire::run(&action),
        Command::Completions { shell } => print_completions(shell),
        #[cfg(target_os = "linux")]
        Command::ManPages { folder } => clap_mangen::generate_to(Cli::command(), &folder)
            .map(|()| ExitCode::SUCCESS)
            .with_context(|| format!("cannot write into {}", folder.display())),
    };
    interrupt::exit_if_interrupted();
    outcome.unwrap_or_else(|error| {
        // A reader such as `head` has seen all that it wants.
        if pipe::was_closed(&error) {
            return ExitCode::SUCCESS;
        }
        tell(&format!("{error:#}"));
        ExitCode::FAILURE
    })
}

fn cancel(args: &Cancel) -> Result<ExitCode> {
    let settings = args.check().and_then(|()| args.tuning.settings()).unwrap_or_else(|reason| args::refuse(&reason));
    if sources::lack_a_reference(args) {
        args::refuse("the reference is missing: give --far <FAR>, or both --mic-channels and --far-channels");
    }
    if args.fills_a_folder() { cancel_each(args, settings) } else { cancel_one(args, settings) }
}

fn cancel_one(args: &Cancel, settings: Settings) -> Result<ExitCode> {
    let summary = cancel::run(&Job::new(args, &args.mics[0], args.output.clone(), Progress::Alone)?, settings)?;
    summary.warnings.iter().for_each(|warning| tell(&format!("warning: {warning}")));
    let text = if args.json { format!("{:#}", summary.json()) } else { summary.text() };
    if pipe::is_named(&args.output) { writeln!(io::stderr(), "{text}") } else { writeln!(io::stdout(), "{text}") }
        .context(UNPRINTED)?;
    Ok(ExitCode::SUCCESS)
}

fn cancel_each(args: &Cancel, settings: Settings) -> Result<ExitCode> {
    let summaries = folder::run(args, settings)?;
    let warnings = summaries.iter().filter_map(|summary| summary["warnings"].as_array()).flatten();
    warnings.filter_map(|warning| warning.as_str()).for_each(|warning| tell(&format!("warning: {warning}")));
    let errors: Vec<&str> = summaries.iter().filter_map(|summary| summary["error"].as_str()).collect();
    errors.iter().for_each(|error| tell(error));
    let text = if args.json {
        serde_json::to_string_pretty(&summaries)?
    } else {
        report::table::text(&summaries, &args.output)
    };
    let printed = writeln!(io::stdout(), "{text}").context(UNPRINTED);
    if errors.is_empty() { printed.map(|()| ExitCode::SUCCESS) } else { Ok(ExitCode::FAILURE) }
}

fn print_completions(shell: Shell) -> Result<ExitCode> {
    // The generator panics if it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "kalm", &mut script);
    io::stdout().write_all(&script).context(pipe::OUTPUT_NAME)?;
    Ok(ExitCode::SUCCESS)
}

/// Writes one line to standard error. If that is closed, there is nobody left to tell.
fn tell(line: &str) {
    let _ = writeln!(io::stderr(), "kalm: {line}");
}

fn joined<T>(thread: ScopedJoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
