//! The progress bar, which shows only on a terminal.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// How one job shows how far it is.
pub enum Progress {
    /// With a bar for each of its stages.
    Alone,
    /// As a `part` of one `bar` for all jobs.
    Shared { bar: ProgressBar, part: u64, shown: AtomicU64 },
}

impl Progress {
    pub fn part_of(bar: &ProgressBar, part: u64) -> Self {
        Self::Shared { bar: bar.clone(), part, shown: AtomicU64::new(0) }
    }

    pub fn stage(&self, activity: &'static str, length: Option<u64>) -> ProgressBar {
        match self {
            Self::Alone => bar(activity, length),
            Self::Shared { .. } => ProgressBar::hidden(),
        }
    }

    /// This `share` of the job, from 0 to 1, is done.
    pub fn reach(&self, share: f64) {
        if let Self::Shared { bar, part, shown } = self {
            let done = (share.min(1.0) * *part as f64) as u64;
            bar.inc(done.saturating_sub(shown.fetch_max(done, Relaxed)));
        }
    }
}

impl Drop for Progress {
    /// A job that has failed is over too.
    fn drop(&mut self) {
        self.reach(1.0);
    }
}

/// A bar over `length`, or a spinner if the length is unknown. It clears itself when dropped.
pub fn bar(activity: &'static str, length: Option<u64>) -> ProgressBar {
    let (bar, template) = match length {
        Some(length) => (ProgressBar::new(length), "{msg} {wide_bar} {percent:>3}%, {eta} left"),
        None => (ProgressBar::no_length(), "{msg} {spinner} {elapsed}"),
    };
    let style = ProgressStyle::with_template(template).expect("the templates are well formed");
    bar.with_style(style).with_message(activity).with_finish(ProgressFinish::AndClear)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_job_fills_its_part_of_the_shared_bar_once() {
        let bar = ProgressBar::hidden();
        let jobs = [100, 300].map(|part| Progress::part_of(&bar, part));
        [0.5, 0.25, 0.5].into_iter().for_each(|share| jobs[1].reach(share));
        jobs[0].reach(1.5);
        assert_eq!(bar.position(), 250);
        drop(jobs);
        assert_eq!(bar.position(), 400);
    }
}
