//! Runs ffmpeg or ffprobe, with no shell.

use std::ffi::OsString;
use std::fs::File;
use std::io::{ErrorKind, Read, Seek};
use std::path::Path;
use std::process::{Command, Stdio};
use std::thread;

use anyhow::{Context, Result, bail, ensure};
use kalm_audio::printable;

use crate::interrupt;

/// After these ffmpeg 5 still exits with 0, although its output is not whole.
const FATAL_COMPLAINTS: [&str; 2] = ["Error writing trailer", "Error closing file"];

pub struct Printed {
    pub output: String,
    /// The first, which tends to be the cause of any others.
    pub complaint: Option<String>,
}

/// `program`, set to print only errors.
pub fn command(program: &str) -> Command {
    let mut command = Command::new(program);
    command.args(["-v", "error"]);
    command
}

/// `path` so that it cannot be taken for an option or a protocol.
pub fn file(path: &Path) -> OsString {
    let mut argument = OsString::from("file:");
    argument.push(path);
    argument
}

/// Waits for the program, or ends it on Ctrl-C.
pub fn run(command: &mut Command) -> Result<Printed> {
    let program = command.get_program().display().to_string();
    // Files never fill up as a pipe does, so nothing has to read them meanwhile.
    let (output, complaints) = (tempfile::tempfile()?, tempfile::tempfile()?);
    let mut child =
        match command.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(complaints.try_clone()?).spawn() {
            Err(error) if error.kind() == ErrorKind::NotFound => bail!(
                "a video needs {program}, which is not on the PATH. Get it with `sudo apt install ffmpeg`, \
             `brew install ffmpeg` or `winget install ffmpeg`, or name the output .wav for the clean mic alone"
            ),
            outcome => outcome.with_context(|| format!("{program} cannot be started"))?,
        };
    let status = loop {
        if interrupt::check().is_err() {
            // It may just have ended by itself.
            let _ = child.kill();
        }
        match child.try_wait()? {
            Some(status) => break status,
            None => thread::sleep(interrupt::POLL_INTERVAL),
        }
    };
    interrupt::check()?;
    let complaints = text_of(complaints)?;
    let complaint =
        complaints.lines().find(|line| !line.trim().is_empty()).map(|line| printable(Path::new(line.trim())));
    let is_whole = status.success() && !FATAL_COMPLAINTS.iter().any(|fatal| complaints.contains(fatal));
    ensure!(is_whole, "{program} failed: {}", complaint.unwrap_or_else(|| status.to_string()));
    Ok(Printed { output: text_of(output)?, complaint })
}

fn text_of(mut file: File) -> Result<String> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
