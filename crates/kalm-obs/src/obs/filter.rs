//! One filter on one mic. Its methods are called from several threads at once.

use std::error::Error;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard};
use std::{array, ptr, slice};

use kalm_link::Slot;

use super::handles::{Data, HeldSource, Source, SourceId};
use super::hotkey::Hotkey;
use super::watcher::Watcher;
use super::{ffi, guarded, lock, log, now_ns, settings};
use crate::changes::Shown;
use crate::layout::{Layout, MAX_CHANNELS};
use crate::link::Link;
use crate::processor::Processor;
use crate::queue::{Calibration, Mixer, Tap, seconds};

pub struct Filter {
    source: SourceId,
    layout: Layout,
    link: Link,
    /// OBS makes one call at a time for the mic, and one for the reference, so these two are always free for it.
    mic_side: Slot<MicSide>,
    tap: Slot<Tap>,
    /// After a panic the mic passes untouched.
    has_failed: AtomicBool,
    /// The settings hold a room that could not be read. It may be a newer Kalm's, so only a learned room replaces it.
    has_unread_room: AtomicBool,
    /// The audio threads never take these three.
    watcher: Mutex<Option<Watcher>>,
    hotkey: Mutex<Hotkey>,
    shown: Mutex<Shown>,
}

struct MicSide {
    processor: Processor,
    /// OBS reads the output after the call, so it lives here.
    output: ffi::obs_audio_data,
}

// SAFETY: the output points only into the processor beside it, or into the packet of the call.
unsafe impl Send for MicSide {}

impl Filter {
    /// # Safety
    /// `source` outlives the filter.
    pub unsafe fn new(source: SourceId, data: Data) -> Result<Self, Box<dyn Error>> {
        let layout = layout().ok_or("OBS has no audio, or more than 8 channels")?;
        let link = Link::new(settings::read(data), layout.format())?;
        let loaded = settings::read_room(data)
            .and_then(|(bytes, calibration)| link.memory.load(&bytes, calibration))
            .inspect_err(|error| log(ffi::LOG_WARNING, &format!("learning the room afresh: {error}")));
        let has_unread_room = AtomicBool::new(loaded.is_err());
        let (processor, tap) = Processor::new(layout, &link)?;
        let output = ffi::obs_audio_data { data: [ptr::null_mut(); ffi::MAX_AV_PLANES], frames: 0, timestamp: 0 };
        let (mic_side, tap) = (Slot::new(MicSide { processor, output }), Slot::new(tap));
        let (has_failed, watcher, hotkey, shown) = Default::default();
        Ok(Self { source, layout, link, mic_side, tap, has_failed, has_unread_room, watcher, hotkey, shown })
    }

    /// `None` if it could not be made.
    ///
    /// # Safety
    /// The source is one of Kalm's filters.
    pub unsafe fn of(source: &HeldSource) -> Option<&Self> {
        // SAFETY: the source is held, and its data is the filter that `create` returned.
        unsafe { ffi::obs_obj_get_data(source.source().as_ptr()).cast::<Self>().as_ref() }
    }

    pub fn set_watcher(&self, watcher: Watcher) {
        *lock(&self.watcher) = Some(watcher);
    }

    /// Once it returns, neither the watcher nor the hotkey calls the filter any more.
    pub fn retire(&self) {
        lock(&self.watcher).take();
        self.hotkey().unregister();
    }

    pub fn layout(&self) -> Layout {
        self.layout
    }

    pub fn link(&self) -> &Link {
        &self.link
    }

