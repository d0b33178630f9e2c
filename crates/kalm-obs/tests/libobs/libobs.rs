//! libobs with no window, video or sound server. It is opened at run time, so that the tests compile without it.

use std::ffi::{CStr, CString, c_char, c_int, c_long, c_void};
use std::path::PathBuf;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::{env, fs, ptr, slice, thread};

use libloading::os::unix::{Library, RTLD_GLOBAL, RTLD_NOW};
use serde_json::Value;

use crate::clock;

pub type Pointer = *mut c_void;

pub const KALM: &str = "kalm_echo_canceller";
/// Kinds of source that play what the test gives them.
pub const INPUT: &str = "test_input";
pub const OUTPUT_CAPTURE: &str = "wasapi_output_capture";

/// What the running libobs has logged.
pub static LOG: Mutex<Vec<String>> = Mutex::new(Vec::new());

// SAFETY: libobs runs nothing when it is opened.
pub static LIBRARY: LazyLock<Library> =
    LazyLock::new(|| unsafe { Library::open(Some("libobs.so"), RTLD_NOW | RTLD_GLOBAL) }.expect("libobs-dev"));

/// Calls a function of libobs. The arguments' types must be its own.
macro_rules! obs {
    (@any $argument:expr) => { _ };
    ($name:ident($($argument:expr),*) $(-> $result:ty)?) => {{
        let name = stringify!($name).as_bytes();
        // SAFETY: each use has the types of libobs's headers.
        #[allow(clippy::macro_metavars_in_unsafe)]
        unsafe {
            let library = &$crate::libobs::LIBRARY;
            library.get::<unsafe extern "C" fn($(obs!(@any $argument)),*) $(-> $result)?>(name).unwrap()($($argument),*)
        }
    }};
}

pub fn c(text: &str) -> CString {
    CString::new(text).unwrap()
}

pub fn text(pointer: *const c_char) -> String {
    // SAFETY: libobs returns C strings, or null.
    if pointer.is_null() { String::new() } else { unsafe { CStr::from_ptr(pointer) }.to_str().unwrap().to_owned() }
}

pub fn path_from(variable: &str) -> PathBuf {
    env::var_os(variable).unwrap_or_else(|| panic!("{variable} is not set")).into()
}

fn with_data<T>(json: &Value, with: impl FnOnce(Pointer) -> T) -> T {
    let data = obs!(obs_data_create_from_json(c(&json.to_string()).as_ptr()) -> Pointer);
    let result = with(data);
    obs!(obs_data_release(data));
    result
}

fn into_json(data: Pointer) -> Value {
    let json = text(obs!(obs_data_get_json(data) -> *const c_char));
    obs!(obs_data_release(data));
    serde_json::from_str(&json).unwrap()
}

#[derive(Clone, Copy, PartialEq)]
pub enum Buffering {
    Growing,
    /// As Low Latency Audio Buffering Mode sets it.
    Fixed,
}

extern "C" fn log(_: c_int, format: *const c_char, arguments: Pointer, _: Pointer) {
    unsafe extern "C" {
        fn vsnprintf(line: *mut c_char, size: usize, format: *const c_char, arguments: Pointer) -> c_int;
    }
    let mut line = [0; 1024];
    // SAFETY: a `va_list` is passed as a pointer on x86-64 and on 64-bit Arm.
    unsafe { vsnprintf(line.as_mut_ptr(), line.len(), format, arguments) };
    LOG.lock().unwrap().push(text(line.as_ptr()));
}

/// One run of libobs, with Kalm loaded. A process can have only one at a time.
pub struct Obs {
    /// What libobs had allocated before.
    allocations: c_long,
    _turn: MutexGuard<'static, ()>,
}

impl Obs {
    /// With a clock that is far from every timestamp, so that the mixer does not matter.
    pub fn start(rate: f64, channels: usize) -> Self {
        Self::start_at(1 << 60, rate, channels, Buffering::Growing)
    }

    pub fn start_at(time_ns: u64, rate: f64, channels: usize, buffering: Buffering) -> Self {
        /// `obs_audio_info2`: the rate, the channels, the most buffering in ms, and whether that is fixed.
        #[repr(C)]
        struct Audio(u32, u32, u32, bool);
        static TURN: Mutex<()> = Mutex::new(());
        let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        clock::set(time_ns);
        LOG.lock().unwrap().clear();
        obs!(base_set_log_handler(log as *const (), ptr::null::<c_void>()));
        let allocations = obs!(bnum_allocs() -> c_long);
        assert!(obs!(obs_startup(c"en-US".as_ptr(), ptr::null::<c_char>(), ptr::null::<c_void>()) -> bool));
        let obs = Self { allocations, _turn: turn };
        let is_fixed = buffering == Buffering::Fixed;
        assert!(
            obs!(obs_reset_audio2(&Audio(rate as u32, channels as u32, 20 * u32::from(is_fixed), is_fixed)) -> bool)
        );
        [INPUT, OUTPUT_CAPTURE].into_iter().for_each(register_input);
        obs.load_module(path_from("KALM_OBS_MODULE").to_str().unwrap());
        obs
    }

    pub fn load_module(&self, path: &str) {
        let mut module: Pointer = ptr::null_mut();
        assert_eq!(obs!(obs_open_module(&raw mut module, c(path).as_ptr(), c"".as_ptr()) -> c_int), 0, "{path}");
        assert!(obs!(obs_init_module(module) -> bool));
    }

