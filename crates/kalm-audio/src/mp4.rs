//! MP4 and MOV.
//!
//! Symphonia 0.6.1 gives only the codec's settings. Its demuxer reads neither edit lists nor the times of fragments,
//! makes a packet of every PCM frame, and takes quadratic time over the uneven stamps of a remuxed file.

mod boxes;
mod demuxer;
mod description;
mod edits;
mod fragments;
mod index;
mod movie;
mod outline;
mod tables;

pub(super) use self::movie::Movie;
