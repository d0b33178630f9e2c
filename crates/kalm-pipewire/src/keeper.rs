//! A thread that writes the room and the status to their files.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use kalm_dsp::Status;
use kalm_wording::{Remedy, key};
use serde_json::{Value, json};

use crate::engine::{Link, Readings};
use crate::files::{self, Files};
use crate::own_process;
use crate::starvation::block_for;

/// Writes a warning to PipeWire's log.
pub type Log = Arc<dyn Fn(&str) + Send + Sync>;

const ROUND: Duration = Duration::from_millis(500);
/// While audio runs, the room is written every this many rounds. It is also written when the audio stops.
const ROUNDS_PER_ROOM: u32 = 120;

/// It writes the room once more when it is dropped, and takes the status away.
pub struct Keeper(Option<(mpsc::Sender<()>, JoinHandle<()>)>);

struct Work {
    link: Arc<Link>,
    files: Files,
    log: Log,
    /// The room as it was last read or written. A file that Kalm could not read stays until a room has been learned.
    room: Vec<u8>,
    status: Value,
    rounds: u32,
    has_complained: bool,
    has_met_long_quantum: bool,
}

impl Keeper {
    pub fn start(link: Arc<Link>, files: Files, log: Log) -> io::Result<Self> {
        let ((room, ()), (sender, stop)) = (link.memory.save(), mpsc::channel());
        let mut work = Work {
            link,
            files,
            log,
            room,
            status: Value::Null,
            rounds: 0,
            has_complained: false,
            has_met_long_quantum: false,
        };
        let thread = thread::Builder::new().name("kalm-keeper".into()).spawn(move || {
            work.round();
            while stop.recv_timeout(ROUND) == Err(RecvTimeoutError::Timeout) {
                work.round();
            }
            work.write_room();
            work.write(work.files.status.clone().as_deref(), &[]);
        })?;
        Ok(Self(Some((sender, thread))))
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.0.take() {
            drop(sender);
            // A panic there has been printed already, and must go no further.
            let _ = thread.join();
        }
    }
}

impl Work {
    fn round(&mut self) {
        let readings = self.link.readings.wait().take();
        self.rounds = if readings.is_some() { (self.rounds + 1) % ROUNDS_PER_ROOM } else { 0 };
        let status = status(&self.link, readings);
        if readings.is_some() && self.rounds == 0 || readings.is_none() && status != self.status {
            self.write_room();
        }
        if status != self.status {
            self.write(self.files.status.clone().as_deref(), status.to_string().as_bytes());
            self.status = status;
        }
        if let Some(quantum_s) = readings.and_then(|readings| readings.long_quantum_s) {
            self.outgrow(block_for(48_000.0 * quantum_s));
        }
    }

    /// Takes a block of so many frames at 48 kHz, where it may.
    fn outgrow(&mut self, block: u32) {
        if !std::mem::replace(&mut self.has_met_long_quantum, true) {
            (self.log)(&format!("the quantum is too long for the module, and calls for blocks of {block}/48000"));
            if own_process::is_own() {
                self.write_room();
                (self.log)(&format!("cannot restart: {}", own_process::restart_with(block)));
            }
        }
    }

    fn write_room(&mut self) {
        let (room, ()) = self.link.memory.save();
        if room != self.room && self.write(self.files.room.clone().as_deref(), &room) {
            self.room = room;
        }
    }

    /// Returns whether that worked. Only the first failure is logged, since it would come again each time.
    fn write(&mut self, path: Option<&Path>, bytes: &[u8]) -> bool {
        let Some(path) = path else { return false };
        let result = files::replace(path, bytes);
        if let Err(error) = &result
            && !std::mem::replace(&mut self.has_complained, true)
        {
            (self.log)(&format!("cannot write {}: {error}", path.display()));
        }
        result.is_ok()
    }
}

/// What `kalm pipewire status` shows. Scripts rely on the keys. A figure that nothing bears out is null.
fn status(link: &Link, readings: Option<Readings>) -> Value {
    let (settings, meters) = (*link.settings.wait(), readings.map(|readings| readings.reading.meters));
    let (status, headline, advice) = match meters {
        _ if link.has_failed.load(Relaxed) => {
            ("failed".into(), "Kalm has failed", "The mic passes with its echo. PipeWire's log says why.".into())
        }
        _ if readings.is_some_and(|readings| readings.long_quantum_s.is_some()) => {
            let advice = "The module drops audio. Shorten PipeWire's quantum, or raise the module's node.latency.";
            ("quantum_too_long".into(), "The quantum is too long", advice.into())
        }
        None => ("idle".into(), "Not in use", "Choose Kalm as the microphone in any program.".into()),
        Some(meters) => {
            let advice = match (meters.status, Remedy::tail(&meters, settings.tail_ms)) {
                (Status::NoSidechain, _) => "The default output is silent. Kalm hears no other.".into(),
                (Status::ReferenceLate, _) => "Kalm catches up by itself, which delays the mic.".into(),
                (status, Some(remedy)) => format!("{} {remedy}.", status.advice()),
                (status, None) => status.advice().to_owned(),
            };
            (key(meters.status), meters.status.headline(), advice)
        }
    };
    let measured = meters.filter(|meters| meters.status != Status::NoSidechain);
    let rounded = |figure: f32| (10.0 * f64::from(figure)).round() / 10.0;
    json!({
        "pid": std::process::id(),
        "status": status,
        "headline": headline,
        "advice": advice,
        "erle_db": measured.map(|meters| rounded(meters.erle_db)),
        "misalignment_db": measured.map(|meters| rounded(meters.misalignment_db)),
        "latency_ms": readings.map(|readings| rounded(readings.latency_ms)),
        "tail_ms": rounded(meters.map_or(settings.tail_ms, |meters| meters.tail_ms)),
        "suppression": key(settings.suppression),
    })
}
