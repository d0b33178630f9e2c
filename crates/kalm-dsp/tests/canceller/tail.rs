//! A tail that Kalm lengthens and shortens by itself.

use kalm_dsp::{Algorithm, Canceller, Constraint, Decision, Status, Suppression};
use kalm_sim::{Setup, delayed, mix, samples, scaled, silence, speech, switched, white_noise};

use crate::rig::*;

#[test]
fn it_grows_for_a_late_loudspeaker_with_no_advice_and_shrinks_once_that_is_off() {
    let far = speech(1, RATE, 120.0);
    let late = switched(&scaled(&echo_after(0.55, &[&far], RATE), 0.5), &silence(RATE, 120.0), samples(20.0, RATE));
    let take = Take::new(&linear(), RATE, &noisy(&mix(&[&echo_of(&far), &late])), &[&far]);
    assert!((700.0..1000.0).contains(&take.meters_at(20.0).tail_ms), "{:?}", take.events);
    at_least!(take.removed_db(15.0, 20.0), 25.0);
    assert!(take.meters.iter().all(|meters| meters.status != Status::EchoPastTail && meters.needed_tail_ms.is_none()));
    assert!(
        take.meters_at(120.0).tail_ms <= take.meters_at(20.0).tail_ms - 250.0,
        "{} ms",
        take.meters_at(120.0).tail_ms
    );
    at_least!(take.removed_db(110.0, 120.0), 30.0);
}

#[test]
fn it_grows_for_a_room_that_rings_past_it_unless_that_is_switched_off() {
    let far = speech(1, RATE, 30.0);
    let mic = noisy(&echo_in(Setup::LIVING_ROOM, DEVICE_DELAY_S, &[&far], RATE));
    let [grown, fixed] = [true, false].map(|auto_tail| {
        Take::new(
            &settings(|s| (s.suppression, s.tail_ms, s.auto_tail) = (Suppression::Off, 80.0, auto_tail)),
            RATE,
            &mic,
            &[&far],
        )
    });
    assert!(grown.decided(Decision::TailLengthened) > 0 && fixed.decided(Decision::TailLengthened) == 0);
    assert_eq!([&grown, &fixed].map(|take| take.meters_at(30.0).status), [Status::Cancelling, Status::TailTooShort]);
    assert_eq!(fixed.meters_at(30.0).tail_ms, 80.0);
    at_least!(grown.removed_db(25.0, 30.0), fixed.removed_db(25.0, 30.0) + 8.0);
}

/// Only at this rate and above do the late partitions lack bins.
#[test]
fn every_method_cancels_with_a_long_tail_at_48_khz_and_keeps_its_room_when_the_window_moves() {
    let (rate, far) = (48_000.0, white_noise(1, 48_000.0, 2.5));
    let mic = noisy(&scaled(&delayed(&far, 2_000), 0.5));
    let algorithms = [Algorithm::Nlms, Algorithm::Mfkf1, Algorithm::Mfkf2, Algorithm::Rap, Algorithm::Arap];
    let constraints =
        [Constraint::Full, Constraint::Alternated, Constraint::ModifiedAlternated, Constraint::EnhancedAlternated];
    let methods = algorithms
        .map(|algorithm| (algorithm, Constraint::default()))
        .into_iter()
        .chain(constraints.map(|constraint| (Algorithm::Kalman, constraint)));
    for method in methods {
        let mut settings = settings(|s| {
            (s.suppression, s.tail_ms, (s.method.algorithm, s.method.constraint)) = (Suppression::Off, 600.0, method)
        });
        let mut canceller = Canceller::new(format(rate, 1, 1), &settings).unwrap();
        let learned_db = Take::through(&mut canceller, rate, &mic, &[&far]).removed_db(2.0, 2.4);
        settings.delay_ms = Some(45.0);
        canceller.configure(&settings);
        at_least!(
            learned_db.min(Take::through(&mut canceller, rate, &mic, &[&far]).removed_db(2.0, 2.4)),
            10.0,
            method
        );
    }
}
