//! What the audio thread shows the editor.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use kalm_dsp::{Event, Format, Meters};
use kalm_link::Slot;

use crate::peaks::Peaks;
use crate::scope::Scope;

/// About one point to every two pixels of the plot.
pub const PATH_POINTS: usize = 256;

pub struct Readings {
    is_watched: AtomicBool,
    pub latest: Slot<Snapshot>,
    pub peaks: Peaks,
    pub scope: Scope,
}

/// All that one frame draws.
#[derive(Clone)]
pub struct Snapshot {
    /// The audio played while the editor was open. It stands still when the host stops calling.
    pub played_seconds: f64,
    /// The host's rate in Hz, if the canceller cannot run at it.
    pub unsupported_rate: Option<f32>,
    pub format: Format,
    pub meters: Meters,
    /// Whether a silent sidechain is no sign of a fault: the transport is stopped, or it has carried sound before.
    pub may_be_silent: bool,
    /// The canceller's latest decision, and the seconds of audio since.
    pub latest_event: Option<(Event, f64)>,
    pub latency_ms: Option<f32>,
    /// The learned path's peak magnitude over equal stretches of `path_span_ms`.
    pub path: [f32; PATH_POINTS],
    pub path_span_ms: f32,
}

impl Snapshot {
    /// Drops the levels, which would otherwise stick where the host stopped.
    pub fn silence(&mut self) {
        [self.meters.mic_db, self.meters.far_db, self.meters.output_db] = [Meters::SILENCE_DB; 3];
    }
}

impl Default for Readings {
    fn default() -> Self {
        let latest = Slot::new(Snapshot {
            played_seconds: 0.0,
            unsupported_rate: None,
            format: Format { sample_rate: 0.0, mic_channels: 0, far_channels: 0 },
            meters: Meters::default(),
            may_be_silent: false,
            latest_event: None,
            latency_ms: None,
            path: [0.0; PATH_POINTS],
            path_span_ms: 0.0,
        });
        Self { is_watched: false.into(), latest, peaks: Peaks::default(), scope: Scope::default() }
    }
}

impl Readings {
    /// Not for the audio thread.
    pub fn set_watched(&self, is_watched: bool) {
        if is_watched {
            self.scope.allocate();
        }
        self.is_watched.store(is_watched, Relaxed);
    }

    /// Whether an editor is open, and so whether publishing is worth its cost.
    pub fn are_watched(&self) -> bool {
        self.is_watched.load(Relaxed)
    }

    /// Not for the audio thread.
    pub fn set_format(&self, format: Format, is_supported: bool) {
        let latest = &mut *self.latest.wait();
        (latest.format, latest.unsupported_rate) = (format, (!is_supported).then_some(format.sample_rate as f32));
    }

    /// Not for the audio thread.
    pub fn snapshot(&self) -> Snapshot {
        self.latest.wait().clone()
    }
}
