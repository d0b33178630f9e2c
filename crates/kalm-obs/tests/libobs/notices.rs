//! What the filter tells unasked, and what a hotkey and obs-websocket can do with it.

use std::ffi::{c_char, c_void};
use std::ptr;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;

use kalm_dsp::Status;
use kalm_sim::white_noise;
use kalm_wording::NO_READING;
use serde_json::json;

use crate::libobs::{Buffering, LOG, Pointer, Source, text};
use crate::live::Live;
use crate::packets::Device;
use crate::page::Page;
use crate::studio::{RATE, heard, linear};

/// The loudspeakers play on after the desktop's device has lost them, at 15 s.
fn losing_the_desktop() -> Live {
    let far = white_noise(1, RATE, 45.0);
    let devices = [Device::wasapi_mic(), Device { gaps: vec![15.0..99.0], ..Device::wasapi_loopback() }];
    Live::new(Buffering::Growing, 1, &devices, [heard(&far, RATE), far])
}

/// Counts the requests to draw the page again.
fn count_redraws(filter: &Source) -> &'static AtomicU32 {
    extern "C" fn count(redraws: &AtomicU32, _: Pointer) {
        redraws.fetch_add(1, SeqCst);
    }
    let (signals, redraws) = (obs!(obs_source_get_signal_handler(filter.0) -> Pointer), &*Box::leak(Box::default()));
    obs!(signal_handler_connect(signals, c"update_properties".as_ptr(), count as *const (), redraws));
    redraws
}

#[test]
#[ignore = "needs libobs"]
fn a_reference_that_is_lost_is_logged_and_shown_with_no_stale_figure() {
    let mut live = losing_the_desktop();
    let kalm = live.add_kalm(&linear());
    let (redraws, mut page, mut redrawn_at) = (count_redraws(&kalm), Page::of(&kalm), Vec::new());
    for second in 1..45 {
        live.run_to(f64::from(second));
        if redraws.swap(0, SeqCst) > 0 {
            page = Page::of(&kalm);
            redrawn_at.push(second);
        }
        if second == 15 {
            assert!(page.text("status").contains(Status::Cancelling.headline()) && page.figure("erle") > 30.0);
        }
    }
    assert!(page.text("status").contains("“Desktop” is silent"), "{}", page.text("status"));
    assert_eq!([page.text("erle"), page.text("misalignment")], [NO_READING; 2]);
    assert!(redrawn_at.len() < 10 && redrawn_at.iter().all(|second| *second < 22), "{redrawn_at:?}");

    let log = LOG.lock().unwrap().clone();
    let statuses: Vec<_> =
        log.iter().filter_map(|line| line.strip_prefix("[kalm] 'Kalm': ")?.split('.').next()).collect();
    assert_eq!(statuses, [Status::Cancelling, Status::NoSidechain].map(Status::headline));
}

#[test]
#[ignore = "needs libobs"]
fn a_page_that_is_closed_or_being_worked_is_not_drawn_again() {
    let mut live = losing_the_desktop();
    let kalm = live.add_kalm(&linear());
    let redraws = count_redraws(&kalm);
    live.run_to(14.0);
    let _page = Page::of(&kalm);
    for step in 28..50 {
        kalm.update(&json!({ "tail_ms": 10 * step }));
        live.run_to(0.5 * f64::from(step));
    }
    assert_eq!(redraws.load(SeqCst), 0);
    live.run_to(44.0);
    assert_eq!(redraws.load(SeqCst), 1);
}

/// The numbers of Kalm's hotkeys.
fn hotkeys() -> Vec<usize> {
    extern "C" fn note(ids: &mut Vec<usize>, id: usize, hotkey: Pointer) -> bool {
        ids.extend((text(obs!(obs_hotkey_get_name(hotkey) -> *const c_char)) == "kalm.relearn").then_some(id));
        true
    }
    let mut ids = Vec::new();
    obs!(obs_enum_hotkeys(note as *const (), &raw mut ids));
    ids
}

#[test]
#[ignore = "needs libobs"]
fn the_hotkey_relearns_is_saved_with_the_mic_and_goes_with_the_filter() {
    let mut live = losing_the_desktop();
    let kalm = live.add_kalm(&linear());
    live.run_to(5.0);
    let [id] = hotkeys()[..] else { panic!("{:?}", hotkeys()) };
    assert_ne!(kalm.save()["settings"]["room"], "");
    extern "C" fn route(_: Pointer, _: usize, _: bool) {}
    obs!(obs_hotkey_set_callback_routing_func(route as *const (), ptr::null::<c_void>()));
    obs!(obs_hotkey_enable_callback_rerouting(true));
    obs!(obs_hotkey_trigger_routed_callback(id, true));
    assert_eq!(kalm.save()["settings"]["room"], "");

    let mut saved = live.mic.save();
    (saved["name"], saved["hotkeys"]["kalm.relearn"]) = (json!("Loaded"), json!([{ "key": "OBS_KEY_F9" }]));
    obs!(obs_source_filter_remove(live.mic.0, kalm.0));
    drop(kalm);
    live.obs.finish_destroying();
    assert!(hotkeys().is_empty());

    let loaded = live.obs.load(&saved);
    obs!(obs_source_load2(loaded.0));
    assert_eq!((hotkeys().len(), &loaded.save()["hotkeys"]), (1, &saved["hotkeys"]));
}
