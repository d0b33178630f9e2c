//! Decides when the crosstalk filter runs, which takes the user's own sound out of the reference.

use super::Performance;
use crate::rule::Rule;

/// The user has left the reference after sounding for this long with no trace there, in seconds.
const GONE_S: f32 = 10.0;

/// A filter with no trace of its estimate for this long, in seconds, starts again at a peak that lies elsewhere.
const MISPLACED_S: f32 = 1.0;

/// This much of the estimate must be in the reference. A filter that only follows notes in tune gets less.
const SEEN_GAIN_RATIO: f32 = 0.7;

/// The microphone predicts the reference this well, as a ratio of energies, only if it is the source of it.
const SOURCE_ERLE: f32 = 5.0;

/// A peak's likeness to a late echo is remembered for up to this long, in seconds. With tones it changes from note to
/// note.
const SHAPE_S: f32 = 2.0;

/// Its likeness to a person is remembered for longer, in seconds: over an hour of monitoring, one verdict against it
/// will come by chance.
const PERSON_S: f32 = 40.0;

/// A second in which the peak is taken for an echo in reach undoes this many seconds as a person.
const ECHO_WEIGHT: f32 = 5.0;

/// What one block shows of the user in the reference.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct OwnVoiceSigns {
    /// Where the microphone is seen to come before the reference, in samples after that.
    pub peak: Option<f64>,
    /// That peak looks like the echo of a late reference. Where no echo filter can reach it, it may be a person still.
    pub is_late_echo: bool,
    /// The crosstalk filter's window lies around that peak.
    pub is_at_peak: bool,
    /// What the crosstalk filter's window lies around has turned out to be an echo that can be cancelled.
    pub is_echo: bool,
    /// How the crosstalk filter does.
    pub performance: Performance,
    /// The microphone holds a sound that is not echo.
    pub is_near_active: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum OwnVoiceAction {
    /// Learn from nothing, for a user who is at this peak.
    Start(f64),
    Stop,
}

/// Of the crosstalk filter, while it runs.
#[derive(Clone, Copy, Default)]
struct Run {
    /// Seconds of near sound since its estimate was last seen in the reference.
    unseen_s: f32,
    was_seen: bool,
    /// For how much longer the peak has looked like a person than like an echo, in seconds.
    person_s: f32,
    /// It has cancelled well meanwhile.
    is_source: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct OwnVoiceDetector(Option<Run>);

impl OwnVoiceDetector {
    pub fn is_running(&self) -> bool {
        self.0.is_some()
    }

    /// Whether the filter has found some of the user in the reference.
    pub fn is_apart(&self) -> bool {
        self.0.is_some_and(|run| run.was_seen)
    }

    /// Whether what comes before the reference is to be taken for a person, whatever it looks like just now.
    pub fn is_person(&self) -> bool {
        self.0.is_some_and(|run| run.person_s > 0.0 || run.is_source)
    }

    pub fn observe(&mut self, signs: OwnVoiceSigns, block_s: f32) -> Option<OwnVoiceAction> {
        let vote_s = f32::from(signs.peak.is_some()) * if signs.is_late_echo { -block_s } else { block_s };
        if let Some(run) = &mut self.0 {
            let Performance { erle, is_confirmed, gain_ratio } = signs.performance;
            let is_seen = is_confirmed && gain_ratio > SEEN_GAIN_RATIO;
            run.unseen_s = if is_seen { 0.0 } else { run.unseen_s + f32::from(signs.is_near_active) * block_s };
            run.was_seen |= is_confirmed;
            let vote_s = if signs.is_echo { -ECHO_WEIGHT * block_s } else { vote_s };
            run.person_s = (run.person_s + vote_s).clamp(-SHAPE_S, PERSON_S);
            run.is_source |= run.person_s > 0.0 && erle > SOURCE_ERLE;
            if (signs.is_echo && run.person_s < SHAPE_S) || run.unseen_s > GONE_S {
                self.0 = None;
                return Some(OwnVoiceAction::Stop);
            }
            if signs.is_at_peak || run.unseen_s < MISPLACED_S {
                return None;
            }
        }
        let peak = signs.peak.filter(|_| Rule::Crosstalk.acts())?;
        self.0 = Some(Run { person_s: vote_s, ..Run::default() });
        Some(OwnVoiceAction::Start(peak))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first action, and after how many seconds.
    fn first_action(detector: &mut OwnVoiceDetector, signs: OwnVoiceSigns) -> Option<(OwnVoiceAction, i32)> {
        (0..6000).find_map(|block| Some((detector.observe(signs, 0.01)?, (block + 5) / 100)))
    }

    #[test]
    fn the_filter_waits_through_a_silence_moves_when_it_fails_and_stops_when_the_user_has_left() {
        let (mut detector, quiet) = (OwnVoiceDetector::default(), OwnVoiceSigns::default());
        let talking = OwnVoiceSigns { is_near_active: true, ..quiet };
        let at = |peak| OwnVoiceSigns { peak: Some(peak), ..talking };
        assert_eq!(first_action(&mut detector, at(-10.0)), Some((OwnVoiceAction::Start(-10.0), 0)));
        assert_eq!(first_action(&mut detector, quiet), None);
        assert_eq!(first_action(&mut detector, at(-9000.0)), Some((OwnVoiceAction::Start(-9000.0), 1)));
        assert_eq!(first_action(&mut detector, talking), Some((OwnVoiceAction::Stop, 10)));
    }

    #[test]
    fn an_echo_at_its_peak_stops_a_new_filter_at_once_and_one_that_has_long_heard_a_person_only_after_seconds() {
        let performance = Performance { erle: 100.0, gain_ratio: 1.0, is_confirmed: true };
        let person = OwnVoiceSigns { peak: Some(0.0), is_at_peak: true, performance, ..OwnVoiceSigns::default() };
        for (blocks, waited_s) in [(100, 0), (6_000, 7)] {
            let mut detector = OwnVoiceDetector::default();
            (0..blocks).for_each(|_| _ = detector.observe(person, 0.01));
            let echo = OwnVoiceSigns { peak: None, is_echo: true, ..person };
            assert_eq!(first_action(&mut detector, echo), Some((OwnVoiceAction::Stop, waited_s)));
        }
    }

    #[test]
    fn a_peak_that_has_only_looked_like_a_late_echo_never_proves_to_be_a_person() {
        let performance = Performance { erle: 100.0, gain_ratio: 1.0, is_confirmed: true };
        for is_late_echo in [false, true] {
            let mut detector = OwnVoiceDetector::default();
            let signs = OwnVoiceSigns { peak: Some(-10.0), is_late_echo, performance, ..OwnVoiceSigns::default() };
            (0..2).for_each(|_| _ = detector.observe(signs, 0.01));
            assert_eq!(detector.is_person(), !is_late_echo);
        }
    }
}
