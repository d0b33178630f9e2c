//! The meters' recent past, kept while the editor is open.

use std::collections::VecDeque;

use crate::readings::Snapshot;

/// Long enough to show a room being learned, lost and learned again.
pub const SPAN_SECONDS: f64 = 20.0;
/// Longer than any live host's buffer, so a pause of this length means that the host has stopped.
const STALL_SECONDS: f64 = 1.0;
/// However fast frames come, this bounds the points in a plot.
const POINT_INTERVAL_SECONDS: f64 = 0.05;
/// The suppressor moves with every syllable, which is too fast to read.
const SUPPRESSED_SECONDS: f64 = 0.4;

#[derive(Clone, Copy)]
pub struct Point {
    /// Of audio played, so that the plots hold still when the host does.
    seconds: f64,
    pub erle_db: f32,
    pub misalignment_db: f32,
}

#[derive(Default)]
pub struct History {
    /// Oldest first.
    points: VecDeque<Point>,
    played_seconds: f64,
    /// The window's time when `played_seconds` last changed.
    changed_at_seconds: Option<f64>,
    stalled: bool,
    suppressed_db: f32,
}

impl History {
    pub fn update(&mut self, window_seconds: f64, snapshot: &Snapshot) {
        let seconds = snapshot.played_seconds;
        if seconds == self.played_seconds {
            self.stalled = window_seconds - *self.changed_at_seconds.get_or_insert(window_seconds) > STALL_SECONDS;
            return;
        }
        let weight = 1.0 - ((self.played_seconds - seconds) / SUPPRESSED_SECONDS).exp() as f32;
        self.suppressed_db += weight * (snapshot.meters.suppressed_db - self.suppressed_db);
        (self.played_seconds, self.changed_at_seconds, self.stalled) = (seconds, Some(window_seconds), false);

        if self.points.back().is_none_or(|last| seconds - last.seconds >= POINT_INTERVAL_SECONDS) {
            let meters = &snapshot.meters;
            self.points.push_back(Point { seconds, erle_db: meters.erle_db, misalignment_db: meters.misalignment_db });
        }
        while self.points.front().is_some_and(|first| seconds - first.seconds > SPAN_SECONDS) {
            self.points.pop_front();
        }
    }

    /// Whether the host is sending audio.
    pub fn is_running(&self) -> bool {
        !self.stalled
    }

    /// What the suppressor has lately taken.
    pub fn suppressed_db(&self) -> f32 {
        if self.stalled { 0.0 } else { self.suppressed_db }
    }

    /// Each point, oldest first, with its place from 0 (the start of the span) to 1 (now).
    pub fn points(&self) -> impl Iterator<Item = (f32, Point)> {
        self.points.iter().map(|&point| ((1.0 - (self.played_seconds - point.seconds) / SPAN_SECONDS) as f32, point))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::readings::Readings;

    #[test]
    fn it_scrolls_with_the_audio_and_holds_without_it() {
        let mut snapshot = Readings::default().snapshot();
        let mut history = History::default();
        for tenth in 0..=600 {
            snapshot.played_seconds = f64::from(tenth) / 10.0;
            snapshot.meters.erle_db = tenth as f32 / 10.0;
            history.update(snapshot.played_seconds, &snapshot);
        }
        assert!(history.is_running());
        history.update(90.0, &snapshot);
        assert!(!history.is_running());

        // The ERLE was the time in seconds, so the last 20 of the 60 lie on a straight line.
        assert!(history.points().count() >= 200);
        for (place, point) in history.points() {
            assert!((0.0..=1.0).contains(&place));
            assert!((point.erle_db - (40.0 + 20.0 * place)).abs() < 0.01);
        }
    }
}
