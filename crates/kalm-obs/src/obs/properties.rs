//! The filter's page in OBS. OBS has no meters, and closes an open list whenever a page changes, so the readings are
//! text that is drawn again only when it matters, or when a button asks.

use std::ffi::{CStr, c_int, c_void};
use std::ptr;

use kalm_dsp::Settings;
use kalm_wording::{NO_READING, decibels, labels};

use super::filter::Filter;
use super::handles::{HeldSource, c_string};
use super::settings::{AUTO_TAIL, REFERENCE, SUPPRESSION, SUPPRESSIONS, TAIL_MS};
use super::situation::{Depth, report};
use super::sources::{self, Offer};
use super::{ffi, guarded};
use crate::changes::Shown;
use crate::directory::DESKTOP_AUDIO;

const TAIL_STEP_MS: c_int = 10;

const STATUS: &CStr = c"status";
const WARNING: &CStr = c"warning";
const ERLE: &CStr = c"erle";
const MISALIGNMENT: &CStr = c"misalignment";
const TAIL_IN_USE: &CStr = c"tail_in_use";
const HOLD: &CStr = c"hold";
const EVENT: &CStr = c"event";
const REFRESH: &CStr = c"refresh";
const RELEARN: &CStr = c"relearn";

// SAFETY, for each call in this file: the page lives until OBS destroys it, and libobs copies the strings.
#[derive(Clone, Copy)]
struct Page(*mut ffi::obs_properties_t);

/// Without a filter, OBS only wants to know what such a filter has.
pub fn create(filter: Option<&Filter>) -> *mut ffi::obs_properties_t {
    let page = Page(unsafe { ffi::obs_properties_create() });
    page.add_controls();
    // The buttons stand above all text, so that they stay in place when it changes.
    page.add_button(RELEARN, labels::RELEARN, on_relearn);
    page.describe(RELEARN, labels::RELEARN_HELP);
    page.add_button(REFRESH, "Refresh", on_refresh);
    page.add_text(STATUS, "Status");
    page.add_text(WARNING, "Warning");
    page.add_text(ERLE, labels::ERLE);
    page.add_text(MISALIGNMENT, labels::MISALIGNMENT);
    page.add_text(TAIL_IN_USE, labels::TAIL_IN_USE);
    page.add_text(HOLD, "Mic held for");
    page.add_text(EVENT, "Latest event");
    if let Some(filter) = filter {
        // The page can outlive its filter.
        let weak = filter.source().weak().into_raw();
        unsafe { ffi::obs_properties_set_param(page.0, weak, ffi::obs_weak_source_release) };
        page.show(filter);
    }
    page.0
}

impl Page {
    fn add_controls(self) {
        self.add_list(REFERENCE, "Loudspeakers (sidechain)");
        self.add_list(SUPPRESSION, labels::SUPPRESSION);
        self.describe(SUPPRESSION, labels::SUPPRESSION_HELP);
        SUPPRESSIONS.iter().for_each(|(_, value, label)| self.add_choice(SUPPRESSION, label, value));
        let [least, most] = [Settings::TAIL_MS.start(), Settings::TAIL_MS.end()].map(|ms| *ms as c_int);
        let (key, label) = (TAIL_MS.as_ptr(), c_string(labels::TAIL));
        let tail =
            unsafe { ffi::obs_properties_add_int_slider(self.0, key, label.as_ptr(), least, most, TAIL_STEP_MS) };
        unsafe { ffi::obs_property_int_set_suffix(tail, c" ms".as_ptr()) };
        self.describe(TAIL_MS, labels::TAIL_HELP);
        unsafe { ffi::obs_properties_add_bool(self.0, AUTO_TAIL.as_ptr(), c_string(labels::AUTO_TAIL).as_ptr()) };
        self.describe(AUTO_TAIL, labels::AUTO_TAIL_HELP);
    }

