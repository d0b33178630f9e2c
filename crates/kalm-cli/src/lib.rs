//! The `kalm` command. Its WAV writer is public for the tests.

mod align;
mod args;
mod cancel;
mod interrupt;
pub mod output;
mod pass;
mod progress;
mod report;
mod sources;
mod tuning;
mod two_pass;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;

/// Runs the command on this process's arguments.
pub fn main() -> ExitCode {
    let args::Command::Cancel(args) = args::Cli::parse().command;
    let settings = args.tuning.settings().unwrap_or_else(|reason| args::refuse(&reason));
    if sources::lack_a_reference(&args) {
        args::refuse("the reference is missing: give --far <FAR>, or both --mic-channels and --far-channels");
    }
    let outcome = cancel::run(&args, settings);
    interrupt::exit_if_interrupted();
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            tell(&format!("{error:#}"));
            ExitCode::FAILURE
        }
    }
}

/// Writes one line to standard error. If that is closed, there is nobody left to tell.
fn tell(line: &str) {
    let _ = writeln!(std::io::stderr(), "kalm: {line}");
}
