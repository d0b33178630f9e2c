//! The backup filter of a two-path canceller (Ochiai, Araseki and Ogihara): the path from when it last worked.

use crate::{
    filter::{EchoFilter, Excitation, Snapshot},
    timing::Timing,
};

/// The error cannot be echo when that would take this many times the backup's coupling,
/// while the reference has less than this share of the power that the backup was saved at.
const IMPLAUSIBLE_COUPLING: f32 = 30.0;
const FAINT_LEVEL: f32 = 0.03;

pub(super) struct Backup {
    snapshot: Snapshot,
    /// The echo's power for a reference of unit power, as it last was.
    coupling: f32,
    far_level: f32,
}

impl Backup {
    pub fn new(timing: Timing, channels: usize) -> Self {
        Self { snapshot: Snapshot::new(timing, channels), coupling: 0.0, far_level: 0.0 }
    }

    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    pub fn snapshot_mut(&mut self) -> &mut Snapshot {
        &mut self.snapshot
    }

    pub fn clear(&mut self) {
        self.snapshot.clear();
        (self.coupling, self.far_level) = (0.0, 0.0);
    }

    pub fn save(&mut self, filter: &EchoFilter, peak_tap: f64) {
        self.snapshot.take(filter.path(), peak_tap);
        (self.coupling, self.far_level) = (self.snapshot.coupling(), filter.excitation().usual_far);
    }

    /// Whether the reference is too faint to say anything: a voice over it would pass for a far louder path.
    pub fn is_poorly_excited(&self, now: Excitation) -> bool {
        now.needed_coupling > IMPLAUSIBLE_COUPLING * self.coupling && now.recent_far < FAINT_LEVEL * self.far_level
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_voice_over_a_faint_reference_is_poor_excitation_and_a_quiet_programme_is_not() {
        let backup = Backup { coupling: 1.0, far_level: 1.0, ..Backup::new(Timing::new(8_000.0), 1) };
        let now = |needed_coupling, recent_far| Excitation { needed_coupling, recent_far, usual_far: 1.0 };
        assert!(backup.is_poorly_excited(now(1e4, 1e-4)));
        assert!(!backup.is_poorly_excited(now(0.01, 1e-4)) && !backup.is_poorly_excited(now(1e4, 1.0)));
    }
}