    fn show(self, filter: &Filter) {
        self.list_references(&sources::offer(filter));
        let report = report(filter, Depth::Warnings);
        let status = format!("<b>{}</b><br>{}", escaped(report.headline), escaped(&report.advice));
        self.set_text(STATUS, &status, report.is_trouble);
        let warnings: Vec<_> = report.warnings.iter().map(|warning| format!("<p>{}</p>", escaped(warning))).collect();
        self.set_text(WARNING, &warnings.concat(), true);
        let milliseconds = |ms: f32| format!("{ms:.0} ms");
        let readings = [
            (ERLE, report.erle_db.map(decibels)),
            (MISALIGNMENT, report.misalignment_db.map(decibels)),
            (TAIL_IN_USE, report.tail_ms.map(milliseconds)),
            (HOLD, report.held_ms.map(milliseconds)),
            (EVENT, report.event.map(|event| event.to_string())),
        ];
        readings.into_iter().for_each(|(key, text)| self.set_text(key, text.as_deref().unwrap_or(NO_READING), false));
        *filter.shown() = Shown::new(report);
    }

    fn list_references(self, Offer { names, choice }: &Offer) {
        unsafe { ffi::obs_property_list_clear(self.get(REFERENCE)) };
        self.add_choice(REFERENCE, "Desktop audio (automatic)", DESKTOP_AUDIO);
        names.iter().for_each(|name| self.add_choice(REFERENCE, name, name));
        // OBS would replace a choice that is not in the list.
        if choice != DESKTOP_AUDIO && !names.contains(choice) {
            self.add_choice(REFERENCE, &format!("{choice} (unavailable)"), choice);
        }
    }

    fn get(self, key: &CStr) -> *mut ffi::obs_property_t {
        unsafe { ffi::obs_properties_get(self.0, key.as_ptr()) }
    }

    fn add_list(self, key: &CStr, label: &str) {
        let (kind, format) = (ffi::OBS_COMBO_TYPE_LIST, ffi::OBS_COMBO_FORMAT_STRING);
        unsafe { ffi::obs_properties_add_list(self.0, key.as_ptr(), c_string(label).as_ptr(), kind, format) };
    }

    fn add_choice(self, key: &CStr, label: &str, value: &str) {
        unsafe { ffi::obs_property_list_add_string(self.get(key), c_string(label).as_ptr(), c_string(value).as_ptr()) };
    }

    fn add_text(self, key: &CStr, label: &str) {
        unsafe { ffi::obs_properties_add_text(self.0, key.as_ptr(), c_string(label).as_ptr(), ffi::OBS_TEXT_INFO) };
    }

    /// For a control, this is its tooltip.
    fn describe(self, key: &CStr, text: &str) {
        unsafe { ffi::obs_property_set_long_description(self.get(key), c_string(text).as_ptr()) };
    }

    /// As the long description, the text stands beside its label and stays out of the saved settings. It may be HTML.
    fn set_text(self, key: &CStr, text: &str, is_warning: bool) {
        let kind = if is_warning { ffi::OBS_TEXT_INFO_WARNING } else { ffi::OBS_TEXT_INFO_NORMAL };
        self.describe(key, text);
        unsafe {
            ffi::obs_property_text_set_info_type(self.get(key), kind);
            ffi::obs_property_set_visible(self.get(key), !text.is_empty());
        }
    }

    fn add_button(self, key: &CStr, label: &str, callback: ffi::obs_property_clicked_t) {
        unsafe {
            ffi::obs_properties_add_button2(self.0, key.as_ptr(), c_string(label).as_ptr(), callback, ptr::null_mut())
        };
    }

    /// Does `action` if the filter is still there, and shows the result. Returns whether the page has changed.
    fn click(self, action: fn(&Filter)) -> bool {
        // SAFETY: the page has its weak reference until it is destroyed.
        let Some(held) = (unsafe { HeldSource::from_weak(ffi::obs_properties_get_param(self.0)) }) else {
            return false;
        };
        // SAFETY: the reference was taken from a filter.
        let filter = unsafe { Filter::of(&held) };
        let is_shown = guarded(|| filter.inspect(|filter| action(filter)).map(|filter| self.show(filter)));
        is_shown.flatten().is_some()
    }
}

unsafe extern "C" fn on_refresh(page: *mut ffi::obs_properties_t, _: *mut ffi::obs_property_t, _: *mut c_void) -> bool {
    Page(page).click(|_| ())
}

unsafe extern "C" fn on_relearn(page: *mut ffi::obs_properties_t, _: *mut ffi::obs_property_t, _: *mut c_void) -> bool {
    Page(page).click(Filter::relearn)
}

/// Users name their sources and filters as they like.
fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
