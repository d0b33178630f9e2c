//! The files that the command writes. Each appears whole or not at all.

mod audio;
mod destination;
mod flac;
mod wav;

pub(crate) use audio::{AUDIO_EXTENSIONS, AudioWriter, Written};
pub(crate) use destination::{Destination, Pending, extension_of, names_a_format};
pub use wav::{Layout, WavWriter};

fn count_over_full_scale(planes: &[impl AsRef<[f32]>]) -> u64 {
    let count = |plane: &[f32]| plane.iter().map(|sample| u32::from(sample.abs() > 1.0)).sum::<u32>();
    planes.iter().map(|plane| u64::from(count(plane.as_ref()))).sum()
}
