//! Which changes of the report are worth a line in the log, or a page drawn again.

use crate::report::Report;

/// A status is logged once it has lasted this many seconds. The gaps between sounds are shorter.
const LOGGED_AFTER_S: f64 = 10.0;
/// A page is drawn again once it has been out of date for this many seconds.
const REDRAWN_AFTER_S: f64 = 1.0;
/// That closes an open list and ends a drag, so a figure must have moved by this many dB.
const FIGURE_STEP_DB: f32 = 6.0;

#[derive(Default)]
pub struct StatusLog {
    logged: &'static str,
    latest: &'static str,
    since: f64,
}

impl StatusLog {
    /// Whether this headline is to be logged now.
    pub fn is_due(&mut self, now: f64, headline: &'static str) -> bool {
        if std::mem::replace(&mut self.latest, headline) != headline {
            self.since = now;
        }
        now >= self.since + LOGGED_AFTER_S && std::mem::replace(&mut self.logged, headline) != headline
    }
}

/// What the filter's page shows.
#[derive(Default)]
pub struct Shown {
    /// `None` until a page is drawn, and from a request to draw it again until that is heeded. So nothing is compared
    /// for long while no page is open.
    report: Option<Report>,
    outdated_since: Option<f64>,
}

impl Shown {
    pub fn new(report: Report) -> Self {
        Self { report: Some(report), outdated_since: None }
    }

    pub fn is_open(&self) -> bool {
        self.report.is_some()
    }

    /// The user is working a control, which must not be taken from them.
    pub fn postpone(&mut self) {
        self.outdated_since = None;
    }

    /// Whether the page is to be drawn again now.
    pub fn is_due(&mut self, now: f64, report: &Report) -> bool {
        let is_outdated = self.report.as_ref().is_some_and(|shown| !says_the_same(shown, report));
        self.outdated_since = self.outdated_since.or(Some(now)).filter(|_| is_outdated);
        let is_due = self.outdated_since.is_some_and(|since| now >= since + REDRAWN_AFTER_S);
        if is_due {
            *self = Self::default();
        }
        is_due
    }
}

fn says_the_same(shown: &Report, now: &Report) -> bool {
    let is_near = |figures: [Option<f32>; 2]| match figures {
        [Some(shown), Some(now)] => (shown - now).abs() < FIGURE_STEP_DB,
        [shown, now] => shown == now,
    };
    (shown.headline, &shown.advice, &shown.warnings) == (now.headline, &now.advice, &now.warnings)
        && (shown.tail_ms, shown.event) == (now.tail_ms, now.event)
        && is_near([shown.erle_db, now.erle_db])
        && is_near([shown.misalignment_db, now.misalignment_db])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_status_that_lasts_is_logged_and_only_once() {
        let mut log = StatusLog::default();
        let headline = |second| if (15..20).contains(&second) || second >= 40 { "Silent" } else { "Cancelling" };
        let logged: Vec<_> = (0..100).filter(|second| log.is_due(f64::from(*second), headline(*second))).collect();
        assert_eq!(logged, [10, 50]);
    }

    #[test]
    fn a_page_is_drawn_again_for_a_lasting_change_that_matters() {
        let report = |erle_db| Report { erle_db, ..Report::default() };
        let mut shown = Shown::new(report(Some(30.0)));
        let figures = [Some(34.0), Some(26.0), Some(26.0), None, Some(30.0), None, None, None, None];
        let due = (0..).zip(figures).map(|(n, erle_db)| shown.is_due(0.5 * f64::from(n), &report(erle_db)));
        assert_eq!(due.collect::<Vec<_>>(), [false, false, false, false, false, false, false, true, false]);
        assert!(!shown.is_open());
    }
}
