//! The system's SpeexDSP: its canceller, followed by its residual suppressor. It is C, hence the `unsafe`.

use std::ffi::{c_int, c_void};

use kalm_sim::samples;

use super::Framed;

/// Rounded up to a power of two, which Speex's FFT is fastest on: 512 samples at 48 kHz.
const FRAME_SECONDS: f64 = 0.008;
/// As Kalm's default.
const TAIL_SECONDS: f64 = 0.3;
const FULL_SCALE: f32 = 32_768.0;

// Requests, from speex_echo.h and speex_preprocess.h.
const ECHO_SET_SAMPLING_RATE: c_int = 24;
const PREPROCESS_SET_NOISE_SUPPRESS: c_int = 18;
const PREPROCESS_SET_ECHO_STATE: c_int = 24;

type State = *mut c_void;

#[link(name = "speexdsp")]
unsafe extern "C" {
    fn speex_echo_state_init_mc(frame_size: c_int, filter_length: c_int, nb_mic: c_int, nb_speakers: c_int) -> State;
    fn speex_echo_state_destroy(st: State);
    fn speex_echo_ctl(st: State, request: c_int, ptr: *mut c_void) -> c_int;
    fn speex_echo_cancellation(st: State, rec: *const i16, play: *const i16, out: *mut i16);
    fn speex_preprocess_state_init(frame_size: c_int, sampling_rate: c_int) -> State;
    fn speex_preprocess_state_destroy(st: State);
    fn speex_preprocess_ctl(st: State, request: c_int, ptr: *mut c_void) -> c_int;
    fn speex_preprocess_run(st: State, x: *mut i16) -> c_int;
}

/// With noise suppression at 0 dB, so that it only works on echo.
pub struct Speex {
    canceller: State,
    suppressor: State,
    /// One frame each, the reference interleaved.
    mic: Vec<i16>,
    far: Vec<i16>,
    output: Vec<i16>,
}

impl Speex {
    pub fn new(rate: u32, far_channels: usize) -> Self {
        let frame = samples(FRAME_SECONDS, rate.into()).next_power_of_two();
        let tail = samples(TAIL_SECONDS, rate.into());
        let (mut rate, mut noise_db): (c_int, c_int) = (rate as c_int, 0);
        // SAFETY: each request gets the type that the headers name, and the canceller outlives the suppressor.
        let (canceller, suppressor) = unsafe {
            let canceller = speex_echo_state_init_mc(frame as c_int, tail as c_int, 1, far_channels as c_int);
            let suppressor = speex_preprocess_state_init(frame as c_int, rate);
            speex_echo_ctl(canceller, ECHO_SET_SAMPLING_RATE, (&raw mut rate).cast());
            speex_preprocess_ctl(suppressor, PREPROCESS_SET_ECHO_STATE, canceller);
            speex_preprocess_ctl(suppressor, PREPROCESS_SET_NOISE_SUPPRESS, (&raw mut noise_db).cast());
            (canceller, suppressor)
        };
        let zeros = |channels| vec![0; channels * frame];
        Self { canceller, suppressor, mic: zeros(1), far: zeros(far_channels), output: zeros(1) }
    }
}

impl Framed for Speex {
    fn frame(&self) -> usize {
        self.mic.len()
    }

    fn process_frame(&mut self, mic: &[f32], far: &[Vec<f32>], output: &mut [f32]) {
        let quantise =
            |(integer, sample): (&mut i16, &f32)| *integer = (sample * FULL_SCALE + 0.5f32.copysign(*sample)) as i16;
        self.mic.iter_mut().zip(mic).for_each(quantise);
        for (channel, plane) in far.iter().enumerate() {
            self.far[channel..].iter_mut().step_by(far.len()).zip(plane).for_each(quantise);
        }
        // SAFETY: the states are alive, and the buffers keep the sizes that they were made for.
        unsafe {
            speex_echo_cancellation(self.canceller, self.mic.as_ptr(), self.far.as_ptr(), self.output.as_mut_ptr());
            speex_preprocess_run(self.suppressor, self.output.as_mut_ptr());
        }
        output.iter_mut().zip(&self.output).for_each(|(sample, integer)| *sample = f32::from(*integer) / FULL_SCALE);
    }
}

impl Drop for Speex {
    fn drop(&mut self) {
        // SAFETY: nothing else holds the states.
        unsafe {
            speex_preprocess_state_destroy(self.suppressor);
            speex_echo_state_destroy(self.canceller);
        }
    }
}
