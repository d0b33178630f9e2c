//! A rough estimate of what the settings cost, to warn of those that cannot keep up.

use kalm_dsp::{Algorithm, Constraint, Format, Method, Settings};

/// Shares of one core of 2023, for mono at 48 kHz and each second of tail: one pass of the filter while it learns,
/// one transform of every partition there and back, and the gain over all cross-bands, which is for any tail.
const PASS: f32 = 0.003;
const TRANSFORMS: f32 = 0.005;
const FULL_BAND: f32 = 0.027;

/// A block's work falls within one of the host's buffers, so dropouts start well before a whole core is used.
const HEAVY_LOAD: f32 = 0.25;

/// The tail that is `in_use_ms` may be longer than the one that is set.
pub fn is_heavy(settings: &Settings, in_use_ms: f32, format: Format) -> bool {
    load(settings.method, settings.tail_ms.max(in_use_ms), format) > HEAVY_LOAD
}

fn load(method: Method, tail_ms: f32, format: Format) -> f32 {
    let Method { algorithm, constraint, iterations, cross_bands, .. } = method;
    let constrained = PASS + if constraint == Constraint::Full { TRANSFORMS } else { 0.0 };
    let per_second = match algorithm {
        Algorithm::Rap => iterations as f32 * constrained,
        Algorithm::Mfkf1 | Algorithm::Mfkf2 => 2.0 * (PASS + 2.0 * TRANSFORMS),
        _ => 2.0 * constrained,
    };
    let speed = format.sample_rate as f32 / 48_000.0;
    let gain = if algorithm.uses_cross_bands() && cross_bands == Method::FULL_BAND { FULL_BAND * speed } else { 0.0 };
    speed * format.mic_channels as f32 * (format.far_channels as f32 * per_second * tail_ms / 1000.0 + gain)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_repeats_of_a_long_tail_are_heavy_and_the_default_method_never_is() {
        let (mut settings, widest) =
            (Settings::default(), Format { sample_rate: 192_000.0, mic_channels: 2, far_channels: 2 });
        settings.tail_ms = *Settings::TAIL_MS.end();
        assert!(!is_heavy(&settings, 0.0, widest));
        (settings.method.algorithm, settings.method.iterations) = (Algorithm::Rap, 32);
        settings.method.constraint = Constraint::Full;
        assert!(is_heavy(&settings, 0.0, Format { mic_channels: 1, far_channels: 1, ..widest }));
        assert!(!is_heavy(&settings, 0.0, Format { sample_rate: 8_000.0, mic_channels: 1, far_channels: 1 }));
    }
}
