//! The controls and the readings.

use std::env::consts::ARCH;
use std::ffi::{c_char, c_int};

use kalm_dsp::{Cause, Decision, Event, Status};
use kalm_sim::{delayed, echo_removed_db, mix, samples, scaled, span, speech, white_noise};
use serde_json::json;

use crate::libobs::{KALM, Pointer, c, text};
use crate::page::Page;
use crate::studio::*;

#[test]
#[ignore = "needs libobs"]
fn the_readings_follow_the_canceller_through_refresh_and_relearn() {
    let mut studio = Studio::new(RATE, 2, &linear());
    let (desktop, page) = (studio.add_desktop(), Page::of(&studio.kalm));
    assert!(page.text("status").contains(kalm_wording::WAITING_FOR_AUDIO));
    assert!(studio.removed_db(Some(&desktop), 5.0..9.0) > CANCELLED_DB && page.click("refresh"));
    let status = Status::Cancelling;
    assert_eq!(page.text("status"), format!("<b>{}</b><br>{}", status.headline(), status.advice()));
    assert!(page.figure("erle") > 30.0 && page.figure("misalignment") < -20.0 && !page.is_warning("status"));

    assert!(page.click("relearn"));
    assert_eq!(studio.kalm.save()["settings"]["room"], "");
    studio.removed_db(None, 0.0..2.0);
    page.click("refresh");
    let forgot = Event::new(0.0, Decision::RoomForgotten, Cause::Request);
    assert_eq!((page.text("event"), page.figure("misalignment")), (forgot.to_string(), 0.0));
    assert_eq!(studio.kalm.save()["settings"]["room"], "");
    studio.assert_cancels(&desktop);
}

#[test]
#[ignore = "needs libobs"]
fn the_tail_reaches_the_canceller() {
    let mut studio = Studio::new(RATE, 2, &json!({ "suppression": "off", "tail_ms": 20, "auto_tail": false }));
    let (desktop, far) = (studio.add_desktop(), white_noise(1, RATE, 8.0));
    let mic = mix(&[&heard(&far, RATE), &scaled(&delayed(&far, samples(0.13, RATE)), 0.2)]);
    let [short_db, long_db] = [20, 300].map(|tail_ms| {
        studio.kalm.update(&json!({ "tail_ms": tail_ms }));
        Page::of(&studio.kalm).click("relearn");
        let (take, late) = (studio.play(&[&mic], Some(&desktop), &[&far]), span(6.0, 7.5, RATE));
        echo_removed_db(&mic[late.clone()], &take.planes[0][late])
    });
    assert!(short_db < 15.0 && long_db > CANCELLED_DB, "{short_db}, {long_db} dB");
}

#[test]
#[ignore = "needs libobs"]
fn a_tail_that_is_too_short_is_lengthened_unless_that_is_switched_off() {
    let far = white_noise(1, RATE, 8.0);
    let mic = mix(&[&heard(&far, RATE), &scaled(&delayed(&far, samples(0.5, RATE)), 0.2)]);
    let [grown_ms, fixed_ms] = [linear(), json!({ "suppression": "off", "auto_tail": false })].map(|settings| {
        let mut studio = Studio::new(RATE, 2, &settings);
        let desktop = studio.add_desktop();
        studio.play(&[&mic], Some(&desktop), &[&far]);
        Page::of(&studio.kalm).figure("tail_in_use")
    });
    assert!(grown_ms > 600.0 && fixed_ms == 300.0, "{grown_ms}, {fixed_ms} ms");
}

