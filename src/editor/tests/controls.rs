use egui::{Key, Rect, Role};
use egui_kittest::kittest::{NodeT, Queryable};
use kalm_dsp::{Algorithm, Latency, Method, Output, Settings, Suppression};

use super::Desk;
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
    desk.click("Advanced");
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
    desk.click("Advanced");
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
    desk.click("Advanced");
    desk.node(Role::Slider, "Iterations").hover();
    desk.screen.run_steps(60);
    assert!(desk.shows("For RAP and ARAP only."));
}

#[test]
fn nothing_overlaps_or_leaves_the_smallest_window() {
    let mut desk = Desk::with_size(MIN_POINTS);
    let window = Rect::from_min_size(egui::Pos2::ZERO, MIN_POINTS);
    for _ in ["closed", "open"] {
        let nodes: Vec<_> = [Role::Button, Role::Slider, Role::ComboBox, Role::Label, Role::Meter]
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
        desk.click("Advanced");
    }
}
