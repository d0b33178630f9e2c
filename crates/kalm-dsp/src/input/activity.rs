//! Far-end activity: whether the reference is playing, judged against its own recent peak.

use crate::{
    math::{TINY, follow, power_from_db, smoothing},
    timing::Timing,
};

/// A reference below this level, in dBFS, is silent or only dither.
const SILENT_DB: f32 = -90.0;

/// The reference is active within this many dB of its recent peak.
const ACTIVE_RANGE_DB: f32 = 30.0;

/// That peak is forgotten at this rate.
const PEAK_FALL_DB_PER_S: f32 = 0.5;

/// The echo may go on for this many seconds after the reference was last active.
const RECENT_S: f32 = 0.5;

/// The time constant of the reference's power, in seconds.
const POWER_S: f32 = 0.15;

pub(crate) struct FarActivity {
    block_s: f32,
    power: f32,
    peak: f32,
    is_active: bool,
    idle_s: f32,
    silent_s: f32,
}

impl FarActivity {
    pub fn new(timing: Timing) -> Self {
        Self {
            block_s: timing.block_s(),
            power: 0.0,
            peak: 0.0,
            is_active: false,
            idle_s: 0.0,
            silent_s: f32::INFINITY,
        }
    }

    /// Takes the mean power of one block of the reference.
    pub fn observe(&mut self, power: f32) {
        follow(&mut self.power, power, smoothing(self.block_s, POWER_S));
        let is_sounding = power > power_from_db(SILENT_DB);
        self.peak = (self.peak * power_from_db(-PEAK_FALL_DB_PER_S * self.block_s)).max(power + TINY);
        self.is_active = power > self.active_power();
        self.idle_s = if self.is_active { 0.0 } else { self.idle_s + self.block_s };
        self.silent_s = if is_sounding { 0.0 } else { self.silent_s + self.block_s };
    }

    /// The power from which the reference is active.
    pub fn active_power(&self) -> f32 {
        (self.peak * power_from_db(-ACTIVE_RANGE_DB)).max(power_from_db(SILENT_DB))
    }

    pub fn is_active(&self) -> bool {
        self.is_active
    }

    /// How long there has been nothing above dither.
    pub fn silent_s(&self) -> f32 {
        self.silent_s
    }

    /// Whether its echo may still be sounding.
    pub fn was_lately_active(&self) -> bool {
        self.idle_s < RECENT_S
    }

    pub fn power(&self) -> f32 {
        self.power
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hiss_between_words_is_idle_and_dither_is_silent() {
        let timing = Timing::new(48_000.0);
        let mut activity = FarActivity::new(timing);
        let mut after = |db: f32, seconds: f32| {
            (0..timing.blocks(seconds)).for_each(|_| activity.observe(power_from_db(db)));
            (activity.is_active(), activity.was_lately_active(), activity.silent_s() > 0.9)
        };
        assert_eq!(after(-20.0, 1.0), (true, true, false));
        assert_eq!(after(-70.0, 0.2), (false, true, false));
        assert_eq!(after(-96.0, 1.0), (false, false, true));
        // A reference that stays low is the new programme.
        assert_eq!(after(-70.0, 45.0), (true, true, false));
    }
}
