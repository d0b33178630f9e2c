//! A level bar's memory: its highest recent peak, and whether it has clipped.

use kalm_dsp::Meters;
use nice_plug::util::gain_to_db;

const HOLD_SECONDS: f64 = 2.0;
const FALL_DB_PER_SECOND: f32 = 20.0;
/// Full scale, with room for the top step of 16 bits being one short of it.
const CLIP_LEVEL: f32 = 0.999;

#[derive(Clone, Copy)]
pub struct PeakHold {
    held_db: f32,
    held_at_seconds: f64,
    /// In dBFS.
    pub db: f32,
    /// It stays on until the user clears it, since nobody watches a meter all the time.
    pub has_clipped: bool,
}

impl Default for PeakHold {
    fn default() -> Self {
        Self { held_db: Meters::SILENCE_DB, held_at_seconds: 0.0, db: Meters::SILENCE_DB, has_clipped: false }
    }
}

impl PeakHold {
    /// `peak` is the largest magnitude since the last call.
    pub fn update(&mut self, seconds: f64, peak: f32) {
        let falling_seconds = (seconds - self.held_at_seconds - HOLD_SECONDS).max(0.0) as f32;
        self.db = (self.held_db - FALL_DB_PER_SECOND * falling_seconds).max(Meters::SILENCE_DB);
        if peak > 0.0 && gain_to_db(peak) >= self.db {
            (self.held_db, self.held_at_seconds, self.db) = (gain_to_db(peak), seconds, gain_to_db(peak));
        }
        self.has_clipped |= peak >= CLIP_LEVEL;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peak_is_held_and_then_falls_but_the_lamp_stays() {
        let mut hold = PeakHold::default();
        let mut after = |seconds, peak| {
            hold.update(seconds, peak);
            (hold.db.round(), hold.has_clipped)
        };
        assert_eq!(after(0.0, 0.1), (-20.0, false));
        assert_eq!(after(1.0, 32767.0 / 32768.0), (0.0, true));
        assert_eq!(after(2.9, 0.1), (0.0, true));
        assert_eq!(after(3.5, 0.1), (-10.0, true));
        assert_eq!(after(60.0, 0.0), (Meters::SILENCE_DB, true));
    }
}
