//! What a host's audio thread and its other threads tell each other about one canceller.
//!
//! All that they share is in a [`Slot`], which the audio thread only ever tries. The other threads load, save and
//! forget the room in a [`RoomMemory`]. On the audio thread a [`Courier`] carries that to the canceller and back, and
//! takes each [`Reading`], which the host puts in a slot with whatever else it shows.

#![forbid(unsafe_code)]

mod courier;
mod memory;
mod slot;

pub use courier::{Courier, Reading};
pub use memory::RoomMemory;
pub use slot::Slot;
