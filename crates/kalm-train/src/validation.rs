//! Plays whole clips through the product's own network, and reports what a user would notice, by kind of scene.

use std::{fmt, ops::AddAssign};

use fearless_simd::{Level, dispatch};
use kalm_dsp::training::{BANDS, Features, Network, OUTPUTS, Row, Weights, sigmoid};
use kalm_sim::device::{Kind, Work};

use crate::{
    activity::{ONSET_HOPS, Turn},
    clip::{Clip, Truth, WIDTHS},
    loss::{self, AHEAD_HOPS, Scratch, WINDOW},
    parallel,
};

/// The voice is judged by the half second, and leaks by the tenth.
const VOICE_HOPS: usize = 96;
const LEAK_HOPS: usize = 20;

/// Harm is this many times more wrong than the filter alone, and over this share of the voice.
const HARM_RATIO: f32 = 2.0;
const HARM_SHARE: f32 = 0.003;

/// An onset is lost with a mean gain under this.
const LOST_GAIN: f32 = 0.7;

/// A leak is this many times the noise, and over this share of the usual echo.
const LEAK_OVER_NOISE: f32 = 3.0;
const LEAK_SHARE: f32 = 0.001;

/// What one per cent of lost onsets, of harm and of leaks adds to the loss when models are compared.
const ONSET_COST: f32 = 0.01;
const HARM_COST: f32 = 0.05;
const LEAK_COST: f32 = 0.01;

#[derive(Clone, Copy, Default)]
struct Mean {
    sum: f32,
    count: usize,
}

impl Mean {
    fn add(&mut self, value: f32) {
        *self += Self { sum: value, count: 1 };
    }

    fn count_if(&mut self, has_happened: bool) {
        self.add(100.0 * f32::from(has_happened));
    }

    fn get(self) -> f32 {
        self.sum / self.count.max(1) as f32
    }
}

impl AddAssign for Mean {
    fn add_assign(&mut self, other: Self) {
        (self.sum, self.count) = (self.sum + other.sum, self.count + other.count);
    }
}

#[derive(Clone, Copy, Default)]
struct Figures {
    loss: Mean,
    /// How many dB more of the voice is kept in double talk than by the filter alone.
    voice_gain_db: Mean,
    /// In per cent.
    lost_onsets: Mean,
    harm: Mean,
    leaks: Mean,
}

impl AddAssign for Figures {
    fn add_assign(&mut self, other: Self) {
        self.loss += other.loss;
        self.voice_gain_db += other.voice_gain_db;
        self.lost_onsets += other.lost_onsets;
        self.harm += other.harm;
        self.leaks += other.leaks;
    }
}

/// A row for each kind of scene on a decent device, one for all rough devices, and one for everything.
pub struct Report(Vec<(String, Figures)>);

impl Report {
    pub fn new(model: &[u8], clips: &[Clip], threads: usize) -> Self {
        let (weights, mut scratches) =
            (Weights::new(model), (0..threads).map(|_| Scratch::default()).collect::<Vec<_>>());
        let figures = parallel::map(&mut scratches, clips, |scratch, clip| judge(&play(&weights, clip), clip, scratch));
        let row = |name: String, has: &dyn Fn(&Clip) -> bool| {
            let mut sum = Figures::default();
            clips.iter().zip(&figures).filter(|(clip, _)| has(clip)).for_each(|(_, figures)| sum += *figures);
            (name, sum)
        };
        let kinds = Kind::ALL.map(|kind| row(format!("{kind:?}"), &|clip| clip.kind == kind && !clip.is_rough));
        let works = Work::ALL.map(|work| row(format!("{work:?}"), &|clip| clip.kind == Kind::Studio(work)));
        Self(
            kinds
                .into_iter()
                .chain(works)
                .chain([row("Rough".into(), &|clip| clip.is_rough), row("All".into(), &|_| true)])
                .collect(),
        )
    }

    /// What models are chosen by. Lower is better.
    pub fn cost(&self) -> f32 {
        let Figures { loss, lost_onsets, harm, leaks, .. } = self.0[self.0.len() - 1].1;
        loss.get() + ONSET_COST * lost_onsets.get() + HARM_COST * harm.get() + LEAK_COST * leaks.get()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "{:>10}{:>14}{:>14}{:>14}{:>14}{:>14}",
            "", "loss", "voice, dB", "lost onsets %", "harm %", "leaks %"
        )?;
        for (name, Figures { loss, voice_gain_db, lost_onsets, harm, leaks }) in &self.0 {
            write!(f, "{name:>10}")?;
            [loss, voice_gain_db, lost_onsets, harm, leaks]
                .iter()
                .try_for_each(|mean| write!(f, "{:14.3}", mean.get()))?;
            writeln!(f)?;
        }
        Ok(())
    }
}

fn play(weights: &Weights, clip: &Clip) -> Vec<[Row; OUTPUTS]> {
    let (mut network, mut features) = (Network::default(), Features::default());
    let run = |hop| {
        clip.read_features(hop, &mut features);
        *network.run(weights, &features)
    };
    (0..clip.hops()).map(run).collect()
}

