//! The symbols that hosts load.
//!
//! They are written out, rather than left to nice-plug's export macros, to check the buses in front of its `process`
//! and to announce CLAP's latency when CLAP allows it. All of this is a C interface, hence the `unsafe`.

mod buses;
mod clap;
mod vst3;
