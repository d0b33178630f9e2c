//! The installer for macOS. It fills the user's own Library, since that is the only place where OBS looks.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use super::beside;
use crate::bundle::Bundles;
use crate::dist::{DOCUMENTS, LICENCES, OBS_LICENCE, VERSION};
use crate::install::Destination;
use crate::macos::IDENTIFIER;
use crate::workspace::{CommandExt, copy_into};

/// For the command, the manual and the licences.
const OWN_FOLDER: &str = "Library/Application Support/Kalm";

pub fn build(release: &Path) -> Result<PathBuf> {
    let (scratch, installer) = (tempfile::tempdir()?, beside(release, ".pkg"));
    stage(release, scratch.path())?;
    Command::new("pkgbuild")
        .args(["--root", "home", "--component-plist", "components.plist", "--install-location", "/"])
        .args(["--identifier", IDENTIFIER, "--version", VERSION, "kalm.pkg"])
        .current_dir(&scratch)
        .run()?;
    let arguments = ["--distribution", "distribution.xml", "--package-path", "."];
    Command::new("productbuild").args(arguments).arg(&installer).current_dir(&scratch).run()?;
    Ok(installer)
}

/// Fills `folder` with what Apple's two tools read.
fn stage(release: &Path, folder: &Path) -> Result<()> {
    let home = folder.join("home");
    let bundles = Destination::macos(home.clone()).copy(&Bundles::in_folder(release, "macos"))?;
    for name in DOCUMENTS.iter().chain(&LICENCES).chain(&["kalm", OBS_LICENCE]) {
        copy_into(&release.join(name), &home.join(OWN_FOLDER))?;
    }

    // A relocatable bundle would be installed over a copy that lies in Downloads.
    let mut components = String::new();
    for bundle in &bundles {
        components += &format!(
            "<dict><key>RootRelativeBundlePath</key><string>{}</string><key>BundleIsRelocatable</key><false/>\
             <key>BundleIsVersionChecked</key><false/><key>BundleOverwriteAction</key><string>upgrade</string></dict>",
            bundle.strip_prefix(&home)?.display()
        );
    }
    fs::write(folder.join("components.plist"), format!("<plist version=\"1.0\"><array>{components}</array></plist>"))?;
    let distribution = format!(
        r#"<?xml version="1.0" encoding="utf-8"?>
<installer-gui-script minSpecVersion="2">
  <title>Kalm</title>
  <options customize="never" hostArchitectures="arm64,x86_64"/>
  <domains enable_currentUserHome="true" enable_localSystem="false" enable_anywhere="false"/>
  <choices-outline><line choice="kalm"/></choices-outline>
  <choice id="kalm" title="Kalm"><pkg-ref id="{IDENTIFIER}"/></choice>
  <pkg-ref id="{IDENTIFIER}" version="{VERSION}">kalm.pkg</pkg-ref>
</installer-gui-script>
"#
    );
    Ok(fs::write(folder.join("distribution.xml"), distribution)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lists_name_the_bundles_that_are_staged_beside_the_command_and_the_licences() -> Result<()> {
        let (release, staged) = (tempfile::tempdir()?, tempfile::tempdir()?);
        for bundle in ["Kalm.clap", "Kalm.vst3", "obs/kalm.plugin"] {
            fs::create_dir_all(release.path().join(bundle))?;
        }
        for name in DOCUMENTS.iter().chain(&LICENCES).chain(&["kalm", OBS_LICENCE]) {
            fs::write(release.path().join(name), "")?;
        }
        stage(release.path(), staged.path())?;

        let (home, read) = (staged.path().join("home"), |name| fs::read_to_string(staged.path().join(name)));
        let (components, distribution) = (read("components.plist")?, read("distribution.xml")?);
        let components = roxmltree::Document::parse(&components)?;
        let keys = components.descendants().filter(|node| node.text() == Some("RootRelativeBundlePath"));
        let paths: Vec<_> = keys.filter_map(|key| key.next_sibling_element()?.text()).map(Path::new).collect();
        let expected = [
            "Library/Audio/Plug-Ins/CLAP/Kalm.clap",
            "Library/Audio/Plug-Ins/VST3/Kalm.vst3",
            "Library/Application Support/obs-studio/plugins/kalm.plugin",
        ];
        assert_eq!(paths, expected.map(Path::new));
        assert!(paths.iter().all(|path| home.join(path).is_dir()));
        assert!(["kalm", "THIRD-PARTY-LICENSES.txt"].iter().all(|name| home.join(OWN_FOLDER).join(name).is_file()));
        let distribution = roxmltree::Document::parse(&distribution)?;
        assert!(distribution.descendants().any(|node| node.attribute("enable_currentUserHome") == Some("true")));
        Ok(())
    }
}
