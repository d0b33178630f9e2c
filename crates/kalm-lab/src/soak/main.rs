//! Plays hours of a simulated broadcast through one canceller, and fails if it gets worse or grows. Then plays
//! episodes of ordinary use, and fails if any loses its room or harms the voice, and takes of studio work.

mod episodes;
mod hour;
mod studio;
mod tape;

use anyhow::{Error, Result, ensure};
use clap::Parser;
use kalm_dsp::{Canceller, Format, Settings, Suppression};

use crate::episodes::{Series, StudioSeries};
use crate::hour::Hour;
use crate::studio::Studio;

/// How much worse than the first hour the last may be, in dB. Buffer slips fall differently in each.
const TOLERANCE_DB: f32 = 2.0;
/// How much resident memory may grow after the first hour, in MB: a few of the allocator's pages.
const TOLERANCE_MB: f64 = 0.5;

/// Plays hours of a simulated broadcast through Kalm: speech, music, double talk, pauses, a moving mic and clock drift.
/// Then plays calls, streams, podcasts, lessons and studio work, each in a room of its own.
#[derive(Parser)]
struct Args {
    /// Hours of the broadcast. Each has the same programme, and the first and the last are shown
    #[arg(long, default_value_t = 8)]
    hours: u32,
    /// Episodes of ordinary use, of five minutes each
    #[arg(long, default_value_t = 96)]
    episodes: u32,
    /// Takes of each kind of studio work, of five minutes each
    #[arg(long, default_value_t = 4)]
    takes: u32,
    /// The seed of the first episode and take. The tests play the lowest ones
    #[arg(long, default_value_t = 100)]
    first_seed: u32,
    /// How fast the broadcast's delay grows, in parts per million
    #[arg(long, default_value_t = 100, allow_negative_numbers = true)]
    #[arg(value_parser = clap::value_parser!(i32).range(-2000..=2000))]
    ppm: i32,
    /// The sample rate in Hz
    #[arg(long, default_value_t = 48_000)]
    rate: u32,
    /// Turn the suppressor off, so that it cannot hide a filter that wears out
    #[arg(long)]
    linear: bool,
}

fn main() -> Result<()> {
    let args = Args::parse();
    ensure!(
        args.hours > 0 || args.episodes > 0 || args.takes > 0,
        "with no hours, episodes or takes there is nothing to play"
    );
    ensure!(Format::SAMPLE_RATES.contains(&args.rate.into()), "Kalm does not run at {} Hz", args.rate);
    let mut settings = Settings::default();
    if args.linear {
        settings.suppression = Suppression::Off;
    }
    // The broadcast comes first, so that the episodes' large buffers cannot blur its memory.
    let outcomes = [play_broadcast(&args, &settings), play_episodes(&args, &settings), play_takes(&args, &settings)];
    let failures: Vec<String> =
        outcomes.iter().filter_map(|outcome| outcome.as_ref().err()).map(Error::to_string).collect();
    ensure!(failures.is_empty(), failures.join("; "));
    Ok(())
}

fn play_broadcast(args: &Args, settings: &Settings) -> Result<()> {
    if args.hours == 0 {
        return Ok(());
    }
    let format = Format { sample_rate: args.rate.into(), mic_channels: 1, far_channels: 2 };
    let mut canceller = Canceller::new(format, settings)?;
    let mut studio = Studio::new(format.sample_rate, args.ppm.into());
    let first = Hour::play(&mut studio, &mut canceller)?;
    println!("## Hours\n\n{}\n{}", Hour::HEADING, first.row(1));
    let later = (2..=args.hours).map(|_| Hour::play(&mut studio, &mut canceller)).collect::<Result<Vec<_>>>()?;
    let Some(last) = later.last() else { return Ok(()) };
    println!("{}", last.row(args.hours));
    compare(&first, last)?;
    let discards = first.discards + later.iter().map(|hour| hour.discards).sum::<usize>();
    println!("\nThe last hour is within {TOLERANCE_DB} dB of the first or better, and memory is flat.");
    println!("Paths discarded in all {} hours: {discards}.", args.hours);
    Ok(())
}

fn play_episodes(args: &Args, settings: &Settings) -> Result<()> {
    if args.episodes == 0 {
        return Ok(());
    }
    let first = u64::from(args.first_seed);
    let series = Series::play(first..first + u64::from(args.episodes), args.rate.into(), settings)?;
    println!("\n{series}");
    let faults = series.faults().count();
    ensure!(faults == 0, "faults in ordinary use: {faults}");
    Ok(())
}

fn play_takes(args: &Args, settings: &Settings) -> Result<()> {
    if args.takes == 0 {
        return Ok(());
    }
    let first = u64::from(args.first_seed);
    let series = StudioSeries::play(first..first + u64::from(args.takes), args.rate.into(), settings)?;
    println!("\n{series}");
    ensure!(series.faults().is_empty(), "too often worse than bypass: {:?}", series.faults());
    Ok(())
}

fn compare(first: &Hour, last: &Hour) -> Result<()> {
    for (measure, first, last) in [
        ("echo removed", first.echo_removed_db, last.echo_removed_db),
        ("voice kept", first.voice_kept_db, last.voice_kept_db),
    ] {
        ensure!(last >= first - TOLERANCE_DB, "the {measure} fell from {first:.1} to {last:.1} dB");
    }
    let growth = last.resident_mb - first.resident_mb;
    ensure!(growth <= TOLERANCE_MB, "memory grew by {growth:.1} MB");
    Ok(())
}
