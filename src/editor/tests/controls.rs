use egui::{Key, Rect, Role};
use egui_kittest::kittest::{NodeT, Queryable};
use kalm_dsp::{Algorithm, Latency, Method, Output, Settings, Suppression};
use kalm_host::Scene;
use kalm_sim::silence;

use super::{Desk, RATE, VARIANTS};
use crate::geometry::MIN_POINTS;

#[test]
fn each_button_is_one_gesture_and_reaches_the_canceller() {
    let mut desk = Desk::new();
    desk.click("Advanced");
    for label in ["Strong", "Removed", "Freeze", "Bypass", "Zero", "Manual", "Remember room"] {
        desk.click(label);
        assert_eq!(desk.take_gestures(), "(=)", "{label}");
    }
    let mut expected = Settings::default();
    (expected.suppression, expected.output, expected.latency) = (Suppression::Strong, Output::Removed, Latency::Zero);
    (expected.freeze, expected.bypass, expected.delay_ms) = (true, true, Some(0.0));
    assert_eq!(desk.processor.params.settings(), expected);
    assert!(!desk.processor.params.remember_room.value());
}

#[test]
fn a_drag_is_one_gesture_and_a_double_click_undoes_it() {
    let mut desk = Desk::new();
    desk.drag("Tail length", 60.0);
    assert_eq!(desk.take_gestures(), "(====)");
    assert!(desk.processor.params.tail_ms.value() > 600.0);

    desk.double_click(Role::Slider, "Tail length");
    assert_eq!(desk.take_gestures(), "(=)");
    assert_eq!(desk.processor.params.settings(), Settings::default());
}

#[test]
fn a_drag_counts_from_the_press_to_the_release_however_few_the_frames() {
    let mut slow = Desk::new();
    slow.drag("Tail length", 40.0);

    let (press, release) = ([(0.0, Some(true))], [(40.0, Some(false))]);
    for frames in [&[&press[..], &[(10.0, None)], &release][..], &[&press, &release]] {
        let mut quick = Desk::new();
        let start = quick.node(Role::Slider, "Tail length").rect().center();
        quick.screen.hover_at(start - egui::Vec2::X * 60.0);
        quick.screen.step();
        quick.frames(start, frames);
        assert_eq!(quick.processor.params.tail_ms.value(), slow.processor.params.tail_ms.value());
        assert_eq!(quick.take_gestures(), format!("({})", "=".repeat(frames.len() - 1)));
    }
}

#[test]
fn a_double_click_on_a_name_restores_a_choice() {
    let mut desk = Desk::new();
    desk.click("Off");
    desk.screen.run_steps(40);
    desk.double_click(Role::Label, "Suppression");
    assert_eq!(desk.take_gestures(), "(=)(=)");
    assert_eq!(desk.processor.params.settings(), Settings::default());
}

#[test]
fn dragging_the_lookahead_changes_the_latency_once() {
    let mut desk = Desk::new();
    desk.click("Advanced");
    desk.drag("Look-ahead", 60.0);
    assert_eq!(desk.take_gestures(), "(=)");
    assert!(desk.processor.params.lookahead_ms.value() > 50.0);
}

#[test]
fn a_typed_value_is_taken_unless_it_is_cancelled_or_nonsense() {
    let mut desk = Desk::new();
    desk.type_value("Tail length: 300 ms", "0.75 s", Key::Enter);
    desk.type_value("Tail length: 750 ms", "100", Key::Escape);
    desk.type_value("Tail length: 750 ms", "long", Key::Enter);
    assert_eq!(desk.take_gestures(), "(=)");
    assert_eq!(desk.processor.params.tail_ms.value(), 750.0);

    desk.type_value("Tail length: 750 ms", "99999", Key::Enter);
    assert_eq!(desk.processor.params.tail_ms.value(), *Settings::TAIL_MS.end());
}

