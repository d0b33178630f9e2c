//! Standard input and output, which the arguments name as `-`.

use std::io::{self, Cursor, ErrorKind, IsTerminal, Read};
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;

use anyhow::{Result, ensure};
use kalm_audio::Track;

use crate::interrupt;

pub const INPUT_NAME: &str = "standard input";
pub const OUTPUT_NAME: &str = "standard output";
/// What a pipe holds.
const CHUNK_BYTES: usize = 1 << 16;

pub fn is_named(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// The WAV stream on standard input. It can be opened only once.
pub fn open(track: Option<usize>, picked: Option<&[usize]>) -> Result<Track> {
    ensure!(!io::stdin().is_terminal(), "{INPUT_NAME}: it is a terminal; pipe a WAV stream into it");
    let (sender, chunks) = mpsc::sync_channel(1);
    thread::spawn(move || {
        let mut bytes = vec![0; CHUNK_BYTES];
        loop {
            let chunk = match io::stdin().read(&mut bytes) {
                Ok(0) => break,
                outcome => outcome.map(|count| bytes[..count].to_vec()),
            };
            if sender.send(chunk).is_err() {
                break;
            }
        }
    });
    Track::stream(INPUT_NAME, Input { chunks, chunk: Cursor::default() }, track, picked)
}

/// Whether `error` only says that the reader of standard output has all that it wants.
pub fn was_closed(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe)
}

/// Standard input, which Ctrl-C ends. A read of it cannot be broken off, so another thread does that.
struct Input {
    chunks: Receiver<io::Result<Vec<u8>>>,
    chunk: Cursor<Vec<u8>>,
}

impl Read for Input {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while self.chunk.position() == self.chunk.get_ref().len() as u64 && interrupt::check().is_ok() {
            match self.chunks.recv_timeout(interrupt::POLL_INTERVAL) {
                Ok(chunk) => self.chunk = Cursor::new(chunk?),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        self.chunk.read(bytes)
    }
}
