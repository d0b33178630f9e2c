//! Echo removed and voice kept.

use anyhow::{Context, Result};
use kalm_sim::{echo_removed_db, voice_kept_db};

use crate::scenes::Scene;
use crate::system::System;
use crate::table;

const METHOD: &str = "\
Echo removed / voice kept, in dB, over the second half. Echo removed is the mic over the output while nobody talks, \
and stops at the noise floor where that is known. For voice kept, a voice as loud as the echo talks throughout; it is \
the system's own output for the voice alone, over the difference that the echo makes. So a system's latency and fixed \
filtering cost it nothing.";

pub fn report(title: &str, scenes: impl Iterator<Item = Result<Scene>>) -> Result<()> {
    let systems = System::all();
    table::start(title, METHOD, ["Scene"].into_iter().chain(systems.map(|(name, _)| name)));
    let mut rows = Vec::new();
    for scene in scenes {
        let scene = scene?;
        let scores = systems.iter().map(|(_, system)| Score::of(*system, &scene)).collect::<Result<Vec<_>>>();
        let scores = scores.with_context(|| scene.name.clone())?;
        table::row(&scene.name, scores.iter().map(Score::cell));
        rows.push(scores);
    }
    let mean = |column: usize, measure: fn(&Score) -> f32| {
        rows.iter().map(|row| measure(&row[column])).sum::<f32>() / rows.len() as f32
    };
    let means: Vec<Score> = (0..systems.len())
        .map(|column| Score {
            echo_removed_db: mean(column, |score| score.echo_removed_db),
            voice_kept_db: mean(column, |score| score.voice_kept_db),
            cpu_seconds: mean(column, |score| score.cpu_seconds),
        })
        .collect();
    table::row("**Mean**", means.iter().map(Score::cell));
    let aec3 = systems.iter().position(|(_, system)| *system == System::Aec3).context("AEC3 is compared")?;
    table::row(
        "CPU against AEC3",
        means.iter().map(|mean| format!("{:.2}", mean.cpu_seconds / means[aec3].cpu_seconds)),
    );
    Ok(())
}

struct Score {
    echo_removed_db: f32,
    voice_kept_db: f32,
    cpu_seconds: f32,
}

impl Score {
    fn of(system: System, scene: &Scene) -> Result<Self> {
        let (mic, voice_alone) = (scene.echo_only.first_mic(), system.run(&scene.voice_alone())?);
        let (echo_only, double_talk) = (system.run(&scene.echo_only)?, system.run(&scene.double_talk())?);
        let half = mic.len() / 2;
        let removed = echo_removed_db(&mic[half..], &echo_only.output[half..]);
        Ok(Self {
            echo_removed_db: scene.ceiling_db.filter(|ceiling| removed > *ceiling).unwrap_or(removed),
            voice_kept_db: voice_kept_db(&voice_alone.output[half..], &double_talk.output[half..]),
            cpu_seconds: (echo_only.cpu + double_talk.cpu).as_secs_f32(),
        })
    }

    fn cell(&self) -> String {
        format!("{:.1} / {:.1}", self.echo_removed_db, self.voice_kept_db)
    }
}
