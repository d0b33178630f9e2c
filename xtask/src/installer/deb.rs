//! The package for Debian and Ubuntu.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::bundle::Bundles;
use crate::dist::{DOCUMENTS, LICENCES, OBS_LICENCE, VERSION};
use crate::workspace::{CommandExt, copy_into};
use crate::{obs_module, pipewire_plugin};

/// What the editor loads when it opens, which no linker knows of. The audio needs none of it.
const EDITOR_LIBRARIES: &str = "libegl1, libgl1, libx11-6, libx11-xcb1, libxcb1, libxkbcommon0, libxkbcommon-x11-0";
const COMPLETIONS: [(&str, &str); 3] = [
    ("bash", "bash-completion/completions/kalm"),
    ("fish", "fish/vendor_completions.d/kalm.fish"),
    ("zsh", "zsh/vendor-completions/_kalm"),
];
const DESCRIPTION: &str = "\
acoustic echo canceller for OBS, PipeWire, audio plugin hosts and files
 Kalm removes the sound of the loudspeakers from a microphone. This package has
 its OBS filter, its CLAP and VST3 plugins, its canceller for PipeWire, and the
 kalm command.";

pub fn build(release: &Path) -> Result<PathBuf> {
    let scratch = tempfile::tempdir()?;
    let root = scratch.path().join("debian/kalm");
    let binaries = place_programs(release, &root.join("usr"))?;
    place_documents(release, &root.join("usr/share"))?;

    // The tool reads the symbols that each binary needs, and wants to stand in a source package.
    fs::write(scratch.path().join("debian/control"), "")?;
    fs::create_dir(root.join("DEBIAN"))?;
    let mut shlibdeps = Command::new("dpkg-shlibdeps");
    let found = shlibdeps.args(["-O", "--warnings=0"]).args(binaries).current_dir(&scratch).read()?;
    let depends = found.trim().strip_prefix("shlibs:Depends=").context("dpkg-shlibdeps found no dependency")?;
    let size = Command::new("du").args(["-sk", "--apparent-size"]).arg(&root).read()?;
    let size = size.split('\t').next().unwrap_or_default();
    // A tilde sorts a pre-release before its release.
    let (version, architecture) = (VERSION.replace('-', "~"), ask_dpkg("DEB_HOST_ARCH")?);
    let control = format!(
        "Package: kalm\nVersion: {version}\nArchitecture: {architecture}\nMaintainer: The Kalm developers\n\
         Installed-Size: {size}\nDepends: {depends}\nRecommends: {EDITOR_LIBRARIES}\nSuggests: ffmpeg\n\
         Enhances: obs-studio (>= 28), pipewire (>= 0.3.65)\nSection: sound\nPriority: optional\n\
         Description: {DESCRIPTION}\n"
    );
    fs::write(root.join("DEBIAN/control"), control)?;

    // Whatever the builder's umask.
    Command::new("chmod").args(["-R", "u=rwX,go=rX"]).arg(&root).run()?;
    let package = release.with_file_name(format!("kalm_{VERSION}_{architecture}.deb"));
    Command::new("dpkg-deb").args(["--root-owner-group", "-Zxz", "-z3", "--build"]).args([&root, &package]).read()?;
    Ok(package)
}

/// Puts each where its hosts search, and returns the binaries.
fn place_programs(release: &Path, usr: &Path) -> Result<[PathBuf; 4]> {
    let (bundles, libraries) =
        (Bundles::in_folder(release, "linux"), usr.join("lib").join(ask_dpkg("DEB_HOST_MULTIARCH")?));
    let pipewire = release.join(pipewire_plugin::FOLDER).join(pipewire_plugin::BINARY);
    // It holds the CLAP's binary.
    copy_into(&bundles.vst3, &usr.join("lib/vst3"))?;
    Ok([
        copy_into(&release.join("kalm"), &usr.join("bin"))?,
        copy_into(&bundles.clap, &usr.join("lib/clap"))?,
        copy_into(&obs_module::binary(&bundles.obs, "linux"), &libraries.join("obs-plugins"))?,
        copy_into(&pipewire, &libraries.join("spa-0.2/aec"))?,
    ])
}

fn place_documents(release: &Path, share: &Path) -> Result<()> {
    let (doc, man) = (share.join("doc/kalm"), share.join("man/man1"));
    DOCUMENTS.iter().try_for_each(|name| copy_into(&release.join(name), &doc).map(drop))?;
    // A system that leaves documents out still keeps this one.
    let texts = LICENCES.iter().chain([&OBS_LICENCE]).map(|name| fs::read_to_string(release.join(name)));
    let texts = texts.collect::<Result<Vec<_>, _>>()?.join(&format!("\n{}\n\n", "=".repeat(80)));
    fs::write(doc.join("copyright"), format!("Kalm is under MIT or Apache-2.0, at your option.\n\n{texts}"))?;

    let kalm = || Command::new(release.join("kalm"));
    fs::create_dir_all(&man)?;
    kalm().arg("man-pages").arg(&man).run()?;
    Command::new("gzip").args(["--best", "--no-name", "--recursive"]).arg(man).run()?;
    for (shell, path) in COMPLETIONS.map(|(shell, path)| (shell, share.join(path))) {
        fs::create_dir_all(path.parent().context("the completions have no folder")?)?;
        fs::write(path, kalm().args(["completions", shell]).read()?)?;
    }
    Ok(())
}

fn ask_dpkg(variable: &str) -> Result<String> {
    Ok(Command::new("dpkg-architecture").args(["--query", variable]).read()?.trim().to_owned())
}
