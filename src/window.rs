//! The editor's window inside a host: its size, its keys, and the way of its edits to the host.
//!
//! It stands in for nice-plug's own adapter, which resizes before it asks and guesses the display's scale.

mod app;
mod bell;
mod editor;
mod edits;
mod keys;
mod open;
#[cfg_attr(target_os = "linux", path = "window/x11.rs")]
#[cfg_attr(target_os = "macos", path = "window/macos.rs")]
#[cfg_attr(windows, path = "window/windows.rs")]
mod system;

pub use self::editor::Editor;
