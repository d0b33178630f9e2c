//! `kalm cancel`, from the checks to the summary.

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result};
use kalm_dsp::Settings;

use crate::align::{Alignment, Source};
use crate::args::Cancel;
use crate::output::{AUDIO_EXTENSIONS, AudioWriter, Destination, Layout, Pending};
use crate::pass::Pass;
use crate::report::{History, Summary, plot};
use crate::two_pass::Warm;
use crate::{interrupt, progress, tell, two_pass};

pub fn run(args: &Cancel, mut settings: Settings) -> Result<()> {
    // All that can be refused is refused before the long work starts.
    Pass::open(args, &Alignment::unchanged(Source::NotSought), &settings)?;
    let outputs = Outputs::create(args)?;
    let alignment = Alignment::of(args)?;
    let (mut head_start, mut has_delay) = (None, true);
    if args.two_pass {
        let lesson = two_pass::learn(args, &alignment, settings)?;
        (settings.lookahead_ms, head_start, has_delay) = (lesson.lookahead_ms, lesson.head_start, lesson.has_delay);
    }
    let mut pass = Pass::open(args, &alignment, &settings)?;
    let mut warm = head_start.map(|head_start| Warm::open(args, &alignment, settings, &head_start)).transpose()?;
    warm.iter_mut().map(|warm| &mut warm.pass).chain([&mut pass]).for_each(|pass| pass.has_delay = has_delay);
    let summary = write_outputs(args, alignment, &settings, pass, warm, &outputs)?;
    interrupt::check()?;
    Pending::commit([Some(outputs.clean), outputs.removed, outputs.plot].into_iter().flatten().collect())?;

    summary.warnings.iter().for_each(|warning| tell(&format!("warning: {warning}")));
    match writeln!(io::stdout(), "{}", if args.json { summary.json() } else { summary.text() }) {
        // A reader such as `head` has seen all that it wants.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.context("the files are written, but the summary could not be"),
    }
}

struct Outputs {
    clean: Pending,
    removed: Option<Pending>,
    plot: Option<Pending>,
}

impl Outputs {
    fn create(args: &Cancel) -> Result<Self> {
        let inputs = [args.mic.as_path(), args.far()];
        let check =
            |path: &Path, extensions, others: &[&Destination]| Destination::check(path, extensions, &inputs, others);
        let clean = check(&args.output, AUDIO_EXTENSIONS, &[])?;
        let removed = args.removed.as_ref().map(|path| check(path, AUDIO_EXTENSIONS, &[&clean])).transpose()?;
        let audio: Vec<&Destination> = removed.iter().chain([&clean]).collect();
        let plot = args.plot.as_ref().map(|path| check(path, &["svg"], &audio)).transpose()?;
        interrupt::watch().context("Ctrl-C cannot be watched for")?;
        Ok(Self {
            clean: clean.create()?,
            removed: removed.map(Destination::create).transpose()?,
            plot: plot.map(Destination::create).transpose()?,
        })
    }
}

fn write_outputs(
    args: &Cancel,
    alignment: Alignment,
    settings: &Settings,
    mut pass: Pass,
    mut warm: Option<Warm>,
    outputs: &Outputs,
) -> Result<Summary> {
    let mic = pass.mic.info().clone();
    let layout = Layout { rate: mic.rate, channels: pass.mic.channels(), depth: mic.depth, broadcast: mic.broadcast };
    let mut clean = AudioWriter::new(&outputs.clean, layout.clone())?;
    let mut removed = outputs.removed.as_ref().map(|output| AudioWriter::new(output, layout)).transpose()?;
    let mut history = History::new(pass.format);
    let bar = progress::bar("Cancelling", mic.frames);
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
    }

    let mut summary = Summary::new(args, alignment, settings, &pass, &history, &clean.finish()?);
    if let Some(removed) = removed {
        summary.warn_of_clipping(&removed.finish()?);
    }
    if let Some(output) = &outputs.plot {
        let svg = plot(&summary, &history, &pass.canceller).with_context(|| output.name())?;
        output.file().write_all(svg.as_bytes()).with_context(|| output.name())?;
    }
    Ok(summary)
}
