//! Shows the status that the plugin keeps in a file.

use std::fs;

use anyhow::Result;
use kalm_wording::{decibels, labels};
use serde_json::{Value, json};

use super::places::Places;
use super::{setup, system};

/// `None` unless the process that wrote it still runs.
pub fn read(places: &Places) -> Option<Value> {
    let status: Value = serde_json::from_slice(&fs::read(places.status()).ok()?).ok()?;
    let command_line = fs::read(format!("/proc/{}/cmdline", status["pid"].as_u64()?)).ok()?;
    (!command_line.is_empty()).then_some(status)
}

/// The text, and whether Kalm runs.
pub fn describe(places: &Places, is_json: bool) -> Result<(String, bool)> {
    let (status, is_running) = match read(places) {
        Some(status) => (status, true),
        None => (system::check_version().map(|()| absence(places))?, false),
    };
    Ok((if is_json { format!("{status:#}") } else { text(&status) }, is_running))
}

fn absence(places: &Places) -> Value {
    let (status, headline, advice) = if setup::is_enabled(places) {
        ("stopped", "Enabled, but not running", "`kalm pipewire enable` starts it, or says why it cannot.")
    } else {
        ("disabled", "Not enabled", "`kalm pipewire enable` sets it up.")
    };
    json!({ "status": status, "headline": headline, "advice": advice })
}

fn text(status: &Value) -> String {
    let (word, figure) = (|key| status[key].as_str(), |key| status[key].as_f64().map(|figure| figure as f32));
    let milliseconds = |ms: f32| format!("{ms:.0} ms");
    let rows = [
        (labels::ERLE, figure("erle_db").map(decibels)),
        (labels::MISALIGNMENT, figure("misalignment_db").map(decibels)),
        ("Kalm's latency", figure("latency_ms").map(milliseconds)),
        (labels::TAIL_IN_USE, figure("tail_ms").map(milliseconds)),
        (labels::SUPPRESSION, word("suppression").map(str::to_owned)),
    ];
    let rows: String =
        rows.into_iter().filter_map(|(label, value)| Some(format!("\n  {label:25}{}", value?))).collect();
    format!("{}. {}{rows}", word("headline").unwrap_or_default(), word("advice").unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_figures_that_there_are_get_a_row() {
        let status = json!({ "headline": "Cancelling echo", "advice": "Good.", "erle_db": 41.6, "latency_ms": null });
        assert_eq!(text(&status), "Cancelling echo. Good.\n  Echo removed (ERLE)      42 dB");
    }
}