    pub fn create(&self, kind: &str, name: &str, settings: &Value) -> Source {
        let (kind, name, no_hotkeys) = (c(kind), c(name), ptr::null::<c_void>());
        Source(with_data(
            settings,
            |data| obs!(obs_source_create(kind.as_ptr(), name.as_ptr(), data, no_hotkeys) -> Pointer),
        ))
    }

    /// As a scene collection holds it.
    pub fn load(&self, saved: &Value) -> Source {
        Source(with_data(saved, |data| obs!(obs_load_source(data) -> Pointer)))
    }

    /// Channels 1 and 2 are the desktop devices of OBS's settings.
    pub fn set_output_channel(&self, channel: u32, source: Option<&Source>) {
        obs!(obs_set_output_source(channel, source.map_or(ptr::null_mut(), |source| source.0)));
    }

    /// libobs destroys the sources that were let go on a thread of its own.
    pub fn finish_destroying(&self) {
        const DESTROY_QUEUE: c_int = 3;
        extern "C" fn nothing(_: Pointer) {}
        obs!(obs_queue_task(DESTROY_QUEUE, nothing as *const (), ptr::null::<c_void>(), true));
    }
}

impl Drop for Obs {
    fn drop(&mut self) {
        (1..=3).for_each(|channel| self.set_output_channel(channel, None));
        self.finish_destroying();
        clock::release();
        obs!(obs_shutdown());
        let names = || {
            fs::read_dir("/proc/self/task").unwrap().filter_map(|task| fs::read(task.ok()?.path().join("comm")).ok())
        };
        while !thread::panicking() && names().any(|name| name.starts_with(b"kalm: watcher")) {
            thread::yield_now();
        }
        assert!(thread::panicking() || obs!(bnum_allocs() -> c_long) == self.allocations, "libobs's memory has leaked");
    }
}

pub fn register_input(kind: &str) {
    /// The start of `obs_source_info`: the id, an input, with audio, and its first three callbacks.
    #[repr(C)]
    struct Info(*const c_char, u32, u32, [*const (); 3]);
    extern "C" fn name(_: Pointer) -> *const c_char {
        c"Test input".as_ptr()
    }
    extern "C" fn create(_: Pointer, source: Pointer) -> Pointer {
        source
    }
    extern "C" fn destroy(_: Pointer) {}
    // libobs keeps the pointer to the id.
    let info = Info(c(kind).into_raw(), 0, 2, [name as *const (), create as *const (), destroy as *const ()]);
    obs!(obs_register_source_s(&raw const info, size_of::<Info>()));
}

/// A reference to a source or a filter.
pub struct Source(pub Pointer);

// SAFETY: libobs lets any thread use a source.
unsafe impl Sync for Source {}

impl Source {
    /// libobs converts the planes to its own layout.
    pub fn play(&self, planes: &[&[f32]], rate: f64, timestamp_ns: u64) {
        /// `obs_source_audio`: the planes, the frames, the layout, the format, the rate and the timestamp.
        #[repr(C)]
        struct Audio([*const f32; 8], u32, u32, u32, u32, u64);
        const FLOAT_PLANAR: u32 = 8;
        let data = std::array::from_fn(|channel| planes.get(channel).map_or(ptr::null(), |plane| plane.as_ptr()));
        let audio = Audio(data, planes[0].len() as u32, planes.len() as u32, FLOAT_PLANAR, rate as u32, timestamp_ns);
        obs!(obs_source_output_audio(self.0, &raw const audio));
    }

    pub fn add_filter(&self, filter: &Self) {
        obs!(obs_source_filter_add(self.0, filter.0));
    }

    pub fn filter(&self, name: &str) -> Self {
        Self(obs!(obs_source_get_filter_by_name(self.0, c(name).as_ptr()) -> Pointer))
    }

    pub fn update(&self, settings: &Value) {
        with_data(settings, |data| obs!(obs_source_update(self.0, data)));
    }

    pub fn rename(&self, name: &str) {
        obs!(obs_source_set_name(self.0, c(name).as_ptr()));
    }

    pub fn set_enabled(&self, is_enabled: bool) {
        obs!(obs_source_set_enabled(self.0, is_enabled));
    }

    /// As a scene collection holds it.
    pub fn save(&self) -> Value {
        into_json(obs!(obs_save_source(self.0) -> Pointer))
    }
}

impl Drop for Source {
    fn drop(&mut self) {
        obs!(obs_source_release(self.0));
    }
}

/// What a source gives to OBS's mixer, after its filters.
#[derive(Default)]
pub struct Recording {
    pub planes: Vec<Vec<f32>>,
    /// The first frame of each packet, and its timestamp.
    pub stamps: Vec<(usize, u64)>,
}

impl Recording {
    /// It is never freed, so that it outlives the source.
    pub fn of(source: &Source, channels: usize) -> &'static Mutex<Self> {
        /// `audio_data`: the planes, the frames and the timestamp.
        #[repr(C)]
        struct Audio([*const f32; 8], u32, u64);
        extern "C" fn record(recording: &Mutex<Recording>, _: Pointer, audio: &Audio, _: bool) {
            let recording = &mut *recording.lock().unwrap();
            recording.stamps.push((recording.planes[0].len(), audio.2));
            for (plane, samples) in recording.planes.iter_mut().zip(audio.0) {
                // SAFETY: libobs passes this many frames in each of its channels.
                plane.extend(unsafe { slice::from_raw_parts(samples, audio.1 as usize) });
            }
        }
        let recording =
            &*Box::leak(Box::new(Mutex::new(Self { planes: vec![Vec::new(); channels], stamps: Vec::new() })));
        obs!(obs_source_add_audio_capture_callback(source.0, record as *const (), recording));
        recording
    }
}