#[test]
fn arrow_keys_step_a_slider_up_to_full_band() {
    let mut desk = Desk::new();
    desk.unfold();
    desk.choose("Algorithm", "NLMS");
    desk.choose("Algorithm", "Kalman");
    desk.node(Role::Slider, "Cross-bands").focus();
    desk.screen.run_steps(2);
    for _ in 0..20 {
        desk.screen.key_press(Key::ArrowRight);
        desk.screen.step();
    }
    assert!(desk.shows("Cross-bands: Full band"));
    assert_eq!(desk.processor.params.settings().method.cross_bands, Method::FULL_BAND);
}

#[test]
fn what_the_algorithm_ignores_cannot_be_chosen() {
    let mut desk = Desk::new();
    desk.unfold();
    let controls = [
        (Role::Slider, "Cross-bands"),
        (Role::ComboBox, "Constraint"),
        (Role::Slider, "Interval"),
        (Role::Slider, "Iterations"),
    ];
    let enabled = |desk: &Desk| controls.map(|(role, label)| !desk.node(role, label).accesskit_node().is_disabled());
    desk.choose("Constraint", "AC (alternated)");
    for (label, algorithm, expected) in [
        ("Kalman", Algorithm::Kalman, [true, true, true, false]),
        ("NLMS", Algorithm::Nlms, [false, true, true, false]),
        ("MFKF1", Algorithm::Mfkf1, [false, false, false, false]),
        ("MFKF2", Algorithm::Mfkf2, [false, false, false, false]),
        ("RAP", Algorithm::Rap, [false, true, true, true]),
        ("ARAP", Algorithm::Arap, [false, true, true, true]),
    ] {
        desk.choose("Algorithm", label);
        assert_eq!(desk.processor.params.settings().method.algorithm, algorithm);
        assert_eq!(enabled(&desk), expected, "{label}");
    }
    desk.choose("Constraint", "FC (full)");
    assert_eq!(enabled(&desk), [false, true, false, true]);

    desk.take_gestures();
    for slider in ["Cross-bands", "Interval", "Delay"] {
        desk.drag(slider, 40.0);
    }
    assert_eq!(desk.take_gestures(), "");
}

#[test]
fn a_tooltip_says_why_a_control_is_greyed_out() {
    let mut desk = Desk::new();
    desk.unfold();
    desk.node(Role::Slider, "Iterations").hover();
    desk.screen.run_steps(60);
    assert!(desk.shows("For RAP and ARAP only."));
}

#[test]
fn the_variants_are_folded_away_and_a_changed_one_still_shows() {
    let mut desk = Desk::new();
    desk.click("Advanced");
    assert!(desk.shows("Look-ahead") && !desk.shows("Algorithm") && !desk.shows("Not the defaults"));
    desk.click(VARIANTS);
    desk.choose("Algorithm", "NLMS");
    desk.click(VARIANTS);
    assert!(!desk.shows("Algorithm") && desk.shows("Not the defaults"));
}

#[test]
fn manual_starts_at_the_delay_that_was_found_and_goes_on_cancelling() {
    let (mut desk, scene) = (Desk::new(), Scene::noise(RATE, 4.5));
    let click = kalm_sim::samples(4.0, RATE);
    desk.play(&scene.mic[..click], &scene.far[..click]);
    desk.click("Advanced");
    desk.click("Manual");
    // The scene's 40 ms, and the way from the nearer loudspeaker.
    let delay_ms = desk.processor.params.settings().delay_ms.unwrap();
    assert!((41.0..=43.0).contains(&delay_ms) && desk.take_gestures() == "(=)(=)", "{delay_ms} ms");
    let removed_db = desk.removed_db(&scene.mic[click..], &scene.far[click..]);
    assert!(removed_db > 30.0, "{removed_db} dB");

    desk.type_value(&format!("Delay: {delay_ms} ms"), "90", Key::Enter);
    desk.click("Manual");
    assert_eq!(desk.processor.params.settings().delay_ms, Some(90.0));
}

