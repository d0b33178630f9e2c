//! What the echo-cancel module calls. The `handle` that it passes to each is a [`Handle`].

use std::ffi::{c_int, c_void};
use std::{array, ptr, slice};

use kalm_dsp::Settings;

use super::factory::{Constant, Handle};
use super::ffi::*;
use super::{c_str, guarded, items, pod};
use crate::downmix::Side;
use crate::engine::Streams;
use crate::files::Files;
use crate::instance::Instance;
use crate::options::describe;

pub static METHODS: Constant<spa_audio_aec_methods> = Constant(spa_audio_aec_methods {
    version: 3,
    add_listener: ptr::null(),
    init,
    run,
    set_props,
    activate: ptr::null(),
    deactivate,
    enum_props,
    get_params,
    set_params,
    init2,
});

pub struct Running {
    streams: Streams,
    instance: Instance,
    /// The module is from before `init2`.
    is_module_old: bool,
}

/// # Safety
/// `handle` is a [`Handle`] that lives for `'a`.
unsafe fn running<'a>(handle: *mut c_void) -> Option<&'a Running> {
    unsafe { (*handle.cast::<Handle>()).running.get() }
}

unsafe extern "C" fn init(handle: *mut c_void, arguments: *const spa_dict, info: *const spa_audio_info_raw) -> c_int {
    unsafe { start(handle, arguments, [&*info; 3], true) }
}

/// The header names these three in another order, but this is the one in which the module passes them.
unsafe extern "C" fn init2(
    handle: *mut c_void,
    arguments: *const spa_dict,
    mic: *mut spa_audio_info_raw,
    output: *mut spa_audio_info_raw,
    played: *mut spa_audio_info_raw,
) -> c_int {
    unsafe { start(handle, arguments, [&*mic, &*output, &*played], false) }
}

/// # Safety
/// `handle` is a [`Handle`], and `arguments` are null or valid.
unsafe fn start(
    handle: *mut c_void,
    arguments: *const spa_dict,
    [mic, output, played]: [&spa_audio_info_raw; 3],
    is_module_old: bool,
) -> c_int {
    guarded(|| {
        let handle = unsafe { &*handle.cast::<Handle>() };
        if [mic, output, played].iter().any(|info| !(1..=SPA_AUDIO_MAX_CHANNELS).contains(&(info.channels as usize))) {
            return -libc::EINVAL;
        }
        let side = |position: &u32| match *position {
            SPA_AUDIO_CHANNEL_FL | SPA_AUDIO_CHANNEL_SL | SPA_AUDIO_CHANNEL_RL => Side::Left,
            SPA_AUDIO_CHANNEL_FR | SPA_AUDIO_CHANNEL_SR | SPA_AUDIO_CHANNEL_RR => Side::Right,
            _ => Side::Middle,
        };
        let streams = Streams {
            rate: mic.rate.into(),
            mic_channels: mic.channels as usize,
            output_channels: output.channels as usize,
            loudspeakers: played.position[..played.channels as usize].iter().map(side).collect(),
        };
        let instance = Instance::new(&streams, &unsafe { entries(arguments) }, Files::of_user(), handle.log.clone());
        handle.running.set(Running { streams, instance, is_module_old }).map_or(-libc::EBUSY, |()| 0)
    })
}

/// On the audio thread. The module has a plane of `frames` for each channel of each stream, and none overlap.
unsafe extern "C" fn run(
    handle: *mut c_void,
    mic: *mut *const f32,
    played: *mut *const f32,
    output: *mut *mut f32,
    frames: u32,
) -> c_int {
    let Some(Running { streams, instance, .. }) = (unsafe { running(handle) }) else { return -libc::EIO };
    let counts = [streams.mic_channels, streams.loudspeakers.len(), streams.output_channels];
    guarded(|| {
        let planes = |planes: *mut *const f32, count| -> [_; SPA_AUDIO_MAX_CHANNELS] {
            array::from_fn(|n| if n < count { unsafe { items(*planes.add(n), frames) } } else { &[] })
        };
        let mut outputs: [_; SPA_AUDIO_MAX_CHANNELS] = array::from_fn(|n| {
            if n < counts[2] { unsafe { slice::from_raw_parts_mut(*output.add(n), frames as usize) } } else { &mut [] }
        });
        let (mic, played) = (planes(mic, counts[0]), planes(played, counts[1]));
        instance.run(&mic[..counts[0]], &played[..counts[1]], &mut outputs[..counts[2]]);
        0
    })
}

