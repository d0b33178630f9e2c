//! `cargo xtask tables`: writes what the tasks measure into the README and the manual.
//!
//! A table follows a line such as `<!-- cargo xtask bench --rounds 3: CPU -->`. That names the task with its arguments,
//! and the heading under which the task prints the table.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use anyhow::{Context, Result, ensure};

type Row<'a> = Vec<&'a str>;

/// Reruns `task` as each mark has it, in `folder` and with `more` arguments.
pub fn run(task: &str, more: &[OsString], folder: &Path) -> Result<()> {
    let mut pages = vec![PathBuf::from("README.md")];
    for entry in fs::read_dir("docs")? {
        pages.extend(Some(entry?.path()).filter(|path| path.is_file()));
    }
    let texts = pages.iter().map(fs::read_to_string).collect::<Result<Vec<_>, _>>()?;
    let marks = texts.iter().flat_map(|text| text.lines()).filter_map(mark);
    let runs: BTreeSet<&str> = marks.map(|(run, _)| run).filter(|run| run.split(' ').next() == Some(task)).collect();
    ensure!(!runs.is_empty(), "no table comes from `cargo xtask {task}`");

    for run in runs {
        let mut child = Command::new(env::current_exe()?);
        let mut child = child.args(run.split(' ')).args(more).current_dir(folder).stdout(Stdio::piped()).spawn()?;
        let mut printed = String::new();
        for line in BufReader::new(child.stdout.take().context("the task has no output")?).lines() {
            let line = line? + "\n";
            print!("{line}");
            printed += &line;
        }
        // A task that finds a fault has still measured, and the manual must show that too.
        let status = child.wait()?;
        for page in &pages {
            let text = rewritten(&fs::read_to_string(page)?, run, &printed);
            fs::write(page, text.with_context(|| format!("cannot write the tables of {}", page.display()))?)?;
        }
        ensure!(status.success(), "the tables are written, but `cargo xtask {run}` failed");
    }
    Ok(())
}

/// The task with its arguments, and the table's title.
fn mark(line: &str) -> Option<(&str, &str)> {
    line.strip_prefix("<!-- cargo xtask ")?.strip_suffix(" -->")?.split_once(": ")
}

/// `page` with each table that is marked for `run` taken from what that has `printed`.
fn rewritten(page: &str, run: &str, printed: &str) -> Result<String> {
    let (mut lines, mut text) = (page.lines().peekable(), String::new());
    while let Some(line) = lines.next() {
        text += &format!("{line}\n");
        if let Some((_, title)) = mark(line).filter(|(marked, _)| *marked == run) {
            lines.next_if_eq(&"");
            let old: Vec<Row> = std::iter::from_fn(|| lines.next_if(is_row)).map(cells).collect();
            let section = printed.split("## ").find_map(|section| section.strip_prefix(title)?.strip_prefix('\n'));
            let new = section.unwrap_or_default().lines().skip_while(|line| !is_row(line)).take_while(is_row);
            let new: Vec<Row> = new.map(cells).collect();
            ensure!(new.len() > 2, "`cargo xtask {run}` printed no table under \"{title}\"");
            text += &markdown(&with_notes(&old, new));
        }
    }
    Ok(text)
}

fn is_row(line: &&str) -> bool {
    line.starts_with('|')
}

fn cells(line: &str) -> Row<'_> {
    line.trim_start_matches('|').trim_end_matches('|').split('|').map(str::trim).collect()
}

/// Keeps the columns that explain the rows, which no task prints. Their headings start with "What".
fn with_notes<'a>(old: &[Row<'a>], mut new: Vec<Row<'a>>) -> Vec<Row<'a>> {
    let headings = old.first().into_iter().flatten().enumerate();
    for (column, _) in headings.filter(|(_, heading)| heading.starts_with("What")) {
        for row in &mut new {
            let note = old.iter().find(|old| old[0] == row[0]).and_then(|old| old.get(column));
            row.insert(column.min(row.len()), note.unwrap_or(&""));
        }
    }
    new
}

fn markdown(rows: &[Row]) -> String {
    let line = |row: &Row| {
        if row[0] == "---" { format!("|{}|\n", row.join("|")) } else { format!("| {} |\n", row.join(" | ")) }
    };
    format!("\n{}", rows.iter().map(line).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    const PRINTED: &str = "Noise\n\n## CPU time\n\n| A |\n|---|\n| 9 |\n\n## CPU\n\nMethod.\n\n\
        | Rule | dB |\n|---|---|\n| New | 1 |\n| Kept | 2 |\n\n| Other |\n";

    #[test]
    fn only_the_marked_table_changes_and_it_keeps_its_notes() -> Result<()> {
        let page = |table: &str| {
            format!(
                "Text.\n\n<!-- cargo xtask bench --x: CPU -->\n\n{table}\n<!-- cargo xtask bench: CPU -->\n\n| Left |\n"
            )
        };
        let old =
            page("| Rule | What it does | Old |\n|---|---|---|\n| Kept | A note | 7 |\n| Gone | Its note | 8 |\n");
        let new = page("| Rule | What it does | dB |\n|---|---|---|\n| New |  | 1 |\n| Kept | A note | 2 |\n");
        assert_eq!(rewritten(&old, "bench --x", PRINTED)?, new);
        assert_eq!(rewritten(&new, "bench --x", PRINTED)?, new);
        Ok(())
    }

    #[test]
    fn a_table_that_was_not_printed_is_an_error() {
        let error = rewritten("<!-- cargo xtask bench: Memory -->\n", "bench", PRINTED).unwrap_err();
        assert!(error.to_string().contains("no table under \"Memory\""));
    }
}
