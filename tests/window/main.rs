//! The editor in a real window, through the CLAP and the VST3. These need an X11 display of their own and `xdotool`,
//! which `cargo xtask test-hosts` provides.
#![cfg(target_os = "linux")]

#[path = "../common/mod.rs"]
mod common;
mod input;
mod meters;
mod screen;
mod sizes;
mod studio;
