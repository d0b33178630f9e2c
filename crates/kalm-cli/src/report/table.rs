//! One line for each file of a folder, from its summary as JSON.

use std::path::Path;

use kalm_audio::printable;
use serde_json::Value;

const HEADINGS: [&str; 6] = ["File", "Length", "ERLE", "Delay", "Offset", "Result"];

/// A file that failed has only `mic` and `error`.
pub fn text(summaries: &[Value], folder: &Path) -> String {
    let rows: Vec<_> = std::iter::once(HEADINGS.map(String::from)).chain(summaries.iter().map(row)).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: [usize; HEADINGS.len()] = std::array::from_fn(width);
    let line = |[name, figures @ .., result]: &[String; HEADINGS.len()]| {
        let figures = figures.iter().zip(&widths[1..]).map(|(figure, width)| format!("  {figure:>width$}"));
        format!("{name:<0$}{1}  {result}\n", widths[0], figures.collect::<String>())
    };
    let written = summaries.iter().filter(|summary| summary["error"].is_null()).count();
    format!(
        "{}Wrote {written} of {} to {}",
        rows.iter().map(line).collect::<String>(),
        summaries.len(),
        printable(folder)
    )
}

fn row(summary: &Value) -> [String; HEADINGS.len()] {
    let figure = |key: &str, places: usize, unit: &str| {
        summary[key].as_f64().map_or_else(|| "-".into(), |value| format!("{value:.places$} {unit}"))
    };
    [
        printable(Path::new(summary["mic"].as_str().unwrap_or_default())),
        figure("seconds", 1, "s"),
        figure("erle_db", 1, "dB"),
        figure("delay_ms", 1, "ms"),
        figure("offset_seconds", 2, "s"),
        summary["headline"].as_str().unwrap_or("Failed").into(),
    ]
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_columns_line_up_and_a_failure_has_its_line() {
        let good = json!({ "mic": "é.wav", "seconds": 100.0, "erle_db": 31.26, "delay_ms": 40.0, "headline": "Fine" });
        let expected = [
            "File       Length     ERLE    Delay  Offset  Result",
            "é.wav     100.0 s  31.3 dB  40.0 ms       -  Fine",
            "a\\nb.wav        -        -        -       -  Failed",
            "Wrote 1 of 2 to out",
        ];
        assert_eq!(text(&[good, json!({ "mic": "a\nb.wav", "error": "bad" })], Path::new("out")), expected.join("\n"));
    }
}
