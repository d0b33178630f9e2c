//! Takes the echo estimate off the microphone, any part of a hop at a time.

mod guard;
mod head;
mod stage;
mod subtractor;

pub(crate) use head::{Estimate, Head};
pub(crate) use stage::LinearStage;
pub(crate) use subtractor::{FilteredHop, Subtractor};
