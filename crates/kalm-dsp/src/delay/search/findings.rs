//! Reads the correlation: where an echo is, and whether the user is in the reference.

use super::{
    super::peak_shape::{Origin, PeakShape},
    DelayEstimate, DelaySearch, POINTS, SHORTEST_ECHO_S, SURE_SCORE, UNDELAYED_S,
};
use crate::{math::peak, rule::Rule};

/// Chance gets more tries the longer the reference plays without an echo. Each entry has the seconds of searching from
/// which it holds, and its factor on the score that a peak needs.
const THRESHOLD_FACTORS: [(f32, f32); 3] = [(0.0, 1.0), (1.5, 1.4), (15.0, 2.2)];

/// A peak must beat everything outside its own room response by this factor, which repeats in music do not.
const LEAD: f32 = 1.7;

/// Several equal peaks with this many times the threshold are exact repeats, as of a metronome or a loop. Any of them
/// serves, so the earliest after the reference is taken.
const REPEAT_MARGIN: f32 = 3.0;

/// Blocks of lags before a peak that belong to the same room response.
const BLOCKS_BEFORE: usize = 2;

/// Blocks of lags after a peak that belong to it.
const BLOCKS_AFTER: usize = 4;

/// An earlier peak needs this score to be taken for the direct sound.
const ONSET_SCORE: f32 = 20.0;

/// It also needs this share of the strongest peak's score.
const ONSET_SHARE: f32 = 0.1;

/// A side lobe's mirror image is looked for within this many seconds of its place.
const MIRROR_REACH_S: f32 = 0.001;

/// A peak before the reference that reaches this score without showing a room is taken for the user.
const PERSON_SCORE: f32 = 100.0;

/// What the canceller knows already.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Knowledge {
    /// Seconds of active reference without an echo.
    pub searched_s: f32,
    /// The strongest arrival of the path in use. What is left of it is an echo, however early it comes.
    pub peak: Option<f64>,
    /// The reference cannot be late: a path works, or the user is known to be in the reference.
    pub is_in_time: bool,
    /// The user is known to be in the reference, so a path that has come to lie on that peak is no echo.
    pub has_user: bool,
    /// The path has lately cancelled well.
    pub is_proven: bool,
}

/// What the correlation shows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Findings {
    pub echo: Option<DelayEstimate>,
    /// Where the user's own sound is, in samples after the reference holds it. That is zero or less.
    pub own_voice: Option<f64>,
    /// A peak that comes before the reference is followed by reflections, as a late echo is.
    pub shows_room: bool,
}

impl DelaySearch {
    /// What there is clear evidence for.
    pub fn findings(&self, known: Knowledge) -> Findings {
        let factors = THRESHOLD_FACTORS.into_iter().rfind(|(from_s, _)| known.searched_s >= *from_s);
        let leader = (!self.is_resting).then(|| self.estimate_from(0, factors.unwrap_or(THRESHOLD_FACTORS[0]).1));
        let Some(leader) = leader.flatten() else {
            // A path that takes the echo's peak away leaves the user's.
            let echo = known.peak.filter(|_| !self.is_resting && !known.is_proven);
            return Findings { own_voice: echo.and_then(|peak| self.user_before(peak, 0.0)), ..Findings::default() };
        };
        let shortest = f64::from(SHORTEST_ECHO_S) * self.timing.sample_rate;
        let is_known = |peak: f64| peak <= shortest && leader.peak > peak - self.timing.block as f64 / 2.0;
        if leader.peak > shortest || (known.peak.is_some_and(is_known) && !known.has_user) {
            let own_voice = (known.peak.is_some() && leader.peak > shortest && !known.is_proven)
                .then(|| self.user_before(leader.peak, leader.score))
                .flatten();
            return Findings { echo: Some(leader), own_voice, shows_room: false };
        }
        self.judge_early(leader, known)
    }

