//! Gathers the licences of the crates that are compiled into a release, and the credits of the training data.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use cargo_metadata::{MetadataCommand, Package};

use crate::platform::Platform;
use crate::workspace::{CommandExt, cargo};

const PREAMBLE: &str = "\
Kalm contains these crates, unmodified. The source code of each is on crates.io under its name and version.
Their licence texts follow the list.
";
const CREDITS: &str = include_str!("../../crates/kalm-dsp/CREDITS.md");
const LICENCE_FILE_WORDS: &[&str] = &["license", "licence", "copying", "copyright", "notice"];

/// The notice for `packages`, as built for `platform`.
pub fn of(platform: &Platform, packages: &[&str]) -> Result<String> {
    let linked = linked_crates(platform, packages)?;
    let version = cargo(&["--version", "--verbose"]).read()?;
    let host = version.lines().find_map(|line| line.strip_prefix("host: ")).context("cargo names no host")?;
    let triples = if platform.triples.is_empty() { &[host] } else { platform.triples };
    let filters: Vec<_> = triples.iter().map(|triple| format!("--filter-platform={triple}")).collect();
    let metadata = MetadataCommand::new().other_options(filters).exec()?;

    let mut notice = format!("{CREDITS}\n{PREAMBLE}\n");
    // Many crates have the same text, which is then printed once.
    let mut users_by_text = BTreeMap::<String, Vec<String>>::new();
    for package in metadata.packages.iter().filter(|package| package.source.is_some()) {
        let name = format!("{} v{}", package.name, package.version);
        if linked.contains_key(&name) {
            let licence = package.license.as_deref().with_context(|| format!("{name} states no licence"))?;
            writeln!(notice, "{name}: {licence}")?;
            for text in texts(package, licence)? {
                users_by_text.entry(text).or_default().push(name.clone());
            }
        }
    }
    for (text, users) in users_by_text {
        writeln!(notice, "\n{}\n{}\n\n{text}", "=".repeat(80), users.join("\n"))?;
    }
    Ok(notice)
}

/// Each as "name vVERSION", with the licence that it states.
pub fn linked_crates(platform: &Platform, packages: &[&str]) -> Result<BTreeMap<String, String>> {
    let tree = cargo(&["tree", "--edges", "normal,no-proc-macro", "--prefix", "none", "--color", "never"])
        .args(["--format", "{l}|{p}"])
        .args(platform.target_flags())
        .args(packages.iter().flat_map(|package| ["--package", package]))
        .read()?;
    let name = |package: &str| package.split(' ').take(2).collect::<Vec<_>>().join(" ");
    let lines = tree.lines().filter_map(|line| line.split_once('|'));
    Ok(lines.map(|(licence, package)| (name(package), licence.to_owned())).collect())
}

/// The licence files in the package or, if it has none, the standard text of each licence that it names.
fn texts(package: &Package, licence: &str) -> Result<Vec<String>> {
    let folder = package.manifest_path.parent().context("a manifest has no folder")?.as_std_path();
    let mut texts = read_files(folder, |name| LICENCE_FILE_WORDS.iter().any(|word| name.contains(word)))?;
    if texts.is_empty() {
        let authors = match package.authors.join(", ") {
            authors if authors.is_empty() => format!("the authors of {}", package.name),
            authors => authors,
        };
        texts.push(format!("Copyright {authors}. The standard text of {licence} applies, and is in this file."));
        let expression = spdx::Expression::parse_mode(licence, spdx::ParseMode::LAX)?;
        let ids = expression.requirements().filter_map(|requirement| requirement.req.license.id());
        texts.extend(ids.map(|id| id.text().trim().to_owned()));
    }
    // egui's fonts have licences of their own.
    let fonts = folder.join("fonts");
    if fonts.is_dir() {
        texts.extend(read_files(&fonts, |name| name.ends_with(".txt"))?);
    }
    Ok(texts)
}

/// The files in `folder` whose lower-case names are `wanted`.
fn read_files(folder: &Path, wanted: impl Fn(&str) -> bool) -> Result<Vec<String>> {
    let mut texts = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if entry.path().is_file() && wanted(&entry.file_name().to_string_lossy().to_lowercase()) {
            texts.push(String::from_utf8_lossy(&fs::read(entry.path())?).trim().replace("\r\n", "\n"));
        }
    }
    Ok(texts)
}
