//! Kalm as the canceller of PipeWire's echo-cancel module, from PipeWire 0.3.65 on.
//!
//! The module pairs the mic with what the loudspeakers play, and hands both to the `engine` on its audio thread. The
//! `keeper` writes the room and the status on a thread of its own, and an `instance` is the two together. Only
//! `spa` knows PipeWire, and only it has `unsafe`.

#![cfg(target_os = "linux")]
#![deny(unsafe_code)]

mod downmix;
mod engine;
mod files;
mod instance;
mod keeper;
mod options;
mod own_process;
#[allow(unsafe_code)]
mod spa;
mod starvation;