#[test]
fn undo_brings_back_the_room_even_after_a_second_relearn() {
    let (mut desk, scene, pause) = (Desk::new(), Scene::noise(RATE, 4.0), silence(RATE, 1.0));
    desk.click("Relearn");
    assert!(!desk.shows("Undo"));
    desk.play(&scene.mic, &scene.far);
    // Only the room can then take the echo out.
    desk.click("Off");
    desk.click("Freeze");
    let talker = Scene::new(4, RATE, 1.0);
    let removed_after = |desk: &mut Desk, button| {
        desk.click(button);
        desk.play(&pause, &pause);
        desk.removed_db(&talker.mic, &talker.far)
    };
    let removed_db = ["Relearn", "Relearn", "Undo"].map(|button| removed_after(&mut desk, button));
    assert!(removed_db[0] < 1.0 && removed_db[1] < 1.0 && removed_db[2] > 25.0, "{removed_db:?}");
    assert!(!desk.shows("Undo"));
}

#[test]
fn the_zoom_and_the_grip_ask_for_a_size() {
    let mut desk = Desk::new();
    let window = desk.processor.params.window().clone();
    window.geometry().open();
    let before = desk.node(Role::Splitter, "Resize").rect().max;
    desk.drag_by(Role::Splitter, "Resize", egui::vec2(60.0, 40.0));
    assert_eq!(window.geometry().take_wish(), Some([before.x as u32 + 60, before.y as u32 + 40]));
    let grip = desk.node(Role::Splitter, "Resize").rect().center();
    desk.frames(grip, &[&[(0.0, Some(true)), (-30.0, None)], &[(-50.0, Some(false))]]);
    assert_eq!(window.geometry().take_wish(), Some([before.x as u32 - 50, before.y as u32]));

    desk.click("100%");
    desk.click("Zoom 150%");
    assert_eq!(window.geometry().take_wish(), Some([1350, 900]));
    assert!(desk.shows("150%") && desk.take_gestures().is_empty());
}

#[test]
fn the_version_shows_and_help_names_pages_that_exist() {
    let mut desk = Desk::new();
    desk.click("Help");
    assert!(desk.shows(env!("CARGO_PKG_VERSION")));
    let help = desk.screen.get_by_label_contains("The manual").value().unwrap();
    let pages: Vec<_> = help.split_whitespace().filter_map(|word| Some(&word[..word.find(".md")? + 3])).collect();
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    assert!(pages.len() > 1 && pages.iter().all(|page| root.join(page).is_file()), "{pages:?}");
}

#[test]
fn nothing_overlaps_or_leaves_the_smallest_window() {
    let mut desk = Desk::with_size(MIN_POINTS);
    let (window, scene) = (Rect::from_min_size(egui::Pos2::ZERO, MIN_POINTS), Scene::noise(RATE, 3.0));
    desk.play(&scene.mic, &scene.far);
    for button in ["Relearn", "Advanced", VARIANTS] {
        desk.click(button);
        // The widest figures.
        let mut latest = desk.processor.readings.latest.wait();
        (latest.meters.delay_ms, latest.meters.drift_ppm, latest.latency_ms) = (Some(1199.9), -1000.0, Some(510.7));
        (latest.meters.suppressed_db, latest.meters.tail_ms) = (48.0, 2000.0);
        latest.played_seconds += 5.0;
        drop(latest);
        desk.screen.step();

        let nodes: Vec<_> = [Role::Button, Role::Slider, Role::ComboBox, Role::Label, Role::Meter, Role::Splitter]
            .into_iter()
            .flat_map(|role| desk.screen.query_all_by_role(role))
            .collect();
        assert!(nodes.len() > 25);
        for (index, node) in nodes.iter().enumerate() {
            assert!(window.contains_rect(node.rect()), "{node:?}");
            for other in &nodes[..index] {
                assert!(!node.rect().shrink(0.5).intersects(other.rect()), "{node:?} is on {other:?}");
            }
        }
    }
}