/// Powers over all bands of some hops.
#[derive(Clone, Copy, Default)]
struct Outcome {
    near: f32,
    /// The voice times its gain, and times the square of its cut.
    passed: f32,
    lost: f32,
    /// The residual before and after the gains.
    residual: f32,
    left: f32,
    noise: f32,
    turn: Turn,
}

impl Outcome {
    fn of_hop(logits: &Row, Truth { near, residual, noise, turn }: &Truth) -> Self {
        let gains = logits.map(sigmoid);
        let sum =
            |power: &Row, weight: fn(f32) -> f32| (0..BANDS).map(|b| WIDTHS[b] * power[b] * weight(gains[b])).sum();
        Self {
            near: sum(near, |_| 1.0),
            passed: sum(near, |gain| gain),
            lost: sum(near, |gain| (1.0 - gain) * (1.0 - gain)),
            residual: sum(residual, |_| 1.0),
            left: sum(residual, |gain| gain * gain),
            noise: sum(noise, |_| 1.0),
            turn: *turn,
        }
    }

    /// Means. An end counts as sounding if it does in a third of the hops.
    fn of_stretch(hops: &[Self]) -> Self {
        let mean = |value: fn(&Self) -> f32| hops.iter().map(value).sum::<f32>() / hops.len() as f32;
        let (near_share, echo_share) = (mean(|hop| hop.turn.has_near.into()), mean(|hop| hop.turn.has_echo.into()));
        Self {
            near: mean(|hop| hop.near),
            passed: mean(|hop| hop.passed),
            lost: mean(|hop| hop.lost),
            residual: mean(|hop| hop.residual),
            left: mean(|hop| hop.left),
            noise: mean(|hop| hop.noise),
            turn: Turn { has_near: near_share > 0.33, has_echo: echo_share > 0.33, is_onset: hops[0].turn.is_onset },
        }
    }
}

fn judge(logits: &[[Row; OUTPUTS]], clip: &Clip, scratch: &mut Scratch) -> Figures {
    let hops: Vec<_> = (0..clip.hops()).map(|hop| Outcome::of_hop(&logits[hop][0], &clip.truth(hop))).collect();
    let mut figures = count_faults(&hops, clip.usual_echo);
    for (index, window) in logits[..logits.len().saturating_sub(AHEAD_HOPS)].chunks_exact(WINDOW).enumerate() {
        let window = &mut window.to_vec();
        let loss =
            dispatch!(Level::new(), simd => loss::replace_with_slopes(simd, window, clip, index * WINDOW, scratch));
        figures.loss.add(loss.total());
    }
    figures
}

fn count_faults(hops: &[Outcome], usual_echo: f32) -> Figures {
    let mut figures = Figures::default();
    for half in hops.chunks_exact(VOICE_HOPS).map(Outcome::of_stretch).filter(|half| half.turn.has_near) {
        let (wrong, inaudible) = (half.lost + half.left, 1e-5 * half.near);
        figures.harm.count_if(wrong > (HARM_RATIO * half.residual).max(HARM_SHARE * half.near));
        if half.turn.has_echo {
            figures.voice_gain_db.add(10.0 * ((half.residual + inaudible) / (wrong + inaudible)).log10());
        }
    }
    for stretch in hops.windows(ONSET_HOPS + 1).filter(|hops| hops[1].turn.is_onset && !hops[0].turn.is_onset) {
        let onset = Outcome::of_stretch(&stretch[1..]);
        if onset.turn.has_echo {
            figures.lost_onsets.count_if(onset.passed < LOST_GAIN * onset.near);
        }
    }
    for tenth in hops.chunks_exact(LEAK_HOPS).map(Outcome::of_stretch) {
        if tenth.turn.has_echo && tenth.near < tenth.noise {
            figures.leaks.count_if(tenth.left > (LEAK_OVER_NOISE * tenth.noise).max(LEAK_SHARE * usual_echo));
        }
    }
    figures
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A second of echo, of which the filter leaves a hundredth, and then a second with a voice too.
    fn faults_at(gain: f32) -> [f32; 3] {
        let hop = |index: usize| {
            let (near, row) = (f32::from(index >= 192), |power: f32| [power / BANDS as f32; BANDS]);
            let turn = Turn { has_near: index >= 192, has_echo: true, is_onset: (192..204).contains(&index) };
            let truth = Truth { near: row(near), residual: row(0.01), noise: row(1e-5), turn };
            Outcome::of_hop(&[(gain / (1.0 - gain)).ln(); BANDS], &truth)
        };
        let Figures { lost_onsets, harm, leaks, .. } = count_faults(&(0..384).map(hop).collect::<Vec<_>>(), 1.0);
        [lost_onsets, harm, leaks].map(Mean::get)
    }

    #[test]
    fn muting_loses_the_onset_and_does_harm_and_passing_all_leaks() {
        assert_eq!([faults_at(0.001), faults_at(0.999)], [[100.0, 100.0, 0.0], [0.0, 0.0, 100.0]]);
    }
}
