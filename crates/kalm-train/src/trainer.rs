//! The training loop: truncated back-propagation through time, with the state carried along each clip.

use std::fs;
use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use crate::{
    clip::Clip,
    dataset::write_whole,
    loss::Loss,
    matrix::add_to,
    model::{Cursor, GROUP, Parameters, Tape, WINDOW},
    optimiser::Optimiser,
};

/// Windows in a step.
const BATCH: usize = 4 * GROUP;

/// Clips that are under way at once. A step takes a few of them on, so that two steps in a row are unlike.
const CURSORS: usize = 256;

/// Steps between two checkpoints. Each round starts its clips afresh from a seed, so a resumed run is the same run.
const ROUND: usize = 2000;

const WARM_UP_STEPS: usize = 200;

#[derive(Clone, Copy)]
pub struct Plan {
    pub steps: usize,
    /// The highest learning rate.
    pub rate: f32,
    pub seed: u64,
    pub threads: usize,
}

/// Goes on from `checkpoint` if it is there. Writes each model that does better on `validation` to `output`.
pub fn run(
    plan: Plan,
    training: &[Clip],
    validation: &[Clip],
    from: Option<&Path>,
    checkpoint: &Path,
    output: &Path,
) -> Result<()> {
    let read = |path: &Path| fs::read(path).with_context(|| path.display().to_string());
    let mut optimiser = match from {
        _ if checkpoint.exists() => Optimiser::from_bytes(&read(checkpoint)?)?,
        Some(path) => Optimiser::new(Parameters::from_bytes(&read(path)?)?),
        None => Optimiser::new(Parameters::random(plan.seed)),
    };
    let hours = training.iter().map(Clip::hops).sum::<usize>() as f32 / 200.0 / 3600.0;
    println!("{} weights, about {hours:.1} h of echo, from step {}", optimiser.model.values.len(), optimiser.steps);
    let known = read(output).ok().and_then(|bytes| Parameters::from_bytes(&bytes).ok());
    let mut best = known.map_or(f32::INFINITY, |model| validate(&model, validation).total());
    println!("{} has a validation loss of {best:.4}", output.display());

    let start = Instant::now();
    while optimiser.steps < plan.steps {
        let trained = train_round(&mut optimiser, plan, training)?;
        let model = optimiser.average.to_bytes();
        let loss = validate(&Parameters::from_bytes(&model)?, validation);
        let is_better = loss.total() < best;
        if is_better {
            best = loss.total();
            write_whole(output, &model)?;
        }
        write_whole(checkpoint, &optimiser.to_bytes())?;
        println!(
            "step {} of {}, {:.0?}: training {:.4}, validation {:.4}{} {loss:.3?}",
            optimiser.steps,
            plan.steps,
            start.elapsed(),
            trained.total(),
            loss.total(),
            if is_better { ", written" } else { "" }
        );
    }
    Ok(())
}

/// Returns the mean loss.
fn train_round(optimiser: &mut Optimiser, plan: Plan, clips: &[Clip]) -> Result<Loss> {
    let usable: Vec<usize> = (0..clips.len()).filter(|&clip| Cursor::new(clip, WINDOW).fits(clips)).collect();
    ensure!(!usable.is_empty(), "no clip holds enough echo to train on");
    let mut random = fastrand::Rng::with_seed(plan.seed << 32 | optimiser.steps as u64);
    // Most clips are played from their start, as in use. The others move the windows' edges.
    let draw = |random: &mut fastrand::Rng| {
        Cursor::new(usable[random.usize(..usable.len())], if random.f32() < 0.6 { 0 } else { random.usize(..WINDOW) })
    };
    let mut cursors: Vec<_> = (0..CURSORS).map(|_| draw(&mut random)).collect();
    cursors.iter_mut().for_each(|cursor| cursor.hop = random.usize(..clips[cursor.clip].hops()));

    let mut tapes: Vec<_> = (0..plan.threads.clamp(1, BATCH / GROUP)).map(|_| Tape::new()).collect();
    let (steps, mut loss) = (ROUND.min(plan.steps - optimiser.steps), Loss::default());
    for _ in 0..steps {
        for index in 0..BATCH {
            cursors.swap(index, random.usize(index..CURSORS));
            if !cursors[index].fits(clips) {
                cursors[index] = draw(&mut random);
            }
        }
        let (gradient, batch_loss) = gradient(&optimiser.model, clips, &mut cursors[..BATCH], &mut tapes);
        loss += batch_loss;
        let warmth = ((optimiser.steps + 1) as f32 / WARM_UP_STEPS.min(plan.steps / 4 + 1) as f32).min(1.0);
        optimiser.step(&gradient, plan.rate * warmth * (1.0 - optimiser.steps as f32 / plan.steps as f32));
    }
    Ok(loss.over(steps))
}

