//! Kalm as an audio filter for OBS Studio 28 and later.
//!
//! ```text
//! reference source -> tap -> queue -+
//! mic ---------------------> queue -+-> canceller -> timestamps -> OBS's mixer
//! ```
//!
//! OBS delivers the two in packets of any size, on any threads and clocks. `queue` pairs them, `processor` drives
//! the canceller, and `link` holds the settings, readings and room that the audio thread shares with the others. Only
//! `obs` knows libobs, and only it has `unsafe`.

#![deny(unsafe_code)]
// Unit tests run without libobs, so they export nothing that would call it.
#![cfg_attr(test, allow(dead_code))]

mod buffering;
mod captures;
mod changes;
mod directory;
mod layout;
mod link;
#[allow(unsafe_code)]
mod obs;
#[cfg(test)]
#[path = "../tests/common/packets.rs"]
mod packets;
mod processor;
mod queue;
mod report;
