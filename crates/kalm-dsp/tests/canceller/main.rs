//! The canceller as its users meet it, on generated rooms and signals whose parts are all known.

mod clipping;
mod conditions;
mod delay;
mod drift;
mod everyday;
mod filtering;
mod histories;
mod hostile;
mod meters;
mod own_voice;
mod recovery;
mod rig;
mod room;
mod sources;
mod studio;
mod suppression;
mod tail;
mod transparency;
mod unlearned;
