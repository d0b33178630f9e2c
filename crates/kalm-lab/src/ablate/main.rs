//! Plays simulated scenes with each of the canceller's rules switched off in turn, and prints what each is worth.

mod outcome;
mod set;

use anyhow::{Context, Result};
use clap::Parser;
use kalm_dsp::{
    Latency, Settings, Suppression,
    lab::{self, Rule},
};
use kalm_lab::table;

use crate::set::Set;

/// Plays ordinary use, studio work and rough devices through Kalm, with each rule switched off in turn.
#[derive(Parser)]
struct Args {
    /// The rules to switch off, one at a time. Without any, every rule
    #[arg(value_parser = rule)]
    rules: Vec<Rule>,
    /// Episodes of ordinary use. There are three times as many takes of studio work, and ten times as many devices
    #[arg(long, default_value_t = 12, value_parser = clap::value_parser!(u16).range(1..))]
    episodes: u16,
    /// Turn the suppressor off, so that it cannot hide what the filter loses
    #[arg(long)]
    linear: bool,
    /// Play with no latency
    #[arg(long)]
    zero_latency: bool,
}

fn rule(name: &str) -> Result<Rule> {
    lab::rule_named(name).with_context(|| format!("the rules are {:?}", Rule::ALL))
}

fn main() {
    let (args, mut settings) = (Args::parse(), Settings::default());
    if args.linear {
        settings.suppression = Suppression::Off;
    }
    if args.zero_latency {
        settings.latency = Latency::Zero;
    }
    let count = u64::from(args.episodes);
    let sets = [Set::ordinary(count, settings), Set::studio(3 * count, settings), Set::devices(10 * count, settings)];

    let method = "Each cell has the scenes in which the rule acts, and what they lose without it. \
        That is dB removed, as the mean over all scenes and in the worst, and points of time harmed.";
    table::start("Rules", method, ["Rule", "Ordinary use", "Studio work", "Rough devices"]);
    for &rule in if args.rules.is_empty() { Rule::ALL } else { &args.rules } {
        table::row(&format!("{rule:?}"), sets.each_ref().map(|set| set.worth(rule).to_string()));
    }
}
