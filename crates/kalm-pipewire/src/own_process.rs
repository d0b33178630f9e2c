//! What Kalm does only in the process that `kalm pipewire` starts for it alone.

use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::{env, io};

use rustix::process::{Signal, getpid, kill_process};

use crate::starvation::block_for;

/// The command sets this variable.
const MARK: &str = "KALM_OWN_PROCESS";
/// This one is set by [`restart_with`].
const BLOCK: &str = "KALM_BLOCK";
/// The module's buffers have no room for more frames.
const LONGEST_BLOCK: u32 = 4608;

pub fn is_own() -> bool {
    env::var_os(MARK).is_some()
}

/// The frames of a block at 48 kHz that the process was restarted for, or else that PipeWire's settings call for.
pub fn block() -> Option<u32> {
    let from_settings = || {
        let listed = Command::new("pw-metadata").args(["--name", "settings"]).stderr(Stdio::null()).output().ok()?;
        least_quantum_s(&String::from_utf8_lossy(&listed.stdout)).map(|seconds| block_for(48_000.0 * seconds))
    };
    let frames = env::var(BLOCK).ok().and_then(|frames| frames.parse().ok());
    frames.or_else(|| is_own().then(from_settings)?).filter(|frames| *frames <= LONGEST_BLOCK)
}

/// From what `pw-metadata` lists. A value of 0 forces nothing.
fn least_quantum_s(settings: &str) -> Option<f64> {
    let value = |key: &str| {
        let (_, rest) = settings.split_once(&format!("key:'clock.{key}' value:'"))?;
        rest.split('\'').next()?.parse().ok().filter(|value: &f64| *value > 0.0)
    };
    Some(value("force-quantum").or_else(|| value("min-quantum"))? / value("force-rate").or_else(|| value("rate"))?)
}

/// The module's block is fixed for its life, so a longer one takes a new start. It returns only if that fails.
pub fn restart_with(block: u32) -> io::Error {
    let mut arguments = env::args_os();
    match arguments.next() {
        Some(program) if block <= LONGEST_BLOCK => {
            Command::new(program).args(arguments).env(BLOCK, block.to_string()).exec()
        }
        _ => io::Error::other("no block can be as long"),
    }
}

/// Has its main loop end. The module goes when PipeWire does, and the process would stay with nothing to do.
pub fn end() {
    // A process can always signal itself.
    let _ = kill_process(getpid(), Signal::TERM);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_forced_quantum_outranks_the_least_one() {
        let listed = |forced| {
            let settings = [("rate", 50_000), ("min-quantum", 1000), ("force-quantum", forced), ("force-rate", 0)];
            settings.map(|(key, value)| format!("update: id:0 key:'clock.{key}' value:'{value}' type:''\n")).concat()
        };
        assert_eq!(
            [listed(0), listed(500), String::new()].map(|text| least_quantum_s(&text)),
            [Some(0.02), Some(0.01), None]
        );
    }
}
