//! The training loop: truncated back-propagation through time, with the state carried along each clip.
//!
//! Each round simulates new clips, drops as many of the oldest, and trains on those that it holds. Every clip and every
//! round has a seed of its own, so a resumed run is the same run.

use std::path::Path;
use std::time::Instant;

use anyhow::{Result, ensure};

use crate::{
    clip::Clip,
    dataset::Dataset,
    files::{read, write_whole},
    loss::{Loss, WINDOW},
    matrix::add_to,
    model::{Cursor, GROUP, Parameters, Tape},
    optimiser::Optimiser,
    parallel,
    validation::Report,
};

/// Windows in a step.
const BATCH: usize = 4 * GROUP;

/// Clips that are under way at once. A step takes a few of them on, so that two steps in a row are unlike.
const CURSORS: usize = 192;

/// Rounds that a clip is kept for.
const KEPT_ROUNDS: usize = 5;

/// The learning rate rises for this many steps, and falls to zero over this last share of them all.
const WARM_UP_STEPS: usize = 200;
const COOLING_SHARE: f32 = 0.7;

#[derive(Clone, Copy)]
pub struct Plan {
    pub rounds: usize,
    /// New clips, and steps of the optimiser, in each.
    pub clips: usize,
    pub steps: usize,
    /// The highest learning rate.
    pub rate: f32,
    pub seed: u64,
    pub threads: usize,
}

impl Plan {
    fn rate_at(&self, step: usize) -> f32 {
        let steps = self.rounds * self.steps;
        let warmth = (step + 1) as f32 / WARM_UP_STEPS.min(steps / 4 + 1) as f32;
        self.rate * warmth.min((1.0 - step as f32 / steps as f32) / COOLING_SHARE).min(1.0)
    }
}

pub struct Trainer<'a> {
    plan: Plan,
    dataset: &'a Dataset,
    optimiser: Optimiser,
    /// The clips that are held, and the index in the dataset of the one after them.
    clips: Vec<Clip>,
    next_clip: usize,
}

impl<'a> Trainer<'a> {
    /// Goes on from `checkpoint` if it is there, and otherwise starts from the `first` model or from random weights.
    pub fn new(plan: Plan, dataset: &'a Dataset, checkpoint: &Path, first: Option<Parameters>) -> Result<Self> {
        let optimiser = if checkpoint.exists() {
            Optimiser::from_bytes(&read(checkpoint)?)?
        } else {
            Optimiser::new(first.unwrap_or_else(|| Parameters::random(plan.seed)))
        };
        Ok(Self { plan, dataset, optimiser, clips: Vec::new(), next_clip: 0 })
    }

    /// Writes each model to `output` that does better on `validation` than the one that is there.
    pub fn run(&mut self, validation: &[Clip], checkpoint: &Path, output: &Path) -> Result<()> {
        let (Plan { rounds, steps, threads, .. }, start) = (self.plan, Instant::now());
        let known = read(output).ok().filter(|bytes| self.optimiser.steps > 0 && Parameters::from_file(bytes).is_ok());
        let mut best = known.map_or(f32::INFINITY, |model| Report::new(&model, validation, threads).cost());
        while self.optimiser.steps < rounds * steps {
            let trained = self.train_round()?;
            let model = self.optimiser.average.to_file();
            let report = Report::new(&model, validation, threads);
            let is_better = report.cost() < best;
            if is_better {
                best = report.cost();
                write_whole(output, &model)?;
            }
            write_whole(checkpoint, &self.optimiser.to_bytes())?;
            println!(
                "Round {} of {rounds}, {:.0?}: training loss {:.4}, validation cost {:.4}{}\n{report}",
                self.optimiser.steps / steps,
                start.elapsed(),
                trained.total(),
                report.cost(),
                if is_better { ", written" } else { "" }
            );
        }
        Ok(())
    }

    fn renew_clips(&mut self) {
        let (Plan { clips, steps, threads, .. }, held) = (self.plan, KEPT_ROUNDS * self.plan.clips);
        let end = (self.optimiser.steps / steps + 2) * clips;
        let new = self.next_clip.max(end.saturating_sub(held))..end;
        self.clips.drain(..(self.clips.len() + new.len()).saturating_sub(held));
        self.clips.extend(self.dataset.simulate(new, threads));
        self.next_clip = end;
    }

