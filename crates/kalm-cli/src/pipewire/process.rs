//! Starts, finds and stops the process that Kalm runs in.

use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Context, Result, bail, ensure};
use rustix::process::{Pid, Signal, kill_process};

use super::places::Places;
use super::status;

/// Far longer than it needs on a busy machine.
const PATIENCE: Duration = Duration::from_secs(30);
const POLL: Duration = Duration::from_millis(20);

/// Returns once the plugin has reported.
pub fn start(places: &Places) -> Result<()> {
    let log = fs::File::create(places.log()).with_context(|| format!("cannot write {}", places.log().display()))?;
    let mut launcher = Command::new(places.launcher());
    // In a group of its own it outlives the terminal.
    launcher.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log).current_dir("/").process_group(0);
    let mut process = launcher.spawn().with_context(|| format!("cannot run {}", places.launcher().display()))?;
    let deadline = Instant::now() + PATIENCE;
    while status::read(places).is_none_or(|status| status["pid"] != process.id()) {
        let exit = process.try_wait()?;
        if exit.is_some() || Instant::now() > deadline {
            let log = fs::read_to_string(places.log()).unwrap_or_default();
            let outcome = exit.map_or("does not answer".into(), |exit| format!("ended with {exit}"));
            bail!("{}", format!("PipeWire's echo-cancel module {outcome}\n{log}").trim_end());
        }
        thread::sleep(POLL);
    }
    Ok(())
}

pub fn stop(places: &Places) -> Result<()> {
    for pid in find(places) {
        // One that has just ended by itself is no failure.
        let _ = kill_process(pid, Signal::TERM);
    }
    let deadline = Instant::now() + PATIENCE;
    while let Some(pid) = find(places).first() {
        ensure!(Instant::now() < deadline, "Kalm's process {} does not stop", pid.as_raw_nonzero());
        thread::sleep(POLL);
    }
    // One that was killed has left its status behind.
    if status::read(places).is_none() {
        let _ = fs::remove_file(places.status());
    }
    Ok(())
}

/// Those that PipeWire runs with this user's configuration for Kalm.
fn find(places: &Places) -> Vec<Pid> {
    let ending = [b"pipewire\0-c\0", places.configuration().as_os_str().as_bytes(), b"\0"].concat();
    let is_kalm =
        |process: &fs::DirEntry| fs::read(process.path().join("cmdline")).is_ok_and(|line| line.ends_with(&ending));
    let processes = fs::read_dir("/proc").into_iter().flatten().flatten().filter(is_kalm);
    processes.filter_map(|process| Pid::from_raw(process.file_name().to_str()?.parse().ok()?)).collect()
}
