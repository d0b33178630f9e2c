//! What must come through unchanged, and when.

use kalm_dsp::{Canceller, Error, Latency, Output, Settings, Suppression};
use kalm_sim::{level_db, mix, music, peak, samples, scaled, silence, span, speech, switched, tone, white_noise};

use crate::rig::*;

#[test]
fn a_silent_reference_leaves_the_mic_exact_at_the_reported_latency() {
    for rate in [8_000.0, 11_025.0, 22_050.0, 44_100.0, 47_999.5, 48_000.0, 96_000.0, 192_000.0] {
        for (latency, lookahead_ms) in [(Latency::Low, 0.0), (Latency::Zero, 0.0), (Latency::Low, 120.0)] {
            let settings = settings(|settings| (settings.latency, settings.lookahead_ms) = (latency, lookahead_ms));
            let mic = white_noise(1, rate, 0.3);
            assert!(Take::new(&settings, rate, &mic, &[&[]]).output == mic, "{rate} Hz, {latency:?}");
        }
    }
}

#[test]
fn the_latency_is_at_most_11_ms_at_every_level_and_none_in_zero_mode() {
    for rate in [8_000.0, 16_000.0, 32_000.0, 44_100.0, 48_000.0, 88_200.0, 176_400.0, 192_000.0] {
        let mut canceller = Canceller::new(format(rate, 1, 1), &Settings::default()).unwrap();
        let latency = canceller.latency_samples();
        assert!(latency as f64 <= 0.011 * rate, "{latency} samples at {rate} Hz");
        for level in [Suppression::Off, Suppression::Gentle, Suppression::Strong] {
            canceller.configure(&settings(|settings| settings.suppression = level));
            assert_eq!(canceller.latency_samples(), latency);
        }
        canceller.configure(&settings(|settings| settings.latency = Latency::Zero));
        assert_eq!(canceller.latency_samples(), 0);
    }
}

#[test]
fn any_split_into_blocks_gives_the_same_samples() {
    let [left, right] = music(1, RATE, 2.5);
    let mic = noisy(&mix(&[&kalm_sim::drifted(&echo_after(0.05, &[&left, &right], RATE), 200.0), &voice(RATE, 1.0)]));
    let other = noisy(&echo_after(0.052, &[&right, &left], RATE));
    for latency in BOTH_LATENCIES {
        let run = |lengths: &[usize]| {
            let settings = settings(|settings| settings.latency = latency);
            play(
                &mut Canceller::new(format(RATE, 2, 2), &settings).unwrap(),
                &[&mic, &other],
                &[&left, &right],
                lengths,
            )
        };
        let whole = run(&[usize::MAX / 2]);
        at_least!(kalm_sim::echo_removed_db(&other[32_000..], &whole[1][32_000..]), 10.0, latency);
        for lengths in [&[1][..], &[64], &[0, 7, 333, 1, 80, 4096]] {
            assert!(run(lengths) == whole, "{latency:?} in blocks of {lengths:?}");
        }
    }
}

/// Some hosts warm a plugin up with a few silent samples.
#[test]
fn a_reset_before_anything_was_learned_gives_a_new_cancellers_samples() {
    let far = speech(1, RATE, 2.0);
    let mic = noisy(&echo_of(&far));
    let mut warmed = Canceller::new(format(RATE, 1, 1), &Settings::default()).unwrap();
    warmed.process(&mut [&mut [0.0; 100]], &[]);
    warmed.reset();
    let (warmed, new) =
        (Take::through(&mut warmed, RATE, &mic, &[&far]), Take::new(&Settings::default(), RATE, &mic, &[&far]));
    assert!(warmed.output == new.output);
}

#[test]
fn the_removed_signal_is_the_mic_minus_the_clean_one() {
    let far = speech(1, RATE, 3.0);
    let mic = noisy(&mix(&[&echo_of(&far), &voice(RATE, 3.0)]));
    let [clean, removed] = [Output::Clean, Output::Removed]
        .map(|output| Take::new(&settings(|settings| settings.output = output), RATE, &mic, &[&far]).output);
    at_least!(level_db(&removed), ECHO_DB - 3.0);
    at_least!(kalm_sim::voice_kept_db(&mic, &mix(&[&clean, &removed])), 120.0);
}

#[test]
fn bypass_gives_the_delayed_mic_and_learning_goes_on() {
    let far = speech(1, RATE, 5.0);
    let mic = noisy(&echo_of(&far));
    let mut canceller = Canceller::new(format(RATE, 1, 1), &settings(|settings| settings.bypass = true)).unwrap();
    assert!(Take::through(&mut canceller, RATE, &mic, &[&far]).output == mic);
    canceller.configure(&linear());
    canceller.reset();
    at_least!(Take::through(&mut canceller, RATE, &mic, &[&far]).removed_db(0.0, 1.0), 25.0);
}

/// Low tones move little from sample to sample, so any click stands far above them.
#[test]
fn no_change_of_setting_clicks() {
    // The echo is learned on noise. Of the tones that follow, one is its echo and one the near end's.
    let (change_at, tones_at) = (samples(4.2037, RATE), samples(3.0, RATE));
    let far = switched(&white_noise(1, RATE, 4.5), &scaled(&tone(130.0, RATE, 4.5), 0.2), tones_at);
    let near = switched(&silence(RATE, 4.5), &scaled(&tone(100.0, RATE, 4.5), 0.1), tones_at);
    let mic = noisy(&mix(&[&echo_of(&far), &near]));
    let watched = span(4.1, 4.5, RATE);
    let steepest = |signal: &[f32]| peak(&signal.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>());
    let changes: [fn(&mut Settings); 6] = [
        |settings| settings.bypass = true,
        |settings| settings.output = Output::Removed,
        |settings| settings.latency = Latency::Zero,
        |settings| settings.lookahead_ms = 33.0,
        |settings| settings.tail_ms = 900.0,
        |settings| settings.tail_ms = 20.0,
    ];
    for (index, change) in changes.into_iter().enumerate() {
        let mut canceller = Canceller::new(format(RATE, 1, 1), &Settings::default()).unwrap();
        let before = play(&mut canceller, &[&mic[..change_at]], &[&far], &[100]).remove(0);
        at_least!(level_db(&mic[span(2.0, 3.0, RATE)]) - level_db(&before[span(2.0, 3.0, RATE)]), 30.0);
        canceller.configure(&settings(change));
        let after = play(&mut canceller, &[&mic[change_at..]], &[&far[change_at..]], &[100]).remove(0);
        let step = steepest(&[before, after].concat()[watched.clone()]);
        assert!(step < 1.2 * steepest(&mic[watched.clone()]), "change {index}: {step}");
    }
}

#[test]
fn a_format_that_cannot_work_is_refused_with_the_reason() {
    let error = |format| Canceller::new(format, &Settings::default()).err();
    assert_eq!(error(format(7_999.0, 1, 1)), Some(Error::SampleRate(7_999.0)));
    assert!(matches!(error(format(f64::NAN, 1, 1)), Some(Error::SampleRate(_))));
    assert_eq!(error(format(RATE, 3, 1)), Some(Error::Channels(3)));
    assert_eq!(error(format(RATE, 1, 0)), Some(Error::Channels(0)));
}
