//! For the lab alone, and no part of the public API: switches for the rules, and for the instruction set.
//!
//! Each thread has its own. They start from the environment, so that a command built with this feature obeys too:
//! `KALM_WITHOUT` names rules, with commas between them, and `KALM_SIMD` names an instruction set.

use std::cell::Cell;

use fearless_simd::Level;

pub use crate::rule::Rule;

thread_local! {
    /// One bit for each rule.
    static SWITCHED_OFF: Cell<u64> = Cell::new(bits(rules_from_environment()));
    static ACTED: Cell<u64> = const { Cell::new(0) };
    static LEVEL: Cell<Level> = Cell::new(level_from_environment());
}

/// The rule whose variant has this name.
pub fn rule_named(name: &str) -> Option<Rule> {
    Rule::ALL.iter().copied().find(|rule| format!("{rule:?}") == name)
}

/// Switches these rules off, and all others on.
pub fn switch_off(rules: impl IntoIterator<Item = Rule>) {
    SWITCHED_OFF.set(bits(rules));
}

/// The rules whose case has come up since the last call. Switching any other off would have changed nothing.
pub fn take_acted() -> Vec<Rule> {
    let acted = ACTED.take();
    Rule::ALL.iter().copied().filter(|rule| acted & bits([*rule]) != 0).collect()
}

/// The instruction sets that this processor has, by name, from the widest down.
pub fn instruction_sets() -> Vec<&'static str> {
    crate::math::simd::levels().into_iter().map(|(name, _)| name).collect()
}

/// Runs the kernels with one of the [`instruction_sets`]. Returns whether `name` is one.
pub fn use_instruction_set(name: &str) -> bool {
    named_level(name).map(|level| LEVEL.set(level)).is_some()
}

pub(crate) fn acts(rule: Rule) -> bool {
    ACTED.set(ACTED.get() | bits([rule]));
    SWITCHED_OFF.get() & bits([rule]) == 0
}

pub(crate) fn level() -> Level {
    LEVEL.get()
}

fn bits(rules: impl IntoIterator<Item = Rule>) -> u64 {
    rules.into_iter().fold(0, |bits, rule| bits | 1 << rule as u32)
}

fn named_level(name: &str) -> Option<Level> {
    crate::math::simd::levels().into_iter().find_map(|(own, level)| (own == name).then_some(level))
}

// A misspelt name would otherwise pass for a rule that is worth nothing, or time the wrong code.

fn rules_from_environment() -> Vec<Rule> {
    let names = std::env::var("KALM_WITHOUT").unwrap_or_default();
    let rule = |name| rule_named(name).unwrap_or_else(|| panic!("KALM_WITHOUT: no rule is called {name}"));
    names.split_terminator(',').map(rule).collect()
}

fn level_from_environment() -> Level {
    let Ok(name) = std::env::var("KALM_SIMD") else { return Level::new() };
    named_level(&name).unwrap_or_else(|| panic!("KALM_SIMD: this processor has only {:?}", instruction_sets()))
}
