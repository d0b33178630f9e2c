//! Gathers what a filter's report is made from. Not for the audio threads.

use super::filter::Filter;
use super::handles::{HeldSource, c_string};
use super::{ffi, now_ns, sources};
use crate::captures::Route;
use crate::queue::seconds;
use crate::report::{OtherFilter, Report, Situation};

/// Readings that are older, in seconds, are of a mic that has stopped.
const STALE_AFTER_S: f64 = 2.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Depth {
    Status,
    /// This also reads the filters of the mic and of the reference, which takes a lock that their audio needs.
    Warnings,
}

pub fn report(filter: &Filter, depth: Depth) -> Report {
    let sources::Surroundings { connection, parent, reference, monitored } = sources::surroundings(filter);
    let filters_of = |source: Option<HeldSource>| match source {
        Some(source) if depth == Depth::Warnings => filters_before(filter, &source),
        _ => Vec::new(),
    };
    // SAFETY: it only reads the list of kinds, which is whole once the modules are loaded.
    let has_kind = |kind: &str| unsafe { !ffi::obs_source_get_display_name(c_string(kind).as_ptr()).is_null() };
    let (tail_ms, readings) = (filter.link().settings.wait().tail_ms, *filter.link().readings.wait());
    let situation = Situation {
        is_enabled: filter.source().is_enabled(),
        has_failed: filter.has_failed(),
        connection,
        route: Route::find(has_kind),
        tail_ms,
        readings: readings.filter(|readings| seconds(now_ns().wrapping_sub(readings.taken_ns)) < STALE_AFTER_S),
        earlier_filters: filters_of(parent),
        reference_filters: filters_of(reference),
        monitored,
    };
    situation.report()
}

/// The enabled filters of `source`, up to this one.
fn filters_before(filter: &Filter, source: &HeldSource) -> Vec<OtherFilter> {
    let (mut filters, mut is_earlier) = (Vec::new(), true);
    source.source().for_each_filter(&mut |other| {
        is_earlier &= other.as_ptr() != filter.source().as_ptr();
        if is_earlier && other.is_enabled() {
            filters.push(OtherFilter { name: other.name(), kind: other.kind() });
        }
    });
    filters
}
