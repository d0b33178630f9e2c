//! The names that scripts know the canceller's statuses, decisions and causes by.

use std::fmt::Debug;

/// The name of `variant` in snake case, such as `reference_late`.
pub fn key(variant: impl Debug) -> String {
    let mut key = String::new();
    for letter in format!("{variant:?}").chars() {
        if letter.is_ascii_uppercase() && !key.is_empty() {
            key.push('_');
        }
        key.push(letter.to_ascii_lowercase());
    }
    key
}

#[cfg(test)]
mod tests {
    use kalm_dsp::{Cause, Decision, Status};

    use super::*;

    #[track_caller]
    fn assert_kept(variants: &[impl Debug], published: &str) {
        let keys: Vec<String> = variants.iter().map(key).collect();
        for name in published.split_whitespace() {
            assert!(keys.iter().any(|key| key == name), "scripts rely on {name}, which is not among {keys:?}");
        }
    }

    #[test]
    fn a_published_name_never_changes() {
        assert_kept(
            Status::ALL,
            "no_sidechain learning cancelling no_echo reference_late mic_clipping tail_too_short sidechain_is_mic \
             voice_in_sidechain bad_samples gain_moving echo_remains echo_past_tail",
        );
        assert_kept(
            Decision::ALL,
            "echo_found echo_lost recovery_started recovery_ended settled trial_started trial_dropped path_replaced \
             backup_restored arrival_added window_moved room_loaded room_forgotten",
        );
        assert_kept(
            Cause::ALL,
            "correlation_peak filter_cancels estimate_absent divergence gain_leap path_change no_change \
             cancelled_better cancelled_no_better underrun request overflow",
        );
    }
}
