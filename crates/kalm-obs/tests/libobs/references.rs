//! Which source the filter listens to.

use serde_json::json;

use crate::libobs::{KALM, OUTPUT_CAPTURE, register_input};
use crate::page::Page;
use crate::studio::*;

fn listening_to(name: &str) -> Studio {
    Studio::new(RATE, 2, &json!({ "reference": name, "suppression": "off" }))
}

#[test]
#[ignore = "needs libobs"]
fn with_no_setting_touched_it_cancels_the_desktop_audio_also_when_that_is_muted_and_faded_out() {
    let mut studio = Studio::new(RATE, 2, &json!({}));
    let (other, desktop) = (studio.add_source("Desktop Audio"), studio.add_desktop());
    studio.assert_ignores(&other);
    studio.assert_cancels(&desktop);
    obs!(obs_source_set_muted(desktop.0, true));
    obs!(obs_source_set_volume(desktop.0, 0.0_f32));
    studio.assert_cancels(&desktop);
}

#[test]
#[ignore = "needs libobs"]
fn the_desktop_audio_is_followed_from_a_capture_in_a_scene_to_a_device_and_back() {
    let mut studio = listening_to("");
    assert!(Page::of(&studio.kalm).text("status").contains("Switch on Desktop Audio"));
    let capture = studio.obs.create(OUTPUT_CAPTURE, "In a scene", &json!({}));
    studio.assert_cancels(&capture);
    let desktop = studio.add_desktop();
    studio.assert_ignores(&capture);
    studio.assert_cancels(&desktop);
    studio.obs.set_output_channel(1, None);
    studio.assert_cancels(&capture);
}

#[test]
#[ignore = "needs libobs"]
fn on_a_mac_the_capture_that_obs_has_is_advised_and_found_and_monitored_sound_is_warned_of() {
    const MONITOR_AND_OUTPUT: i32 = 2;
    for (kind, name) in [("screen_capture", "macOS Screen Capture"), ("sck_audio_capture", "macOS Audio Capture")] {
        let mut studio = listening_to("");
        ["coreaudio_input_capture", kind].into_iter().for_each(register_input);
        assert!(Page::of(&studio.kalm).text("status").contains(name));
        let (capture, alerts) = (studio.obs.create(kind, name, &json!({})), studio.add_source("Alerts"));
        studio.assert_cancels(&capture);
        assert_eq!(Page::of(&studio.kalm).text("warning"), "");
        // There is no sound server to monitor on, so OBS only notes the setting.
        obs!(obs_source_set_monitoring_type(alerts.0, MONITOR_AND_OUTPUT));
        assert!(Page::of(&studio.kalm).text("warning").contains("the echo of “Alerts” stays"));
    }
}

#[test]
#[ignore = "needs libobs"]
fn a_capture_of_one_program_serves_with_a_warning_until_there_is_one_of_the_desktop() {
    let mut studio = listening_to("");
    register_input("wasapi_process_output_capture");
    let game = studio.obs.create("wasapi_process_output_capture", "Game", &json!({}));
    studio.assert_cancels(&game);
    assert!(Page::of(&studio.kalm).text("warning").contains("“Game” has one program's sound"));
    let desktop = studio.obs.create(OUTPUT_CAPTURE, "Desktop", &json!({}));
    studio.assert_cancels(&desktop);
    assert_eq!(Page::of(&studio.kalm).text("warning"), "");
}

#[test]
#[ignore = "needs libobs"]
fn a_chosen_source_takes_the_desktops_place_and_is_followed_through_a_rename() {
    let mut studio = listening_to("");
    let (desktop, game) = (studio.add_desktop(), studio.add_source("Game"));
    studio.kalm.update(&json!({ "reference": "Game" }));
    studio.assert_ignores(&desktop);
    studio.assert_cancels(&game);

    game.rename("Игра <2>");
    let impostor = studio.add_source("Game");
    studio.kalm.update(&json!({ "tail_ms": 250 }));
    assert!(studio.removed_db(Some(&game), 0.0..1.0) > CANCELLED_DB);
    studio.assert_ignores(&impostor);
    assert_eq!(studio.kalm.save()["settings"]["reference"], "Игра <2>");
}

#[test]
#[ignore = "needs libobs"]
fn a_source_that_comes_later_or_comes_back_is_attached_to() {
    let mut studio = listening_to("<Later>");
    let page = Page::of(&studio.kalm);
    assert!(page.text("status").contains("no source named “&lt;Later&gt;”") && page.is_warning("status"));
    assert_eq!(page.choices("reference"), ["", "<Later>"]);

    // Deleted by the user, while something else still holds it.
    let deleted = studio.add_source("<Later>");
    studio.assert_cancels(&deleted);
    obs!(obs_source_remove(deleted.0));
    deleted.rename("Deleted");
    studio.assert_ignores(&deleted);

    // Let go without a word.
    let released = studio.add_source("<Later>");
    studio.assert_cancels(&released);
    drop(released);
    studio.obs.finish_destroying();
    assert_eq!(studio.removed_db(None, 1.0..2.0), 0.0);

    let renamed = studio.add_source("Earlier");
    renamed.rename("<Later>");
    studio.assert_cancels(&renamed);
}

#[test]
#[ignore = "needs libobs"]
fn the_list_has_every_audio_source_but_the_mic_and_refresh_brings_it_up_to_date() {
    let studio = listening_to("");
    let (_desktop, _scene) = (studio.add_desktop(), studio.obs.create("scene", "Scene", &json!({})));
    let page = Page::of(&studio.kalm);
    assert_eq!(page.choices("reference"), ["", "Desktop-Audio"]);
    let _game = studio.add_source("Game");
    assert!(page.click("refresh"));
    assert_eq!(page.choices("reference"), ["", "Desktop-Audio", "Game"]);
}

#[test]
#[ignore = "needs libobs"]
fn on_the_desktop_audio_itself_it_changes_nothing_and_says_why() {
    let mut studio = listening_to("");
    studio.obs.set_output_channel(1, Some(&studio.mic));
    assert_eq!(studio.removed_db(None, 0.0..3.0), 0.0);
    assert!(Page::of(&studio.kalm).text("status").contains("Put Kalm on the mic"));
}

#[test]
#[ignore = "needs libobs"]
fn filters_that_come_and_go_on_other_mics_disturb_no_other() {
    let mut studio = listening_to("");
    let desktop = studio.add_desktop();
    for _ in 0..3 {
        let mic = studio.add_source("Second mic");
        mic.add_filter(&studio.obs.create(KALM, "Kalm", &json!({})));
        let page = Page::of(&mic.filter("Kalm"));
        studio.assert_cancels(&desktop);
        drop(mic);
        studio.obs.finish_destroying();
        assert!(!page.click("relearn"));
    }
    studio.assert_cancels(&desktop);
}
