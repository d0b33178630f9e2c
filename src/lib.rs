//! Kalm as a CLAP and VST3 plugin: the mic on the main bus, and what the loudspeakers play on the sidechain.

mod editor;
mod entry;
mod geometry;
mod latency_hold;
mod layouts;
mod params;
mod peaks;
mod plugin;
mod processor;
mod readings;
mod saved_room;
mod scope;
#[cfg(feature = "standalone")]
mod standalone;
mod window;
mod window_state;

#[cfg(feature = "standalone")]
pub use standalone::run_standalone;
