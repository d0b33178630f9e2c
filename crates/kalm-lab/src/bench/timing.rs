//! CPU time, and the slowest calls. The systems take turns, so that a change in the machine's speed hits all alike.

use std::time::Duration;

use anyhow::Result;
use kalm_lab::{peers::Peer, table};

use crate::engine::{Audio, play};
use crate::scenes;
use crate::system::System;

/// The smallest buffer in common use, in frames.
const SMALL_BUFFER: usize = 64;

fn workloads(seconds: f64) -> [(&'static str, Audio); 2] {
    [("mono", scenes::talk_over_speech(seconds)), ("stereo", scenes::talk_over_stereo_music(seconds))]
}

/// One case's CPU time, as medians over the rounds.
pub struct Load {
    /// Of one core.
    pub percent: f64,
    /// Over the baseline's in the same round.
    pub ratio: f64,
}

/// Runs `cases` in turn, `rounds` times. `baseline` is an index into them.
pub fn loads(cases: &[(System, &Audio)], baseline: usize, rounds: usize) -> Result<Vec<Load>> {
    let percent =
        |(system, audio): &(System, &Audio)| Ok(100.0 * system.run(audio)?.cpu.as_secs_f64() / audio.seconds());
    let rounds = (0..rounds).map(|_| cases.iter().map(percent).collect()).collect::<Result<Vec<Vec<f64>>>>()?;
    let median = |value: &dyn Fn(&Vec<f64>) -> f64| {
        let mut values: Vec<f64> = rounds.iter().map(value).collect();
        *values.select_nth_unstable_by(rounds.len() / 2, f64::total_cmp).1
    };
    let load = |case: usize| Load {
        percent: median(&|round| round[case]),
        ratio: median(&|round| round[case] / round[baseline]),
    };
    Ok((0..cases.len()).map(load).collect())
}

pub fn report_cpu(seconds: f64, rounds: usize) -> Result<()> {
    let method =
        format!("Double talk at 48 kHz in 10 ms buffers. The thread's CPU time, as the median of {rounds} rounds.");
    table::start("CPU", &method, ["System", "Reference", "% of one core", "Against AEC3"]);
    let systems = System::all();
    let aec3 = systems.iter().take_while(|(_, system)| *system != System::Peer(Peer::Aec3)).count();
    for (reference, audio) in workloads(seconds) {
        let loads = loads(&systems.map(|(_, system)| (system, &audio)), aec3, rounds)?;
        for ((name, _), Load { percent, ratio }) in systems.iter().zip(loads) {
            table::row(name, [reference.into(), format!("{percent:.2}"), format!("{ratio:.2}")]);
        }
    }
    Ok(())
}

pub fn report_calls(seconds: f64, rounds: usize) -> Result<()> {
    let method = format!(
        "Double talk at 48 kHz in {SMALL_BUFFER}-sample buffers, in % of a buffer's duration. Each call counts at its \
         fastest in {rounds} rounds, which leaves out the operating system's interruptions. The last column leaves them in."
    );
    let columns = ["System", "Reference", "Median", "99%", "99.9%", "Slowest", "99.9%, every round"];
    table::start("Slowest calls", &method, columns);
    let systems = System::all();
    for (reference, audio) in workloads(seconds) {
        let mut timings = systems.map(|_| Vec::new());
        for _ in 0..rounds {
            for ((_, system), timings) in systems.iter().zip(&mut timings) {
                timings.push(play(&mut *system.start(audio.format())?, &audio, SMALL_BUFFER).calls);
            }
        }
        let share = |calls: &mut [Duration], quantile: f64| {
            let call = *calls.select_nth_unstable(((calls.len() - 1) as f64 * quantile).ceil() as usize).1;
            format!("{:.1}", 100.0 * call.as_secs_f64() * audio.rate / SMALL_BUFFER as f64)
        };
        for ((name, _), timings) in systems.iter().zip(timings) {
            let mut fastest: Vec<Duration> =
                (0..timings[0].len()).filter_map(|call| timings.iter().map(|round| round[call]).min()).collect();
            let shares = [0.5, 0.99, 0.999, 1.0].map(|quantile| share(&mut fastest, quantile));
            table::row(name, [reference.into()].into_iter().chain(shares).chain([share(&mut timings.concat(), 0.999)]));
        }
    }
    Ok(())
}
