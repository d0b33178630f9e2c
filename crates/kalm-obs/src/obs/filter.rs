//! One filter on one mic. Its methods are called from several threads at once.

use std::error::Error;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::{array, ptr, slice};

use kalm_link::Slot;

use super::handles::{Data, HeldSource, Source, SourceId};
use super::{ffi, guarded, log, settings};
use crate::layout::{Layout, MAX_CHANNELS};
use crate::link::Link;
use crate::processor::Processor;
use crate::queue::{Calibration, Tap};
use crate::report::{Connection, EarlierFilter, Situation};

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
        Ok(Self { source, layout, link, mic_side, tap, has_failed: AtomicBool::new(false), has_unread_room })
    }

    /// The filter as OBS knows it.
    pub fn source(&self) -> Source<'_> {
        // SAFETY: as `new` was promised.
        unsafe { self.source.source() }
    }

    pub fn configure(&self, data: Data) {
        *self.link.settings.wait() = settings::read(data);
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

    /// `parent` is the source that the filter is on, if that is still there.
    pub fn situation(&self, connection: Connection, parent: Option<HeldSource>) -> Situation {
        let (mut earlier_filters, mut is_earlier) = (Vec::new(), true);
        if let Some(parent) = parent {
            parent.source().for_each_filter(&mut |filter| {
                is_earlier &= filter.as_ptr() != self.source().as_ptr();
                if is_earlier && filter.is_enabled() {
                    earlier_filters.push(EarlierFilter { name: filter.name(), kind: filter.kind() });
                }
            });
        }
        let (is_enabled, has_failed) = (self.source().is_enabled(), self.has_failed.load(Relaxed));
        let (tail_ms, readings) = (self.link.settings.wait().tail_ms, *self.link.readings.wait());
        Situation { is_enabled, has_failed, connection, tail_ms, readings, earlier_filters }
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
            let Some(released) = processor.process(&self.link, &mut planes[..channels], packet.timestamp) else {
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
        if self.has_failed.load(Relaxed) {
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
