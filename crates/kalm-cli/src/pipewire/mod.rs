//! `kalm pipewire`: Kalm as a microphone for every program on Linux.
//!
//! Kalm runs in a process of its own, which PipeWire starts whenever it starts itself. So nothing has to be restarted,
//! no init system is needed, and a fault in Kalm cannot take the other sound with it.

mod places;
mod process;
mod setup;
mod status;
mod system;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use kalm_dsp::{Settings, Suppression};

use self::places::Places;
use self::system::System;
use crate::tuning::{SUPPRESSIONS, name, one_of, within};

#[derive(Subcommand)]
pub enum Action {
    /// Offer Kalm as a microphone, now and whenever PipeWire starts. Run it again to change the options
    Enable(Options),
    /// Take it away, with all its files
    Disable,
    /// Show what it is doing. The exit status is 1 unless it runs
    Status {
        /// Print it as JSON
        #[arg(long)]
        json: bool,
    },
}

#[derive(Args)]
pub struct Options {
    /// How hard to suppress the echo that the filter leaves
    #[arg(long, value_name = "LEVEL", value_parser = one_of(SUPPRESSIONS))]
    #[arg(default_value = name(SUPPRESSIONS, Settings::default().suppression))]
    suppression: Suppression,

    /// The least of the room's reverberation to cover
    #[arg(long, value_name = "MS", value_parser = within(Settings::TAIL_MS))]
    #[arg(default_value_t = Settings::default().tail_ms)]
    tail_ms: f32,

    /// The microphone to clean, as `pactl list short sources` names it [default: the default microphone]
    #[arg(long, value_name = "NAME")]
    mic: Option<String>,
}

pub fn run(action: &Action) -> Result<ExitCode> {
    let places = Places::of_user()?;
    let (text, is_success) = match action {
        Action::Enable(options) => (enable(&places, options)?, true),
        Action::Disable => (disable(&places)?, true),
        Action::Status { json } => status::describe(&places, *json)?,
    };
    writeln!(io::stdout(), "{text}")?;
    Ok(if is_success { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn enable(places: &Places, options: &Options) -> Result<String> {
    let files = setup::plan(places, &System::find(places)?, options)?;
    process::stop(places)?;
    if let Err(error) = setup::write(&files).and_then(|()| process::start(places)) {
        process::stop(places)?;
        setup::remove(places)?;
        return Err(error).context("Kalm is not enabled");
    }
    Ok("Kalm is enabled. Choose Kalm as the microphone in any program.".into())
}

fn disable(places: &Places) -> Result<String> {
    // Kalm writes its room as it stops, so that goes last.
    process::stop(places)?;
    let (was_enabled, foreign) = (setup::is_enabled(places), setup::remove(places)?);
    setup::remove_room(places)?;
    foreign
        .iter()
        .for_each(|path| crate::tell(&format!("warning: {} stays, since Kalm did not write it", path.display())));
    Ok(if was_enabled { "Kalm is disabled." } else { "Kalm was not enabled." }.into())
}
