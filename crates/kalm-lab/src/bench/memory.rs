//! Memory an instance, from the growth of the process, which counts Rust's and C's allocations alike.

use anyhow::{Context, Result};
use kalm_lab::table;
use kalm_sim::{delayed, samples, white_noise};

use crate::engine::{Audio, play};
use crate::scenes::RATE;
use crate::system::System;

/// Enough that the code, the shared tables and the allocator's slack hardly count.
const INSTANCES: usize = 16;
/// Long enough for every delay line to be written all the way round.
const SECONDS: f64 = 4.0;

pub fn report() -> Result<()> {
    let method = format!(
        "MB an instance at 48 kHz: the growth of the process over {INSTANCES} instances that have each run for \
         {SECONDS} s. Resident leaves out pages that are allocated for other settings and never touched."
    );
    table::start("Memory", &method, ["System", "Mic", "Reference", "Allocated", "Resident"]);
    let far = [1, 2].map(|seed| white_noise(seed, RATE, SECONDS));
    let mic = far.each_ref().map(|plane| delayed(plane, samples(0.03, RATE)));
    // Nothing is freed until the end, since a later instance would move into the space.
    let mut alive = Vec::new();
    let layouts = [(1, 1), (1, 2), (2, 2)].map(|(mics, fars)| Audio {
        rate: RATE,
        mic: mic[..mics].into(),
        far: far[..fars].into(),
    });
    for audio in &layouts {
        for (name, system) in System::all() {
            if audio.mic.len() > 1 && !matches!(system, System::Kalm(_)) {
                continue;
            }
            let usage = || memory_stats::memory_stats().context("this system does not report memory");
            let before = usage()?;
            for _ in 0..INSTANCES {
                let mut engine = system.start(audio.format())?;
                play(&mut *engine, audio, audio.usual_buffer());
                alive.push(engine);
            }
            let after = usage()?;
            let layout =
                [&audio.mic, &audio.far].map(|planes| if planes.len() == 1 { "mono" } else { "stereo" }.into());
            let growth = [(before.virtual_mem, after.virtual_mem), (before.physical_mem, after.physical_mem)]
                .map(|(before, after)| format!("{:.1}", after.saturating_sub(before) as f64 / 1e6 / INSTANCES as f64));
            table::row(name, layout.into_iter().chain(growth));
        }
    }
    Ok(())
}
