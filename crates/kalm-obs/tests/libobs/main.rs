//! The released module in the real libobs, which is fed by hand on a virtual clock, and so runs faster than real time.
//!
//! `cargo xtask test-hosts` installs libobs, and says where the module and the command are.
#![cfg(target_os = "linux")]

#[macro_use]
mod libobs;
mod clock;
mod live;
#[path = "../common/packets.rs"]
mod packets;
mod page;
mod studio;

mod audio;
mod bindings;
mod episodes;
mod mixer;
mod notices;
mod pauses;
mod properties;
mod references;
mod saved;
