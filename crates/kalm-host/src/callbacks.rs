//! What a plugin can ask of this host.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread::{self, ThreadId};

use clack_extensions::gui::{GuiSize, HostGui, HostGuiImpl};
use clack_extensions::latency::{HostLatency, HostLatencyImpl};
use clack_extensions::thread_check::{HostThreadCheck, HostThreadCheckImpl};
use clack_host::prelude::*;

use crate::habits::Frame;

thread_local! {
    static IS_AUDIO_THREAD: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` in the role of the audio thread, which CLAP lets any thread take.
pub fn as_audio_thread<T>(work: impl FnOnce() -> T) -> T {
    IS_AUDIO_THREAD.set(true);
    let result = work();
    IS_AUDIO_THREAD.set(false);
    result
}

/// Counts of what the plugin has asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Requests {
    pub restarts: usize,
    pub latency_changes: usize,
}

pub struct Host;

impl HostHandlers for Host {
    type Shared<'a> = Shared;
    type MainThread<'a> = MainThread<'a>;
    type AudioProcessor<'a> = ();

    fn declare_extensions(builder: &mut HostExtensions<Self>, _shared: &Shared) {
        builder.register::<HostGui>().register::<HostLatency>().register::<HostThreadCheck>();
    }
}

pub struct Shared {
    pub frame: Frame,
    main_thread: ThreadId,
    restarts: AtomicUsize,
    latency_changes: AtomicUsize,
    is_activating: AtomicBool,
    has_announced_out_of_turn: AtomicBool,
}

impl Shared {
    pub fn new() -> Self {
        Self {
            frame: Frame::default(),
            main_thread: thread::current().id(),
            restarts: 0.into(),
            latency_changes: 0.into(),
            is_activating: false.into(),
            has_announced_out_of_turn: false.into(),
        }
    }

    pub fn set_activating(&self, is_activating: bool) {
        self.is_activating.store(is_activating, Relaxed);
    }

    /// The latencies announced since the requests were last taken.
    pub fn latency_changes(&self) -> usize {
        self.latency_changes.load(Relaxed)
    }

    /// Whether a latency was ever announced outside `activate`, which CLAP forbids.
    pub fn has_announced_out_of_turn(&self) -> bool {
        self.has_announced_out_of_turn.load(Relaxed)
    }

    pub fn take_requests(&self) -> Requests {
        Requests { restarts: self.restarts.swap(0, Relaxed), latency_changes: self.latency_changes.swap(0, Relaxed) }
    }
}

impl SharedHandler<'_> for Shared {
    fn request_restart(&self) {
        self.restarts.fetch_add(1, Relaxed);
    }

    // This host never lets a plugin sleep, and calls it back at every `Plugin::idle`.
    fn request_process(&self) {}
    fn request_callback(&self) {}
}

impl HostThreadCheckImpl for Shared {
    fn is_main_thread(&self) -> bool {
        !self.is_audio_thread() && thread::current().id() == self.main_thread
    }

    fn is_audio_thread(&self) -> bool {
        IS_AUDIO_THREAD.get()
    }
}

/// The window belongs to the caller, so there is nothing to move here.
impl HostGuiImpl for Shared {
    fn resize_hints_changed(&self) {}
    fn closed(&self, _was_destroyed: bool) {}

    fn request_resize(&self, size: GuiSize) -> Result<(), HostError> {
        self.frame.request([size.width, size.height]).then_some(()).ok_or(HostError::Message("the size is fixed"))
    }

    fn request_show(&self) -> Result<(), HostError> {
        Ok(())
    }

    fn request_hide(&self) -> Result<(), HostError> {
        Ok(())
    }
}

pub struct MainThread<'a>(pub &'a Shared);

impl<'a> MainThreadHandler<'a> for MainThread<'a> {}

impl HostLatencyImpl for MainThread<'_> {
    fn changed(&self) {
        self.0.latency_changes.fetch_add(1, Relaxed);
        self.0.has_announced_out_of_turn.fetch_or(!self.0.is_activating.load(Relaxed), Relaxed);
    }
}
