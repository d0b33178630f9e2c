//! Writes a signal for people and other programs to play.

use std::path::Path;

use hound::{SampleFormat, WavSpec, WavWriter};

/// As mono, 32-bit float.
pub fn write_wav(path: &Path, signal: &[f32], rate: f64) -> hound::Result<()> {
    let spec =
        WavSpec { channels: 1, sample_rate: rate as u32, bits_per_sample: 32, sample_format: SampleFormat::Float };
    let mut writer = WavWriter::create(path, spec)?;
    signal.iter().try_for_each(|&sample| writer.write_sample(sample))?;
    writer.finalize()
}
