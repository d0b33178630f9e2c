//! One canceller in one echo-cancel module. Whatever fails in it, the mic passes.

use std::error::Error;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use kalm_dsp::Settings;
use kalm_link::Slot;

use crate::engine::{Engine, Link, Streams};
use crate::files::{self, Files};
use crate::keeper::{Keeper, Log};
use crate::options::{Choice, PREFIX};

/// Its methods are called from PipeWire's main thread, but for [`Instance::run`].
pub struct Instance {
    link: Arc<Link>,
    /// Only the audio thread takes it.
    engine: Slot<Option<Engine>>,
    log: Log,
    _keeper: Option<Keeper>,
}

impl Instance {
    /// `arguments` are the keys and values of `aec.args`.
    pub fn new(streams: &Streams, arguments: &[(String, String)], mut files: Files, log: Log) -> Self {
        let mut settings = Settings::default();
        for (key, value) in arguments {
            match Choice::parse(key, value) {
                Ok(Choice::Room(path)) => files.room = path,
                Ok(choice) => choice.apply(&mut settings),
                Err(error) => log(&error),
            }
        }
        let link = Arc::new(Link::new(settings));
        if let Some(path) = &files.room
            && let Err(error) = load_room(&link, streams, path)
        {
            log(&format!("learning the room afresh: {}: {error}", path.display()));
        }
        let engine =
            Engine::new(streams, &link).inspect_err(|error| log(&format!("the mic passes untouched: {error}")));
        link.has_failed.store(engine.is_err(), Relaxed);
        let keeper = Keeper::start(link.clone(), files, log.clone());
        let keeper = keeper.inspect_err(|error| log(&format!("the room will not be remembered: {error}"))).ok();
        Self { link, engine: Slot::new(engine.ok()), log, _keeper: keeper }
    }

    /// On the audio thread. All planes have one length.
    pub fn run(&self, mic: &[&[f32]], played: &[&[f32]], output: &mut [&mut [f32]]) {
        let clean = || self.engine.try_take()?.as_mut().map(|engine| engine.run(&self.link, mic, played, output));
        if self.link.has_failed.load(Relaxed) || !matches!(panic::catch_unwind(AssertUnwindSafe(clean)), Ok(Some(()))) {
            self.link.has_failed.store(true, Relaxed);
            pass(mic, output);
        }
    }

    pub fn pause(&self) {
        self.link.was_paused.store(true, Relaxed);
    }

    pub fn settings(&self) -> Settings {
        *self.link.settings.wait()
    }

    /// While it runs. The nodes' other parameters come this way too, and each has a prefix of its own.
    pub fn set(&self, key: &str, value: &str) {
        match Choice::parse(key, value) {
            Ok(Choice::Relearn(true)) => self.link.memory.relearn(()),
            Ok(Choice::Room(_)) => (self.log)(&format!("skipping {key}, which can be set only in aec.args")),
            Ok(choice) => choice.apply(&mut self.link.settings.wait()),
            Err(_) if key.contains('.') && !key.starts_with(PREFIX) => {}
            Err(error) => (self.log)(&error),
        }
    }
}

fn load_room(link: &Link, streams: &Streams, path: &Path) -> Result<(), Box<dyn Error>> {
    link.memory.prepare(streams.format())?;
    Ok(link.memory.load(&files::read(path)?, ())?)
}

/// Gives the mic as it is, but for samples that are no numbers.
pub fn pass(mic: &[&[f32]], output: &mut [&mut [f32]]) {
    for (plane, mic) in output.iter_mut().zip(mic.iter().cycle()) {
        plane.iter_mut().zip(*mic).for_each(|(output, mic)| *output = if mic.is_finite() { *mic } else { 0.0 });
    }
}

#[cfg(test)]
mod tests;
