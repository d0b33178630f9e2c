use egui::Role;
use egui_kittest::kittest::NodeT;
use kalm_dsp::{Cause, Decision, Event, Meters, Settings, Status};
use kalm_host::Scene;
use kalm_sim::{delayed, level_db, mix, samples, scaled, silence, speech};

use super::{Desk, RATE, mono};
use crate::geometry::MIN_POINTS;

impl Desk {
    fn report(&mut self, status: Status) {
        let mut meters = Meters::default();
        meters.status = status;
        let mut latest = self.processor.readings.latest.wait();
        latest.played_seconds += 0.02;
        (latest.meters, latest.latency_ms) = (meters, Some(0.0));
        drop(latest);
        self.screen.step();
    }
}

#[test]
fn every_status_shows_with_its_advice() {
    let mut desk = Desk::new();
    for &status in Status::ALL {
        desk.report(status);
        assert!(desk.shows(status.headline()) && desk.shows(status.advice()), "{status:?}");
    }
}

#[test]
fn what_keeps_the_clean_mic_from_the_output_comes_first() {
    let mut desk = Desk::new();
    desk.report(Status::Learning);
    for (button, headline) in [("Freeze", "Frozen"), ("Removed", "Playing the removed echo"), ("Bypass", "Bypassed")] {
        desk.click(button);
        assert!(desk.shows(headline), "{headline}");
    }
    desk.screen.run_steps(60);
    assert!(desk.shows("Waiting for audio"));

    desk.processor.activate(mono(384_000.0));
    desk.screen.step();
    assert!(desk.shows("Unsupported sample rate") && desk.shows("384000 Hz"));
    desk.processor.activate(mono(RATE));
    desk.screen.step();
    assert!(!desk.shows("Unsupported sample rate"));
}

#[test]
fn settings_that_cannot_keep_up_are_pointed_out_at_the_rate_where_they_cannot() {
    let mut desk = Desk::new();
    desk.unfold();
    desk.type_value("Cross-bands: 1", "Full band", egui::Key::Enter);
    desk.report(Status::Cancelling);
    assert!(!desk.shows("very costly"));
    desk.processor.activate(mono(192_000.0));
    desk.report(Status::Cancelling);
    assert!(desk.shows("very costly"));
}

#[test]
fn clicks_lengthen_a_short_tail_as_far_as_it_goes() {
    let mut desk = Desk::new();
    desk.type_value("Tail length: 300 ms", "40", egui::Key::Enter);
    for tail_ms in [300, 450, 675, 1013, 1520, 2000] {
        desk.report(Status::TailTooShort);
        desk.click(&format!("Set tail to {tail_ms} ms"));
    }
    assert_eq!(desk.processor.params.tail_ms.value(), *Settings::TAIL_MS.end());
    assert!(!desk.shows("Set tail"));
}

#[test]
fn the_meters_follow_real_audio_and_relearn_clears_them() {
    let mut desk = Desk::new();
    let scene = Scene::noise(RATE, 5.0);
    desk.play(&scene.mic, &scene.far);
    assert!(desk.shows("Cancelling echo") && !desk.shows("Nothing learned"));
    let meters = desk.processor.readings.snapshot().meters;
    assert!(meters.erle_db > 25.0 && desk.shows(&format!("{:.0} dB", meters.erle_db)), "{meters:?}");
    let level = |name| desk.node(Role::Meter, name).accesskit_node().numeric_value().unwrap() as f32;
    assert!((level("Mic") - level_db(&scene.mic)).abs() < 2.0, "{meters:?}");
    assert!((level("Ref") - level_db(&scene.far)).abs() < 2.0, "{meters:?}");
    assert!(level("Out") < level("Mic") - 25.0, "{meters:?}");

    desk.click("Relearn");
    desk.play(&silence(RATE, 0.2), &silence(RATE, 0.2));
    assert!(desk.shows("Nothing learned"));
}

#[test]
fn a_silent_sidechain_is_a_warning_only_if_it_has_never_sounded_and_the_transport_is_not_stopped() {
    let (mut desk, scene, pause) = (Desk::new(), Scene::noise(RATE, 1.0), silence(RATE, 4.0));
    let warns = |desk: &mut Desk, is_stopped| {
        desk.processor.audio.is_transport_stopped = is_stopped;
        desk.play(&pause, &pause);
        let warns = desk.shows(Status::NoSidechain.headline());
        assert_ne!(warns, desk.shows("The sidechain is silent"));
        warns
    };
    assert_eq!([warns(&mut desk, true), warns(&mut desk, false)], [false, true]);
    desk.processor.readings.set_watched(false);
    desk.play(&scene.mic, &scene.far);
    desk.processor.readings.set_watched(true);
    assert!(!warns(&mut desk, false));
}