    /// Something in the microphone comes no later than the reference. Unless that is plainly an echo, it is a person.
    fn judge_early(&self, leader: DelayEstimate, known: Knowledge) -> Findings {
        let (point, reach) = (self.point(leader.peak), self.timing.samples(MIRROR_REACH_S) as f64);
        // A voice is like itself a pitch period away, which gives the same side lobes on both sides of its peak.
        let is_real =
            |echo: &DelayEstimate| echo.score > LEAD * LEAD * self.support(2.0 * leader.peak - echo.peak, reach);
        let behind = self.first_echo_point().max(self.point(leader.peak + reach) + 1);
        let echo = self.estimate_from(behind, THRESHOLD_FACTORS[THRESHOLD_FACTORS.len() - 1].1).filter(is_real);
        let echo_score = echo.map_or(0.0, |echo| echo.score);

        // A monitored microphone also holds more than the reference does, if the loudspeakers play it back.
        let is_undelayed = leader.peak > -f64::from(UNDELAYED_S) * self.timing.sample_rate;
        let is_wired = is_undelayed && echo.is_none() && self.direction.is_far_in_mic() && Rule::Direction.acts();
        let origin = PeakShape::of(&self.profile, point, self.point(0.0)).without_peak(echo_score).origin();
        let shows_room = origin == Origin::Room && LEAD * LEAD * echo_score < leader.score;
        if is_wired || (shows_room && !known.is_in_time) {
            return Findings { echo: Some(leader), own_voice: None, shows_room };
        }

        // A reference that repeats has an equal peak for each repeat, and the one that needs no look-ahead will do.
        let later = peak(&self.profile[(self.zero_lag.max(point / POINTS + 1) + 1) * POINTS..]);
        let is_repeat =
            LEAD * LEAD * later.max(known.peak.map_or(0.0, |peak| self.support(peak, reach))) > leader.score;
        let is_person = origin != Origin::Unsure || echo.is_some() || leader.score > PERSON_SCORE;
        Findings { echo, own_voice: (is_person && !is_repeat).then_some(leader.peak), shows_room }
    }

    /// A peak just before the reference and apart from the echo's, as of a player whom the other microphone hears.
    fn user_before(&self, echo_peak: f64, echo_score: f32) -> Option<f64> {
        let (zero, reach) = (self.point(0.0), self.timing.samples(MIRROR_REACH_S) as f64);
        let scores = &self.profile[zero - POINTS..zero];
        let score = peak(scores);
        let lag = self.lag(zero - POINTS + scores.iter().position(|point| *point >= score)?);
        // Two microphones that hear each other are a few metres apart, whichever way the sound goes.
        let is_close = echo_peak < self.timing.block as f64;
        let is_apart =
            lag < echo_peak - 2.0 * reach && score > LEAD * LEAD * self.support(2.0 * echo_peak - lag, reach);
        (is_apart && is_close && score > SURE_SCORE.max(ONSET_SHARE * echo_score) && Rule::UserBefore.acts())
            .then_some(lag)
    }

    /// The peak that leads the lags from point `first` on.
    fn estimate_from(&self, first: usize, threshold_factor: f32) -> Option<DelayEstimate> {
        let (entry, partial) = (first / POINTS, peak(&self.profile[first..(first / POINTS + 1) * POINTS]));
        let score = |index: usize| if index == entry { partial } else { self.lags[index].score };
        let index = self.leader(entry, score, threshold_factor * SURE_SCORE)?;
        let (score, start) = (score(index), first.max(index * POINTS));
        let peak = start + self.profile[start..].iter().position(|&point| point >= score)?;
        let earliest = peak.saturating_sub(BLOCKS_BEFORE * POINTS).max(first);
        let threshold = ONSET_SCORE.max(ONSET_SHARE * score);
        let onset = (earliest..peak).find(|&point| self.profile[point] >= threshold).unwrap_or(peak);
        Some(DelayEstimate { peak: self.lag(peak), onset: self.lag(onset), score })
    }

