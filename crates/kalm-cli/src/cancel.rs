//! One job, from the checks to the summary.

use std::io::Write;

use anyhow::{Context, Result};
use kalm_dsp::{Room, Settings};

use crate::align::Alignment;
use crate::job::Job;
use crate::output::{AudioWriter, Layout};
use crate::pass::Pass;
use crate::report::{History, Summary, plot};
use crate::results::{Clean, CleanWriter, Results};
use crate::two_pass::{self, Warm};
use crate::{interrupt, room, sources};

pub fn run(job: &Job, mut settings: Settings) -> Result<Summary> {
    // All that can be refused is refused before the long work starts.
    let (mic, far) = sources::open(job)?;
    if let Some(path) = &job.args.room {
        room::read(path, sources::format(&mic, &far))?;
    }
    let mut results = Results::create(job, &mic)?;

    let alignment = two_pass::confirmed(job, Alignment::of(job)?, settings)?;
    let (mut head_start, mut has_delay) = (None, true);
    if job.args.two_pass {
        let lesson = two_pass::learn(job, &alignment, settings)?;
        (settings.lookahead_ms, head_start, has_delay) = (lesson.lookahead_ms, lesson.head_start, lesson.has_delay);
    }
    let mut pass = Pass::new(job, (mic, far), &alignment, &settings)?;
    let mut warm = head_start.map(|head_start| Warm::open(job, &alignment, settings, &head_start)).transpose()?;
    warm.iter_mut().map(|warm| &mut warm.pass).chain([&mut pass]).for_each(|pass| pass.has_delay = has_delay);

    let (mut summary, history) = write_audio(job, alignment, &settings, &mut pass, warm, &results)?;
    if let Clean::Video(video) = &results.clean {
        summary.warnings.extend(video.assemble(job)?);
    }
    if let Some(output) = &results.plot {
        let svg = plot(&summary, &history, &pass.canceller).with_context(|| output.name())?;
        output.file().write_all(svg.as_bytes()).with_context(|| output.name())?;
    }
    summary.warnings.extend(save_room(&mut results, pass.last_room)?);
    if !job.is_live() {
        interrupt::check()?;
    }
    results.commit()?;
    Ok(summary)
}

fn write_audio(
    job: &Job,
    alignment: Alignment,
    settings: &Settings,
    pass: &mut Pass,
    mut warm: Option<Warm>,
    results: &Results,
) -> Result<(Summary, History)> {
    let mic = pass.mic.info().clone();
    let layout = Layout { rate: mic.rate, channels: pass.mic.channels(), depth: mic.depth, broadcast: mic.broadcast };
    let mut clean = CleanWriter::new(&results.clean, job, &alignment, layout.clone())?;
    let mut removed = results.removed.as_ref().map(|output| AudioWriter::new(output, layout)).transpose()?;
    let mut history = History::new(pass.format);
    let (bar, share_before) = (job.progress.stage("Cancelling", mic.frames), if job.args.two_pass { 0.5 } else { 0.0 });
    while let Some(block) = pass.next_block()? {
        let block = match &mut warm {
            Some(warm) => warm.blend(block)?,
            None => block,
        };
        clean.write(&block.clean)?;
        if let Some(removed) = &mut removed {
            removed.write(&block.taken_out())?;
        }
        history.add(&block);
        bar.inc(block.frames() as u64);
        job.progress.reach(share_before + (1.0 - share_before) * pass.share_done());
    }

    let (clean, mix) = clean.finish()?;
    let mut summary = Summary::new(job, alignment, settings, pass, &history, &clean);
    for other in mix.into_iter().chain(removed.map(AudioWriter::finish).transpose()?) {
        summary.warn_of_clipping(&other);
    }
    Ok((summary, history))
}

/// An empty room must not replace an earlier one, so then the file is given up, and a warning is returned.
fn save_room(results: &mut Results, room: Option<Room>) -> Result<Option<String>> {
    match (room.filter(|room| !room.is_empty()), &results.room) {
        (Some(room), Some(output)) => {
            output.file().write_all(&room.to_bytes()).map(|()| None).with_context(|| output.name())
        }
        _ => Ok(results
            .room
            .take()
            .map(|output| format!("{}: it is not written, since no echo was known at the end", output.name()))),
    }
}
