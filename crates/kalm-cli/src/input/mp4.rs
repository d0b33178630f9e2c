//! What the demuxer leaves out of MP4 and MOV.

mod boxes;
mod description;
mod edits;
mod movie;

pub use self::edits::Trim;
pub(super) use self::movie::Movie;
