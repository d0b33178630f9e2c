//! The symbols that hosts load.
//!
//! They are written out, rather than left to nice-plug's export macros, to check the buses in front of its `process`,
//! to announce CLAP's latency when CLAP allows it, and to size VST3's view. All of this is a C interface, hence the
//! `unsafe`.

mod buses;
mod clap;
mod vst3;