    pub fn hotkey(&self) -> MutexGuard<'_, Hotkey> {
        lock(&self.hotkey)
    }

    pub fn shown(&self) -> MutexGuard<'_, Shown> {
        lock(&self.shown)
    }

    pub fn has_failed(&self) -> bool {
        self.has_failed.load(Relaxed)
    }

    /// The filter as OBS knows it.
    pub fn source(&self) -> Source<'_> {
        // SAFETY: as `new` was promised.
        unsafe { self.source.source() }
    }

    pub fn configure(&self, data: Data) {
        *self.link.settings.wait() = settings::read(data);
        self.shown().postpone();
    }

    pub fn save(&self, data: Data) {
        let (room, calibration) = self.link.memory.save();
        if !room.is_empty() {
            self.has_unread_room.store(false, Relaxed);
        }
        if !self.has_unread_room.load(Relaxed) {
            settings::write_room(data, &room, calibration);
        }
    }

    pub fn relearn(&self) {
        self.link.memory.relearn(Calibration::INITIAL);
        self.has_unread_room.store(false, Relaxed);
    }

    pub fn note_switched_off(&self) {
        self.link.was_skipped.store(true, Relaxed);
    }

    /// Between two sources, while neither calls.
    pub fn interrupt_reference(&self) {
        self.tap.wait().interrupt();
    }

    /// On the reference's thread.
    ///
    /// # Safety
    /// Each plane is null or has the packet's frames.
    pub unsafe fn hear(&self, from: Option<SourceId>, packet: &ffi::audio_data) {
        // The filter's own output is no reference.
        if from == self.source().parent() || !self.has_every_plane(&packet.data) {
            return;
        }
        let plane = |channel: usize| unsafe { slice::from_raw_parts(packet.data[channel].cast(), packet.frames as _) };
        let planes: [_; MAX_CHANNELS] = array::from_fn(|n| if n < self.layout.channels { plane(n) } else { &[] });
        self.unless_failed(|| {
            self.tap.try_take().map(|mut tap| tap.send(&planes[..self.layout.channels], packet.timestamp))
        });
    }

    /// On the mic's thread. Returns null while all of the mic is held.
    ///
    /// # Safety
    /// Each plane is null or has the packet's frames, and is the filter's to change.
    pub unsafe fn clean(&self, packet: &mut ffi::obs_audio_data) -> *mut ffi::obs_audio_data {
        if !self.has_every_plane(&packet.data) {
            return packet;
        }
        let cleaned = self.unless_failed(|| {
            let plane = |n: usize| unsafe { slice::from_raw_parts_mut(packet.data[n].cast(), packet.frames as _) };
            let channels = self.layout.channels;
            let mut planes: [_; MAX_CHANNELS] = array::from_fn(|n| if n < channels { plane(n) } else { &mut [] });
            let MicSide { processor, output } = &mut *self.mic_side.try_take()?;
            // SAFETY: the call comes from the parent.
            let offset_ns = self.source().parent().map_or(0, |parent| unsafe { parent.source() }.sync_offset_ns());
            let sync_offset_s = seconds(offset_ns.cast_unsigned());
            let mixer = Mixer { now_ns: now_ns(), sync_offset_s, fixed_ticks: self.link.fixed_ticks() };
            let Some(released) = processor.process(&self.link, &mut planes[..channels], packet.timestamp, &mixer)
            else {
                return Some(ptr::null_mut());
            };
            let frames = released.planes[0].len() as u32;
            let data = released.planes.map(|plane| if plane.is_empty() { ptr::null_mut() } else { plane.as_mut_ptr() });
            *output =
                ffi::obs_audio_data { data: data.map(<*mut f32>::cast), frames, timestamp: released.timestamp_ns };
            Some(ptr::from_mut(output))
        });
        cleaned.unwrap_or(packet)
    }

    fn has_every_plane(&self, planes: &[*mut u8]) -> bool {
        planes[..self.layout.channels].iter().all(|plane| !plane.is_null())
    }

    fn unless_failed<T>(&self, work: impl FnOnce() -> Option<T>) -> Option<T> {
        if self.has_failed() {
            return None;
        }
        guarded(work).unwrap_or_else(|| {
            self.has_failed.store(true, Relaxed);
            None
        })
    }
}

/// OBS has to be restarted to change it.
fn layout() -> Option<Layout> {
    let mut info = ffi::obs_audio_info { samples_per_sec: 0, speakers: 0 };
    // SAFETY: it only fills the structure.
    let has_audio = unsafe { ffi::obs_get_audio_info(&raw mut info) };
    let layout = Layout { rate: info.samples_per_sec.into(), channels: info.speakers as usize };
    (has_audio && (1..=MAX_CHANNELS).contains(&layout.channels)).then_some(layout)
}