    /// The entry of the lags that leads those from `first` on.
    fn leader(&self, first: usize, score: impl Fn(usize) -> f32, threshold: f32) -> Option<usize> {
        let scores = |first: usize| (first..self.lags.len()).map(|index| (index, score(index)));
        let (index, best) = scores(first).max_by(|a, b| a.1.total_cmp(&b.1))?;
        let own = index.saturating_sub(BLOCKS_BEFORE)..=index + BLOCKS_AFTER;
        if !scores(first).any(|(other, score)| !own.contains(&other) && LEAD * score > best) {
            return (best >= threshold).then_some(index);
        }
        let earliest =
            scores(first.max(self.zero_lag)).skip_while(|(_, score)| LEAD * score <= best).take(BLOCKS_BEFORE + 1);
        earliest
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .filter(|_| best >= REPEAT_MARGIN * threshold)
            .map(|(index, _)| index)
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::{Setup, delayed, mix, scaled, speech, white_noise};

    use super::{
        super::tests::{RATE, searched},
        *,
    };

    fn findings(mic: &[f32], far: &[f32]) -> Findings {
        searched(mic, far).findings(Knowledge::default())
    }

    #[test]
    fn finds_the_strongest_arrival_and_an_earlier_one_under_a_voice() {
        let far = speech(1, RATE, 3.0);
        let mic = mix(&[&scaled(&delayed(&far, 8_000), 0.5), &delayed(&far, 8_400), &speech(2, RATE, 3.0)]);
        let echo = findings(&mic, &far).echo.unwrap();
        assert!((echo.peak - 8_400.0).abs() < 3.0 && (echo.onset - 8_000.0).abs() < 6.0, "{echo:?}");
    }

    #[test]
    fn tells_a_late_reference_from_a_monitored_voice_and_finds_nothing_in_unrelated_ones() {
        let (talk, other) = (speech(1, RATE, 3.0), speech(2, RATE, 3.0));
        let late = findings(&Setup::DESK.echo(&[&talk], RATE), &delayed(&talk, 1_600));
        assert!(late.echo.is_some_and(|echo| (-1_600.0..-1_500.0).contains(&echo.peak)), "{late:?}");
        let monitored = findings(&talk, &mix(&[&delayed(&talk, 1_600), &other]));
        assert_eq!(monitored, Findings { own_voice: Some(-1_600.0), ..Findings::default() });
        assert_eq!(findings(&talk, &other), Findings::default());
    }

    #[test]
    fn of_exact_repeats_it_takes_the_first_after_the_reference() {
        let far = white_noise(1, RATE, 0.4).repeat(10);
        let found = findings(&delayed(&far, 500), &far);
        assert!(
            found.echo.is_some_and(|echo| (echo.peak - 500.0).abs() < 3.0) && found.own_voice.is_none(),
            "{found:?}"
        );
    }

    #[test]
    fn two_microphones_that_hear_each_other_give_the_user_and_an_echo_a_few_milliseconds_apart() {
        let (own, other) = (speech(1, RATE, 3.0), speech(2, RATE, 3.0));
        let bleed = |source: &[f32], gain, delay| scaled(&delayed(source, delay), gain);
        let found = findings(&mix(&[&own, &bleed(&other, 0.15, 80)]), &mix(&[&other, &bleed(&own, 0.4, 48)]));
        assert!(found.own_voice.is_some_and(|peak| (peak + 48.0).abs() < 3.0), "{found:?}");
        assert!(found.echo.is_some_and(|echo| (echo.peak - 80.0).abs() < 3.0), "{found:?}");
    }

    #[test]
    fn a_user_too_faint_to_lead_is_found_beside_a_close_echo_that_the_path_has_taken_away() {
        let (own, other) = (white_noise(1, RATE, 3.0), white_noise(2, RATE, 3.0));
        let search = searched(&own, &mix(&[&other, &scaled(&delayed(&own, 48), 0.05)]));
        let own_voice = |peak, is_proven| {
            let known = Knowledge { searched_s: f32::INFINITY, peak, is_proven, ..Knowledge::default() };
            search.findings(known).own_voice
        };
        assert!(own_voice(Some(80.0), false).is_some_and(|peak| (peak + 48.0).abs() < 3.0));
        assert_eq!([own_voice(None, false), own_voice(Some(8_000.0), false), own_voice(Some(80.0), true)], [None; 3]);
    }
}
