//! The flags that make up the canceller's [`Settings`].

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use kalm_dsp::{Algorithm, Constraint, Latency, Method, Settings, Suppression};

/// The choices of a flag, by the names that it takes.
pub type Names<T> = &'static [(&'static str, T)];

pub const SUPPRESSIONS: Names<Suppression> = &[
    ("off", Suppression::Off),
    ("gentle", Suppression::Gentle),
    ("normal", Suppression::Normal),
    ("strong", Suppression::Strong),
];
const LATENCIES: Names<Latency> = &[("low", Latency::Low), ("zero", Latency::Zero)];
const ALGORITHMS: Names<Algorithm> = &[
    ("kalman", Algorithm::Kalman),
    ("nlms", Algorithm::Nlms),
    ("mfkf1", Algorithm::Mfkf1),
    ("mfkf2", Algorithm::Mfkf2),
    ("rap", Algorithm::Rap),
    ("arap", Algorithm::Arap),
];
const CONSTRAINTS: Names<Constraint> = &[
    ("fc", Constraint::Full),
    ("uc", Constraint::Unconstrained),
    ("ac", Constraint::Alternated),
    ("mac", Constraint::ModifiedAlternated),
    ("eac", Constraint::EnhancedAlternated),
];

#[derive(Args)]
#[command(next_help_heading = "Canceller")]
pub struct Tuning {
    /// The least of the room's reverberation to cover
    #[arg(long, value_name = "MS", value_parser = within(Settings::TAIL_MS))]
    #[arg(default_value_t = Settings::default().tail_ms)]
    tail_ms: f32,

    /// Keep the tail at that length, even for a second echo or a live room
    #[arg(long)]
    fixed_tail: bool,

    /// How hard to suppress the echo that the filter leaves
    #[arg(long, value_name = "LEVEL", value_parser = one_of(SUPPRESSIONS))]
    #[arg(default_value = name(SUPPRESSIONS, Settings::default().suppression))]
    suppression: Suppression,

    /// The plugin's latency mode to reproduce. The output lines up with MIC in both
    #[arg(long, value_name = "MODE", value_parser = one_of(LATENCIES))]
    #[arg(default_value = name(LATENCIES, Settings::default().latency))]
    latency: Latency,

    /// How far to read ahead in a reference that comes after its echo
    #[arg(long, value_name = "MS", value_parser = within(Settings::LOOKAHEAD_MS))]
    #[arg(default_value_t = Settings::default().lookahead_ms)]
    lookahead_ms: f32,

    /// Fix the time from the reference to its echo [default: found and followed]
    #[arg(long, value_name = "MS", value_parser = within(Settings::DELAY_MS))]
    delay_ms: Option<f32>,

    #[command(flatten)]
    method: MethodFlags,
}

/// All but the algorithm are optional, so that a flag without a meaning can be told from one left out.
#[derive(Args)]
#[command(next_help_heading = "Advanced")]
struct MethodFlags {
    /// The adaptive filter's step rule
    #[arg(long, value_name = "NAME", value_parser = one_of(ALGORITHMS))]
    #[arg(default_value = name(ALGORITHMS, Method::default().algorithm))]
    algorithm: Algorithm,

    #[arg(long, value_name = "N|full", value_parser = cross_bands)]
    #[arg(help = help("Bins on each side that the Kalman gain takes in", cross_bands_name(Method::default())))]
    cross_bands: Option<usize>,

    #[arg(long, value_name = "NAME", value_parser = one_of(CONSTRAINTS))]
    #[arg(help = help("The gradient constraint", name(CONSTRAINTS, Method::default().constraint)))]
    constraint: Option<Constraint>,

    #[arg(long, value_name = "P", value_parser = within(Method::CONSTRAINT_INTERVALS))]
    #[arg(help = help("Blocks between corrections, for ac, mac and eac", Method::default().constraint_interval))]
    constraint_interval: Option<usize>,

    #[arg(long, value_name = "R", value_parser = within(Method::ITERATIONS))]
    #[arg(help = help("Passes over each block, for rap and arap", Method::default().iterations))]
    iterations: Option<usize>,
}

impl Tuning {
    pub fn fixes_the_delay(&self) -> bool {
        self.delay_ms.is_some()
    }

    /// The settings asked for, or the reason why they have no meaning together.
    pub fn settings(&self) -> Result<Settings, String> {
        let mut settings = Settings::default();
        settings.tail_ms = self.tail_ms;
        settings.auto_tail = !self.fixed_tail;
        settings.suppression = self.suppression;
        settings.latency = self.latency;
        settings.lookahead_ms = self.lookahead_ms;
        settings.delay_ms = self.delay_ms;
        settings.method = self.method.resolve()?;
        Ok(settings)
    }
}

impl MethodFlags {
    fn resolve(&self) -> Result<Method, String> {
        let mut method = Method::default();
        method.algorithm = self.algorithm;
        method.cross_bands = self.cross_bands.unwrap_or(method.cross_bands);
        method.constraint = self.constraint.unwrap_or(method.constraint);
        method.constraint_interval = self.constraint_interval.unwrap_or(method.constraint_interval);
        method.iterations = self.iterations.unwrap_or(method.iterations);

        let algorithm = format!("--algorithm {}", name(ALGORITHMS, method.algorithm));
        let constraint = format!("--constraint {}", name(CONSTRAINTS, method.constraint));
        let refuse = |flag, other, reason| Err(format!("{flag} has no meaning with {other}: {reason}"));
        if self.cross_bands.is_some() && !method.algorithm.uses_cross_bands() {
            return refuse("--cross-bands", algorithm, "only the gain of kalman takes in neighbouring bins");
        }
        if self.iterations.is_some() && !method.algorithm.uses_iterations() {
            return refuse("--iterations", algorithm, "only rap and arap repeat their step");
        }
        if !method.algorithm.uses_constraint() {
            let reason = "it is defined by the full constraint";
            if self.constraint.is_some_and(|constraint| constraint != Constraint::Full) {
                return refuse(&constraint, algorithm, reason);
            }
            if self.constraint_interval.is_some() {
                return refuse("--constraint-interval", algorithm, reason);
            }
        }
        if self.constraint_interval.is_some() && !method.constraint.uses_interval() {
            return refuse("--constraint-interval", constraint, "only ac, mac and eac take the partitions in turn");
        }
        Ok(method)
    }
}

pub fn name<T: PartialEq>(names: Names<T>, choice: T) -> &'static str {
    names.iter().find(|(_, named)| *named == choice).expect("every choice has a name").0
}

pub fn one_of<T: Copy + Send + Sync>(names: Names<T>) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(names.iter().map(|(name, _)| name))
        .map(|given| names.iter().find(|(name, _)| *name == given).expect("only these names get here").1)
}

pub fn within<T>(range: RangeInclusive<T>) -> impl Fn(&str) -> Result<T, String> + Clone
where
    T: FromStr + PartialOrd + Display + Clone,
{
    move |text| {
        let number = text.parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| format!("expected a number from {} to {}", range.start(), range.end()))
    }
}

fn cross_bands(text: &str) -> Result<usize, &'static str> {
    if text == "full" { Ok(Method::FULL_BAND) } else { text.parse().map_err(|_| "expected a whole number or `full`") }
}

fn cross_bands_name(method: Method) -> String {
    if method.cross_bands == Method::FULL_BAND { "full".into() } else { method.cross_bands.to_string() }
}

fn help(meaning: &str, default: impl Display) -> String {
    format!("{meaning} [default: {default}]")
}
