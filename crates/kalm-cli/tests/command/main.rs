//! The `kalm` command, run as a user runs it.

mod alignment;
mod cancelling;
mod events;
mod flags;
mod folders;
mod formats;
mod fuzz;
mod mkv_bytes;
mod movies;
mod mp4_bytes;
mod never_worse;
mod outputs;
mod pipes;
mod pipewire;
mod recordings;
mod refusals;
mod reports;
mod rooms;
mod support;
mod two_pass;
mod videos;
mod wav_bytes;
mod wav_files;
