//! A thread for each filter that does what its audio threads may not: it claims buffering, keeps the hotkey on the mic,
//! logs the status and has the page drawn again.

use std::sync::{Arc, Mutex, Weak};
use std::{io, thread};

use super::filter::Filter;
use super::mixer::{self, MixerWatch};
use super::situation::{Depth, report};
use super::{ffi, guarded, lock, log, now_ns};
use crate::buffering::Claimant;
use crate::changes::StatusLog;
use crate::queue::{nanoseconds, seconds};

/// About a tick of the mixer, so that a claim is made before the hold has grown.
const ROUND_S: f64 = 0.02;
/// The status is looked at in one round of this many.
const ROUNDS_PER_LOOK: u64 = 10;

/// The thread's only way to its filter. Once it is dropped, the thread is not at work and never will be again.
pub struct Watcher(Arc<Mutex<Option<Watch>>>);

struct Watch {
    filter: Arc<Filter>,
    mixer: MixerWatch,
    claimant: Claimant,
    status_log: StatusLog,
    rounds: u64,
}

impl Watcher {
    /// The first claim is made at once, so that it is there before any of the mic is held.
    pub fn start(filter: Arc<Filter>) -> io::Result<Self> {
        let (mixer, ticks) = (MixerWatch::new(filter.layout()), filter.link().wanted_ticks());
        mixer::claim(filter.source(), filter.layout(), ticks);
        let watch =
            Watch { filter, mixer, claimant: Claimant::new(ticks), status_log: StatusLog::default(), rounds: 0 };
        let watcher = Self(Arc::new(Mutex::new(Some(watch))));
        let watch = Arc::downgrade(&watcher.0);
        thread::Builder::new().name("kalm: watcher".into()).spawn(move || run(&watch))?;
        Ok(watcher)
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        lock(&self.0).take();
    }
}

fn run(watch: &Weak<Mutex<Option<Watch>>>) {
    let round = || watch.upgrade().and_then(|watch| lock(&watch).as_mut().map(Watch::round));
    while guarded(round).flatten().is_some() {
        // SAFETY: it only sleeps, by the clock that the mixer keeps.
        unsafe { ffi::os_sleepto_ns(now_ns() + nanoseconds(ROUND_S)) };
    }
}

impl Watch {
    fn round(&mut self) {
        // Until the filter is on a source, the mixer may not know of it.
        if self.filter.source().parent().is_some() {
            self.tend_buffering();
            if self.rounds.is_multiple_of(ROUNDS_PER_LOOK) {
                self.filter.hotkey().follow_parent(&self.filter);
                self.look();
            }
            self.rounds += 1;
        }
    }

    fn tend_buffering(&mut self) {
        let (filter, was_fixed) = (&self.filter, self.claimant.fixed().is_some());
        let wanted = filter.link().wanted_ticks();
        if self.claimant.must_claim(wanted, self.mixer.take_buffering()) {
            mixer::claim(filter.source(), filter.layout(), wanted);
        }
        if let Some(ticks) = self.claimant.fixed() {
            filter.link().set_fixed_ticks(ticks);
            if !was_fixed {
                let name = filter.source().name();
                log(ffi::LOG_WARNING, &format!("'{name}' may make the mic late: OBS's audio buffering is fixed"));
            }
        }
    }

    fn look(&mut self) {
        let (filter, now) = (&*self.filter, seconds(now_ns()));
        if self.status_log.is_due(now, report(filter, Depth::Status).headline) {
            let report = report(filter, Depth::Warnings);
            let text = [&[format!("{}.", report.headline), report.advice], &report.warnings[..]].concat().join(" ");
            let level = if report.is_trouble { ffi::LOG_WARNING } else { ffi::LOG_INFO };
            log(level, &format!("'{}': {text}", filter.source().name()));
        }
        if filter.shown().is_open() {
            let report = report(filter, Depth::Warnings);
            // OBS may draw the page at once, so the lock is given up first.
            let is_due = filter.shown().is_due(now, &report);
            if is_due {
                filter.source().update_properties();
            }
        }
    }
}
