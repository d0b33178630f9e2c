use egui::Role;
use egui_kittest::kittest::NodeT;
use kalm_dsp::{Meters, Settings, Status};
use kalm_host::Scene;
use kalm_sim::{delayed, level_db, samples, silence, speech};

use super::{Desk, RATE, mono};

impl Desk {
    fn report(&mut self, status: Status) {
        let mut meters = Meters::default();
        meters.status = status;
        self.processor.readings.advance(0.02);
        self.processor.readings.publish_meters(&meters, 0.0);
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
    desk.click("Advanced");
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