#[test]
fn the_mic_on_the_sidechain_is_pointed_out() {
    let mut desk = Desk::new();
    let mic = speech(1, RATE, 3.0);
    desk.play(&mic, &mic);
    assert!(desk.shows("The sidechain is the mic"));
}

#[test]
fn one_click_cures_a_late_reference() {
    let mut desk = Desk::new();
    let scene = Scene::new(2, RATE, 16.0);
    let late = delayed(&scene.far, samples(0.16, RATE));
    let half = late.len() / 2;
    desk.play(&scene.mic[..half], &late[..half]);
    assert!(desk.shows("Reference is late"));

    let needed_ms = desk.processor.readings.snapshot().meters.needed_lookahead_ms.unwrap().ceil();
    desk.click(&format!("Set look-ahead to {needed_ms} ms"));
    assert_eq!(desk.take_gestures(), "(=)");
    desk.play(&scene.mic[half..], &late[half..]);
    assert!(desk.shows("Cancelling echo"));
}

#[test]
fn with_auto_tail_off_one_click_takes_in_a_second_loudspeaker() {
    let mut desk = Desk::new();
    desk.click("Advanced");
    desk.click("Auto tail");
    desk.take_gestures();
    let scene = Scene::new(1, RATE, 30.0);
    let mic = mix(&[&scene.mic, &scaled(&delayed(&scene.mic, samples(0.5, RATE)), 0.5)]);
    let click = samples(8.0, RATE);
    desk.play(&mic[..click], &scene.far[..click]);
    assert!(desk.shows(Status::EchoPastTail.headline()));

    let needed_ms = desk.processor.readings.snapshot().meters.needed_tail_ms.unwrap();
    desk.click(&format!("Set tail to {needed_ms} ms"));
    assert_eq!(desk.take_gestures(), "(=)");
    desk.play(&mic[click..], &scene.far[click..]);
    let meters = desk.processor.readings.snapshot().meters;
    assert!(desk.shows("Cancelling echo") && meters.erle_db > 15.0, "{meters:?}");
    assert!(desk.shows(&format!("Tail in use {needed_ms} ms")));
}

#[test]
fn the_latest_decision_is_named_with_its_cause_and_its_age() {
    let mut desk = Desk::new();
    assert!(desk.shows("Nothing decided yet"));
    let scene = Scene::noise(RATE, 1.0);
    desk.play(&scene.mic, &scene.far);
    assert!(desk.shows("Found the echo: the sidechain is heard in the mic (just now)"));

    desk.click("Relearn");
    desk.play(&silence(RATE, 3.5), &silence(RATE, 3.5));
    assert!(desk.shows("Forgot the room: as asked (3 s ago)"));

    // Another rate has another canceller, with another clock.
    desk.processor.activate(mono(2.0 * RATE));
    desk.screen.step();
    assert!(desk.shows("Nothing decided yet"));
}

#[test]
fn every_decision_fits_the_smallest_window_at_any_age() {
    let mut desk = Desk::with_size(MIN_POINTS);
    let ages = [(119.0, "119 s ago"), (7199.0, "119 min ago"), (90_000.0, "25 h ago")];
    for (&decision, (age_seconds, age)) in Decision::ALL.iter().zip(ages.into_iter().cycle()) {
        for &cause in Cause::ALL {
            let event = Event::new(5.0, decision, cause);
            desk.processor.readings.latest.wait().latest_event = Some((event, age_seconds));
            desk.screen.step();
            let text = format!("{event} ({age})");
            assert!(desk.node(Role::Label, &text).rect().right() < MIN_POINTS.x - 30.0, "{text}");
        }
    }
}

#[test]
fn a_held_tone_is_cancelled_and_its_delay_is_left_blank() {
    let mut desk = Desk::new();
    let far = scaled(&kalm_sim::tone(440.0, RATE, 6.0), 0.5);
    let steady = samples(1.0, RATE);
    desk.play(&scaled(&delayed(&far, 485), 0.3)[steady..], &far[steady..]);
    assert!(desk.shows("Cancelling echo") && desk.shows("Delay –"));
}
