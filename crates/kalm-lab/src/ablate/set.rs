//! Scenes of one kind, with how each turns out when every rule is on.

use std::{fmt, thread};

use kalm_dsp::{Settings, lab::Rule};
use kalm_sim::device::{Kind, Scene, Sounds, Work};

use crate::outcome::{Outcome, RATE};

/// The tests play the lowest seeds, and the soak those from 100.
const FIRST_SEED: u64 = 1_000;

pub struct Set {
    settings: Settings,
    scenes: Vec<(Scene, Outcome)>,
}

impl Set {
    pub fn ordinary(count: u64, settings: Settings) -> Self {
        Self::new(count, settings, |seed| Scene::episode(seed, &Sounds::default(), RATE, 120.0))
    }

    pub fn studio(count: u64, settings: Settings) -> Self {
        let work = |seed: u64| Work::ALL[seed as usize % Work::ALL.len()];
        Self::new(count, settings, |seed| Scene::studio(seed, &Sounds::default(), RATE, 60.0, work(seed)))
    }

    /// Those that the suppressor is trained on, which distort, move, slip and process the microphone.
    pub fn devices(count: u64, settings: Settings) -> Self {
        let kind = |seed: u64| Kind::ALL[seed as usize % Kind::ALL.len()];
        Self::new(count, settings, |seed| Scene::draw(seed, &Sounds::default(), RATE, 30.0, kind(seed)))
    }

    fn new(count: u64, settings: Settings, draw: impl Fn(u64) -> Scene + Sync) -> Self {
        let seeds: Vec<u64> = (FIRST_SEED..FIRST_SEED + count).collect();
        let scenes = on_all_cores(&seeds, |seed| {
            let scene = draw(*seed);
            let outcome = Outcome::play(&scene, &settings, None);
            (scene, outcome)
        });
        Self { settings, scenes }
    }

    /// Plays again only the scenes in which the rule has acted.
    pub fn worth(&self, rule: Rule) -> Worth {
        let affected: Vec<_> = self.scenes.iter().filter(|(_, whole)| whole.acted.contains(&rule)).collect();
        let losses = on_all_cores(&affected, |(scene, whole)| {
            let without = Outcome::play(scene, &self.settings, Some(rule));
            (whole.removed_db - without.removed_db, without.harm_percent - whole.harm_percent)
        });
        let scenes = self.scenes.len();
        Worth {
            acted: affected.len(),
            scenes,
            mean_db: losses.iter().map(|(db, _)| db).sum::<f32>() / scenes as f32,
            worst_db: losses.iter().map(|(db, _)| *db).fold(0.0, f32::max),
            harm_points: losses.iter().map(|(_, points)| points).sum::<f32>() / scenes as f32,
        }
    }
}

/// What a set loses without a rule. It prints as a cell of the table.
pub struct Worth {
    acted: usize,
    scenes: usize,
    mean_db: f32,
    worst_db: f32,
    harm_points: f32,
}

impl fmt::Display for Worth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { acted, scenes, mean_db, worst_db, harm_points } = self;
        if *acted == 0 {
            return f.write_str("–");
        }
        let cell = format!("{acted}/{scenes}: {mean_db:.2}, {worst_db:.1} dB, {harm_points:.2}");
        f.write_str(&cell.replace("-0.00", "0.00"))
    }
}

fn on_all_cores<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let share = items.len().div_ceil(thread::available_parallelism().map_or(1, usize::from)).max(1);
    thread::scope(|scope| {
        let threads: Vec<_> =
            items.chunks(share).map(|items| scope.spawn(|| items.iter().map(&work).collect::<Vec<_>>())).collect();
        threads.into_iter().flat_map(|thread| thread.join().expect("playing a scene does not panic")).collect()
    })
}