/// The mean over the cursors' next windows, summed in the same order whatever the number of tapes, one to a thread.
fn gradient(model: &Parameters, clips: &[Clip], cursors: &mut [Cursor], tapes: &mut [Tape]) -> (Parameters, Loss) {
    let share = GROUP * (cursors.len() / GROUP).div_ceil(tapes.len());
    let work = |cursors: &mut [Cursor], tape: &mut Tape| -> Vec<_> {
        let group = |group| {
            let mut gradient = Parameters::zeros();
            (tape.run(model, clips, group, Some(&mut gradient)), gradient)
        };
        cursors.chunks_mut(GROUP).map(group).collect()
    };
    let (mut sum, mut loss) = (Parameters::zeros(), Loss::default());
    std::thread::scope(|scope| {
        let workers: Vec<_> =
            cursors.chunks_mut(share).zip(tapes).map(|(cursors, tape)| scope.spawn(|| work(cursors, tape))).collect();
        for (part, gradient) in workers.into_iter().flat_map(|worker| worker.join().expect("a training step panicked"))
        {
            add_to(&mut sum.values, &gradient.values);
            loss += part;
        }
    });
    sum.values.iter_mut().for_each(|slope| *slope /= cursors.len() as f32);
    (sum, loss.over(cursors.len()))
}

/// The mean loss with each clip played from its start.
fn validate(model: &Parameters, clips: &[Clip]) -> Loss {
    let mut waiting = (0..clips.len()).map(|clip| Cursor::new(clip, 0)).filter(|cursor| cursor.fits(clips));
    let mut cursors: Vec<_> = waiting.by_ref().take(GROUP).collect();
    let (mut tape, mut loss, mut windows) = (Tape::new(), Loss::default(), 0);
    while cursors.len() == GROUP {
        loss += tape.run(model, clips, &mut cursors, None);
        windows += GROUP;
        cursors = cursors
            .into_iter()
            .filter_map(|cursor| if cursor.fits(clips) { Some(cursor) } else { waiting.next() })
            .collect();
    }
    loss.over(windows)
}

#[cfg(test)]
pub mod tests {
    use std::sync::LazyLock;

    use kalm_sim::device::Sounds;

    use super::*;
    use crate::dataset::simulate;

    /// Of generated sounds alone.
    pub fn clips() -> &'static [Clip] {
        static CLIPS: LazyLock<Vec<Clip>> = LazyLock::new(|| {
            let clips = (0..).map(|seed| simulate(seed, &Sounds::default(), 16_000.0, 6.0));
            clips.filter(|clip| clip.hops() > 2 * WINDOW + 2).take(12).collect()
        });
        &CLIPS
    }

    #[test]
    fn a_few_steps_lower_the_loss_on_other_clips() {
        let (training, validation) = clips().split_at(8);
        let mut optimiser = Optimiser::new(Parameters::random(1));
        let before = validate(&optimiser.model, validation).total();
        train_round(&mut optimiser, Plan { steps: 30, rate: 0.003, seed: 1, threads: 2 }, training).unwrap();
        let after = validate(&optimiser.model, validation).total();
        assert!(after < 0.8 * before, "from {before} to {after}");
    }

    #[test]
    fn a_checkpoint_and_other_threads_give_the_same_run() {
        let mut first = Optimiser::new(Parameters::random(1));
        let plan = |steps, threads| Plan { steps, rate: 0.003, seed: 1, threads };
        train_round(&mut first, plan(2, 1), clips()).unwrap();
        let mut resumed = Optimiser::from_bytes(&first.to_bytes()).unwrap();
        train_round(&mut first, plan(4, 1), clips()).unwrap();
        train_round(&mut resumed, plan(4, 2), clips()).unwrap();
        assert!(first == resumed && first.steps == 4);
    }
}
