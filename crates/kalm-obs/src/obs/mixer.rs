//! Watches the buffering of OBS's mixer, and raises it.
//!
//! The mixer buffers as much as any source's timestamps have once been behind. The filter is a source too, though it is
//! in no mix. So it plays a block of silence with an old timestamp, which costs the mic nothing.

use std::ffi::c_void;
use std::ptr;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::handles::Source;
use super::{ffi, now_ns};
use crate::layout::{Layout, MIXER_FRAMES};
use crate::queue::{DETOUR_S, nanoseconds, seconds};

/// The mixer never runs early by more than this share of a tick.
const EARLIEST_TICK: f64 = 0.1;

/// Counts are of the mixer's ticks.
pub struct MixerWatch(Box<Shared>);

struct Shared {
    tick_s: f64,
    /// Since it was last taken. `u32::MAX` if there has been no tick.
    least_buffering: AtomicU32,
}

impl MixerWatch {
    pub fn new(layout: Layout) -> Self {
        let watch = Self(Box::new(Shared { tick_s: layout.mixer_tick_s(), least_buffering: AtomicU32::new(u32::MAX) }));
        // SAFETY: `drop` disconnects it.
        unsafe { ffi::audio_output_connect(ffi::obs_get_audio(), 0, ptr::null(), on_mix, watch.data()) };
        watch
    }

    /// The least buffering since the last call, if the mixer has ticked.
    pub fn take_buffering(&self) -> Option<u32> {
        Some(self.0.least_buffering.swap(u32::MAX, Relaxed)).filter(|ticks| *ticks != u32::MAX)
    }

    fn data(&self) -> *mut c_void {
        ptr::from_ref(&*self.0).cast_mut().cast()
    }
}

impl Drop for MixerWatch {
    fn drop(&mut self) {
        // SAFETY: OBS waits for a callback that is running, and ignores this once the mixer has gone.
        unsafe { ffi::audio_output_disconnect(ffi::obs_get_audio(), 0, on_mix, self.data()) }
    }
}

/// On the mixer's thread. The block ended as long ago as the mixer buffers.
unsafe extern "C" fn on_mix(shared: *mut c_void, _: usize, block: *mut ffi::audio_data) {
    // SAFETY: `MixerWatch::new` passed it.
    let (shared, start_ns) = unsafe { (&*shared.cast::<Shared>(), (*block).timestamp) };
    let ticks = seconds(now_ns().wrapping_sub(start_ns)) / shared.tick_s - 1.0 + EARLIEST_TICK;
    shared.least_buffering.fetch_min(ticks as u32, Relaxed);
}

/// Has the mixer buffer at least this many ticks, unless its buffering is fixed. Not for the audio threads.
pub fn claim(filter: Source, layout: Layout, ticks: u32) {
    static SILENCE: [f32; MIXER_FRAMES] = [0.0; MIXER_FRAMES];
    for offset_s in [DETOUR_S, -f64::from(ticks) * layout.mixer_tick_s()] {
        let block = ffi::obs_source_audio {
            data: [SILENCE.as_ptr().cast(); ffi::MAX_AV_PLANES],
            frames: MIXER_FRAMES as u32,
            speakers: layout.channels as _,
            format: ffi::AUDIO_FORMAT_FLOAT_PLANAR,
            samples_per_sec: layout.rate as u32,
            timestamp: now_ns().wrapping_add(nanoseconds(offset_s)),
        };
        // SAFETY: libobs copies the block.
        unsafe { ffi::obs_source_output_audio(filter.as_ptr(), &raw const block) }
    }
}