#[test]
#[ignore = "needs libobs"]
fn each_level_of_suppression_reaches_the_canceller_and_values_that_mean_nothing_are_the_defaults() {
    // Loudspeakers that distort, so that there is something to suppress.
    let far = speech(1, RATE, 3.0);
    let mic = heard(&far.iter().map(|sample| (8.0 * sample).tanh() / 8.0).collect::<Vec<_>>(), RATE);
    let output = |settings: serde_json::Value| {
        let mut studio = Studio::new(RATE, 2, &json!({ "suppression": "off", "tail_ms": 100 }));
        assert_eq!(Page::of(&studio.kalm).choices("suppression"), ["off", "gentle", "normal", "strong"]);
        studio.kalm.update(&settings);
        let desktop = studio.add_desktop();
        studio.play(&[&mic], Some(&desktop), &[&far]).planes.remove(0)
    };
    let levels =
        ["off", "gentle", "normal", "strong"].map(|level| output(json!({ "suppression": level, "tail_ms": 300 })));
    assert!((1..4).all(|level| !levels[..level].contains(&levels[level])));
    assert!(output(json!({ "suppression": "fierce", "tail_ms": "long" })) == levels[2]);
    assert!(output(json!({ "suppression": 3, "tail_ms": -5, "reference": 7 })) == levels[2]);
}

#[test]
#[ignore = "needs libobs"]
fn obss_own_gate_denoiser_and_compressors_are_warned_of_before_kalm_or_on_the_reference_while_they_are_on() {
    const MOVE_TO_TOP: c_int = 2;
    let studio = Studio::new(RATE, 2, &linear());
    studio.obs.load_module(&format!("/usr/lib/{ARCH}-linux-gnu/obs-plugins/obs-filters.so"));
    let desktop = studio.add_desktop();
    let kinds = ["noise_gate", "noise_suppress", "compressor", "expander", "limiter", "upward_compressor", "gain"];
    for kind in kinds {
        let id = format!("{kind}_filter");
        // The denoiser is in its second version.
        let id = if kind == "noise_suppress" { format!("{id}_v2") } else { id };
        let filter = studio.obs.create(&id, kind, &json!({}));
        let is_warned_of = || Page::of(&studio.kalm).text("warning").contains(&format!("“{kind}”"));
        studio.mic.add_filter(&filter);
        assert!(!obs!(obs_obj_get_data(filter.0) -> Pointer).is_null() && !is_warned_of(), "{id}");
        obs!(obs_source_filter_set_order(studio.mic.0, filter.0, MOVE_TO_TOP));
        assert_eq!(is_warned_of(), kind != "gain", "{id}");
        obs!(obs_source_filter_remove(studio.mic.0, filter.0));
        desktop.add_filter(&filter);
        assert_eq!(is_warned_of(), kind != "gain", "{id} on the reference");
        obs!(obs_source_filter_remove(desktop.0, filter.0));
        studio.mic.add_filter(&filter);
        obs!(obs_source_filter_set_order(studio.mic.0, filter.0, MOVE_TO_TOP));
        filter.set_enabled(false);
        assert!(!is_warned_of());
    }
}

#[test]
#[ignore = "needs libobs"]
fn the_buttons_stand_above_all_text_that_changes() {
    let studio = Studio::new(RATE, 2, &json!({}));
    let keys = Page::of(&studio.kalm).keys();
    assert_eq!(keys[..7], ["reference", "suppression", "tail_ms", "auto_tail", "relearn", "refresh", "status"]);
}

#[test]
#[ignore = "needs libobs"]
fn the_type_has_its_name_and_properties_without_a_filter() {
    let _studio = Studio::new(RATE, 2, &json!({}));
    assert_eq!(text(obs!(obs_source_get_display_name(c(KALM).as_ptr()) -> *const c_char)), "Kalm Echo Canceller");
    let page = Page(obs!(obs_get_source_properties(c(KALM).as_ptr()) -> Pointer));
    assert!(page.choices("suppression").len() == 4 && !page.click("refresh"));
}

#[test]
#[ignore = "needs libobs"]
fn at_a_rate_that_the_canceller_does_not_take_the_mic_passes_and_the_settings_stay() {
    let mut studio = Studio::new(384_000.0, 2, &json!({ "room": "kept" }));
    let desktop = studio.add_desktop();
    assert_eq!(studio.removed_db(Some(&desktop), 0.0..0.5), 0.0);
    assert_eq!(studio.kalm.save()["settings"], json!({ "room": "kept" }));
}
