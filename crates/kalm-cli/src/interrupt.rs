//! Turns Ctrl-C into an ordinary error, so that the temporary files are removed on the way out.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

/// How often to [`check`] while waiting for another program.
pub const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// The signal that asked the process to stop, or 0.
static RECEIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// From here on the process stops only where it calls [`check`].
pub fn watch() -> Result<()> {
    static WATCHING: LazyLock<io::Result<()>> = LazyLock::new(register);
    WATCHING.as_ref().copied().map_err(|error| anyhow!("Ctrl-C cannot be watched for: {error}"))
}

fn register() -> io::Result<()> {
    let note = |signal| flag::register_usize(signal, Arc::clone(&RECEIVED), signal as usize).map(drop);
    #[cfg(unix)]
    {
        use std::io::IsTerminal;

        use signal_hook::consts::{SIGHUP, SIGXFSZ};

        // Without a terminal this may be running under `nohup`, which must go on ignoring a hang-up.
        if io::stderr().is_terminal() {
            note(SIGHUP)?;
        }
        // With a handler, a limit on file size fails the write as a full disk does.
        flag::register(SIGXFSZ, Arc::default())?;
    }
    note(SIGINT)?;
    note(SIGTERM)
}

pub fn check() -> Result<()> {
    ensure!(RECEIVED.load(Ordering::Relaxed) == 0, "interrupted");
    Ok(())
}

/// Dies of the signal after all, which is how a shell knows to leave its loop.
pub fn exit_if_interrupted() {
    if let signal @ 1.. = RECEIVED.load(Ordering::Relaxed) {
        let _ = low_level::emulate_default_handler(signal as i32);
    }
}
