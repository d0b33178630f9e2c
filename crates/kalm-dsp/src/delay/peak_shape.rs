//! Tells a late reference from the user's own voice in the reference, by the shape of the correlation's peak.
//!
//! Both put the microphone before the reference. But an echo carries the room, whose reflections follow the peak.
//! A monitored voice is a clean copy with a bare peak, and one that the far end sends back has its room before the peak.

/// Points of the correlation on each side that belong to the peak itself. They are 0.17 ms apart.
const PEAK_REACH: usize = 6;

/// The least and the most points on each side that reflections are summed over. The sum stops short of zero lag where
/// it can, since a real echo lies beyond that.
pub(super) const ROOM_REACH: [usize; 2] = [48, 192];

/// A room's reflections add at least this share of the peak to one side, which is a direct sound 10 dB over them.
const ROOM_SHARE: f32 = 0.1;

/// A bare peak has less than this share on each side.
const BARE_SHARE: f32 = 0.2;

/// The summed scores of the two sides differ by up to this much by chance.
const CHANCE: f32 = 50.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    Room,
    Microphone,
    Unsure,
}

/// Summed scores, less what chance gives.
#[derive(Clone, Copy, Debug)]
pub(super) struct PeakShape {
    before: f32,
    peak: f32,
    after: f32,
}

impl PeakShape {
    /// Of the peak at `point` of a `profile` of scores, whose zero lag is at `zero`.
    pub fn of(profile: &[f32], point: usize, zero: usize) -> Self {
        let excess = |from: usize, to: usize| profile[from..to].iter().map(|score| score - 1.0).sum::<f32>();
        let (start, end) = (point.saturating_sub(PEAK_REACH), point + PEAK_REACH + 1);
        let reach = zero.saturating_sub(end).clamp(ROOM_REACH[0], ROOM_REACH[1]);
        let (before, after) = (excess(start.saturating_sub(reach), start), excess(end, end + reach));
        // In its first frames a correlation stays under the chance level, and the lesser side shows by how much.
        let floor = before.min(after).min(0.0);
        Self { before: before - floor, peak: excess(start, end), after: after - floor }
    }

    /// Less a separate, later peak of this `score`. Over all of its points, a peak sums to about twice its score.
    pub fn without_peak(self, score: f32) -> Self {
        Self { after: (self.after - 2.0 * score).max(self.after.min(self.before)), ..self }
    }

    pub fn origin(self) -> Origin {
        let (lean, room) = (self.after - self.before, ROOM_SHARE * self.peak + CHANCE);
        if lean > room {
            Origin::Room
        } else if self.before > 2.0 * self.after + room || self.before.max(self.after) + CHANCE < BARE_SHARE * self.peak
        {
            Origin::Microphone
        } else {
            Origin::Unsure
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reflections_after_the_peak_are_an_echo_and_none_or_earlier_ones_a_voice() {
        let origin = |peak: f32, others: &[(usize, f32)]| {
            let mut profile = [1.0; 1_000];
            profile[300] = peak;
            others.iter().for_each(|(point, score)| profile[*point] = *score);
            PeakShape::of(&profile, 300, 420).origin()
        };
        assert_eq!(origin(1_000.0, &[(330, 200.0), (380, 100.0)]), Origin::Room);
        assert_eq!(origin(1_000.0, &[(270, 200.0), (220, 200.0)]), Origin::Microphone);
        // A voice's side lobes, and the real echo beyond zero lag.
        assert_eq!(origin(1_000.0, &[(260, 90.0), (340, 90.0), (450, 500.0)]), Origin::Microphone);
        assert_eq!(origin(40.0, &[]), Origin::Unsure);
    }

    #[test]
    fn a_first_faint_peak_over_a_floor_that_is_still_low_is_no_voice() {
        let mut profile = [0.1; 1_000];
        profile[300] = 70.0;
        assert_eq!(PeakShape::of(&profile, 300, 900).origin(), Origin::Unsure);
    }
}