unsafe extern "C" fn deactivate(handle: *mut c_void) -> c_int {
    unsafe { running(handle) }.inspect(|running| running.instance.pause());
    0
}

unsafe extern "C" fn set_props(handle: *mut c_void, properties: *const spa_dict) -> c_int {
    guarded(|| unsafe { set(handle, &entries(properties)) })
}

unsafe extern "C" fn set_params(handle: *mut c_void, parameters: *const spa_pod) -> c_int {
    guarded(|| match unsafe { parameters.as_ref() } {
        // SAFETY: the body follows its header.
        Some(header) if header.r#type == SPA_TYPE_Struct => unsafe {
            set(handle, &pod::parameters(items(parameters.add(1).cast(), header.size)))
        },
        _ => 0,
    })
}

/// With no builder, it says how many there are.
unsafe extern "C" fn enum_props(handle: *mut c_void, index: c_int, builder: *mut spa_pod_builder) -> c_int {
    guarded(|| {
        let options = describe(&unsafe { settings(handle) });
        match options.get(index as usize) {
            _ if builder.is_null() => options.len() as c_int,
            Some((key, description, value)) => unsafe { append(builder, &pod::description(key, description, value)) },
            None => 0,
        }
    })
}

/// Likewise. An old module in monitor mode crashes if it is given any: it passes them to a stream that it has not made.
unsafe extern "C" fn get_params(handle: *mut c_void, builder: *mut spa_pod_builder) -> c_int {
    if unsafe { running(handle) }.is_none_or(|running| running.is_module_old) {
        return 0;
    }
    guarded(|| {
        let parameters = describe(&unsafe { settings(handle) }).map(|(key, _, value)| pod::parameter(&key, &value));
        if builder.is_null() { parameters.len() as c_int } else { unsafe { append(builder, &parameters.concat()) } }
    })
}

/// # Safety
/// `handle` is a [`Handle`].
unsafe fn settings(handle: *mut c_void) -> Settings {
    unsafe { running(handle) }.map(|running| running.instance.settings()).unwrap_or_default()
}

/// # Safety
/// Likewise.
unsafe fn set(handle: *mut c_void, entries: &[(String, String)]) -> c_int {
    let Some(running) = (unsafe { running(handle) }) else { return -libc::EIO };
    entries.iter().for_each(|(key, value)| running.instance.set(key, value));
    0
}

/// # Safety
/// `dictionary` is null or valid.
unsafe fn entries(dictionary: *const spa_dict) -> Vec<(String, String)> {
    let text = |text| unsafe { c_str(text) }.to_string_lossy().into_owned();
    let entries = unsafe { dictionary.as_ref() }.map_or(&[][..], |found| unsafe { items(found.items, found.n_items) });
    entries.iter().map(|entry| (text(entry.key), text(entry.value))).collect()
}

/// Adds whole pods to what `builder` is making, and to the size of each container that it has open. Returns 1, or an
/// error number if they do not fit.
///
/// # Safety
/// `builder` is valid.
unsafe fn append(builder: *mut spa_pod_builder, pods: &[u8]) -> c_int {
    unsafe {
        let (start, size) = ((*builder).state.offset, pods.len() as u32);
        if start + size > (*builder).size {
            let callbacks = (*builder).callbacks.funcs.cast::<spa_pod_builder_callbacks>().as_ref();
            // Growing it changes the builder, and so no reference to that is held.
            let grow = callbacks.and_then(|callbacks| callbacks.overflow).filter(|_| start <= (*builder).size);
            if grow.is_none_or(|grow| grow((*builder).callbacks.data, start + size) != 0) {
                return -libc::ENOSPC;
            }
        }
        (*builder).data.cast::<u8>().add(start as usize).copy_from(pods.as_ptr(), pods.len());
        (*builder).state.offset += size;
        let mut frame = (*builder).state.frame;
        while let Some(open) = frame.as_mut() {
            (open.pod.size, frame) = (open.pod.size + size, open.parent);
        }
    }
    1
}
