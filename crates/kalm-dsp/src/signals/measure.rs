//! What was achieved, against known truth. Slice the signals with [`span`](super::span) to measure a stretch.

/// The power that silence counts as (-300 dBFS), which keeps every measure finite.
const SILENT_POWER: f64 = 1e-30;

fn power_db(signal: impl ExactSizeIterator<Item = f32>) -> f32 {
    let count = signal.len().max(1) as f64;
    let energy: f64 = signal.map(|sample| f64::from(sample).powi(2)).sum();
    (10.0 * (energy / count + SILENT_POWER).log10()) as f32
}

/// The RMS level in dBFS.
pub fn level_db(signal: &[f32]) -> f32 {
    power_db(signal.iter().copied())
}

/// The largest magnitude, or NaN if the signal holds one.
pub fn peak(signal: &[f32]) -> f32 {
    signal.iter().map(|sample| sample.abs()).max_by(f32::total_cmp).unwrap_or(0.0)
}

/// How much quieter `output` is than `mic`, in dB: the echo removed, where the mic holds no voice.
pub fn echo_removed_db(mic: &[f32], output: &[f32]) -> f32 {
    level_db(mic) - level_db(output)
}

/// `voice` over whatever else `output` holds, in dB. Leftover echo and damage to the voice both lower it.
pub fn voice_kept_db(voice: &[f32], output: &[f32]) -> f32 {
    assert_eq!(voice.len(), output.len(), "the voice and the output must be aligned");
    level_db(voice) - power_db(voice.iter().zip(output).map(|(voice, output)| output - voice))
}

/// The error of `estimate` relative to the true `path`, in dB. The shorter is padded with zeros.
pub fn misalignment_db(path: &[f32], estimate: &[f32]) -> f32 {
    let taps = 0..path.len().max(estimate.len());
    let tap = |response: &[f32], n| response.get(n).copied().unwrap_or(0.0f32);
    power_db(taps.clone().map(|n| tap(path, n) - tap(estimate, n))) - power_db(taps.map(|n| tap(path, n)))
}

#[cfg(test)]
mod tests {
    use super::super::{scaled, tone};
    use super::*;

    #[test]
    fn measures_agree_with_arithmetic() {
        let sine = tone(100.0, 8000.0, 1.0);
        assert!((level_db(&sine) + 3.01).abs() < 0.01);
        assert!((echo_removed_db(&sine, &scaled(&sine, 0.01)) - 40.0).abs() < 0.01);
        assert!((voice_kept_db(&sine, &scaled(&sine, 0.9)) - 20.0).abs() < 0.01);
        assert!((misalignment_db(&[1.0], &[1.0, 0.1]) + 20.0).abs() < 0.01);
    }

    #[test]
    fn nan_is_never_hidden() {
        assert!(peak(&[1.0, f32::NAN, 2.0]).is_nan());
        assert!(level_db(&[1.0, f32::NAN]).is_nan());
    }
}