    /// Returns the mean loss.
    fn train_round(&mut self) -> Result<Loss> {
        self.renew_clips();
        let Self { plan, optimiser, clips, .. } = self;
        let usable: Vec<usize> = (0..clips.len()).filter(|&clip| Cursor::new(clip, WINDOW).fits(clips)).collect();
        ensure!(!usable.is_empty(), "no clip holds enough echo to train on");
        let mut random = fastrand::Rng::with_seed(plan.seed << 32 | optimiser.steps as u64);
        // Most clips are played from their start, as in use. The others move the windows' edges.
        let draw = |random: &mut fastrand::Rng| {
            let clip = usable[random.usize(..usable.len())];
            Cursor::new(clip, if random.f32() < 0.6 { 0 } else { random.usize(..WINDOW) })
        };
        let mut cursors: Vec<_> = (0..CURSORS).map(|_| draw(&mut random)).collect();
        cursors.iter_mut().for_each(|cursor| cursor.hop = random.usize(..clips[cursor.clip].hops()));

        let mut tapes: Vec<_> = (0..plan.threads.min(BATCH / GROUP)).map(|_| Tape::new()).collect();
        let mut loss = Loss::default();
        for _ in 0..plan.steps {
            for index in 0..BATCH {
                cursors.swap(index, random.usize(index..CURSORS));
                if !cursors[index].fits(clips) {
                    cursors[index] = draw(&mut random);
                }
            }
            let (gradient, batch_loss) = gradient(&optimiser.model, clips, &mut cursors[..BATCH], &mut tapes);
            loss += batch_loss;
            optimiser.step(&gradient, plan.rate_at(optimiser.steps));
        }
        Ok(loss.over(plan.steps))
    }
}

/// The mean over the cursors' next windows, with a tape for each thread.
fn gradient(model: &Parameters, clips: &[Clip], cursors: &mut [Cursor], tapes: &mut [Tape]) -> (Parameters, Loss) {
    let (count, mut sum, mut loss) = (cursors.len(), Parameters::zeros(), Loss::default());
    let parts = parallel::map(tapes, cursors.chunks_mut(GROUP), |tape, group| {
        let mut gradient = Parameters::zeros();
        (tape.run(model, clips, group, Some(&mut gradient)), gradient)
    });
    for (part, gradient) in parts {
        add_to(&mut sum.values, &gradient.values);
        loss += part;
    }
    sum.values.iter_mut().for_each(|slope| *slope /= count as f32);
    (sum, loss.over(count))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dataset::tests::clips;

    fn trainer(dataset: &Dataset, [rounds, clips, steps]: [usize; 3], threads: usize) -> Trainer<'_> {
        Trainer::new(Plan { rounds, clips, steps, rate: 0.01, seed: 1, threads }, dataset, Path::new(""), None).unwrap()
    }

    #[test]
    fn a_few_steps_lower_the_cost_on_other_clips() {
        let dataset = Dataset::generated(2);
        let mut trainer = trainer(&dataset, [1, 6, 60], 2);
        let cost = |trainer: &Trainer| Report::new(&trainer.optimiser.model.to_bytes(), clips(), 2).cost();
        let before = cost(&trainer);
        trainer.train_round().unwrap();
        assert!(cost(&trainer) < 0.8 * before, "from {before} to {}", cost(&trainer));
    }

    #[test]
    fn a_checkpoint_and_other_threads_give_the_same_run_after_the_first_clips_have_gone() {
        let (dataset, plan) = (Dataset::generated(1), [KEPT_ROUNDS + 1, 2, 1]);
        let (mut first, mut resumed) = (trainer(&dataset, plan, 1), trainer(&dataset, plan, 2));
        for _ in 0..KEPT_ROUNDS {
            first.train_round().unwrap();
        }
        resumed.optimiser = Optimiser::from_bytes(&first.optimiser.to_bytes()).unwrap();
        first.train_round().unwrap();
        resumed.train_round().unwrap();
        assert!(first.optimiser == resumed.optimiser && first.clips.len() == 2 * KEPT_ROUNDS);
    }
}
