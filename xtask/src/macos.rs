//! What macOS reads of a bundle. The bundler writes its own identifier there, and version 1.0.0.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::Result;

use crate::workspace::CommandExt;

/// CLAP's identifier. Each bundle adds its format, since macOS tells loaded bundles apart by it.
pub const IDENTIFIER: &str = "kalm.echo-canceller";

/// Gives `bundle` Kalm's identifier and version.
pub fn describe(bundle: &Path) -> Result<()> {
    let [executable, format] =
        [bundle.file_stem(), bundle.extension()].map(|part| part.unwrap_or_default().to_string_lossy());
    let (identifier, version) = (format!("{IDENTIFIER}.{format}"), env!("CARGO_PKG_VERSION"));
    let entries = [
        ("CFBundleExecutable", &*executable),
        ("CFBundleIdentifier", &identifier),
        ("CFBundleName", "Kalm"),
        ("CFBundlePackageType", "BNDL"),
        ("CFBundleShortVersionString", version),
        ("CFBundleSignature", "????"),
        ("CFBundleVersion", version),
    ]
    .map(|(key, value)| format!("  <key>{key}</key><string>{value}</string>\n"))
    .concat();
    let list = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<plist version=\"1.0\">\n<dict>\n{entries}  \
         <key>NSHighResolutionCapable</key><true/>\n</dict>\n</plist>\n"
    );
    Ok(fs::write(bundle.join("Contents/Info.plist"), list)?)
}

/// Signs without a certificate. Apple's processors load nothing unsigned, and a new `Info.plist` voids a signature.
pub fn sign(path: &Path) -> Result<()> {
    Command::new("codesign").args(["--force", "--sign", "-"]).arg(path).run()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_bundle_gets_its_own_identifier_and_kalms_version() -> Result<()> {
        let folder = tempfile::tempdir()?;
        for (name, format) in [("Kalm", "clap"), ("Kalm", "vst3"), ("kalm", "plugin")] {
            let bundle = folder.path().join(name).with_extension(format);
            fs::create_dir_all(bundle.join("Contents"))?;
            describe(&bundle)?;
            let text = fs::read_to_string(bundle.join("Contents/Info.plist"))?;
            let list = roxmltree::Document::parse(&text)?;
            let value = |key| list.descendants().find(|node| node.text() == Some(key))?.next_sibling_element()?.text();
            assert_eq!(value("CFBundleIdentifier"), Some(&*format!("kalm.echo-canceller.{format}")));
            assert_eq!(value("CFBundleShortVersionString"), Some(env!("CARGO_PKG_VERSION")));
            assert_eq!(value("CFBundleExecutable"), Some(name));
        }
        Ok(())
    }
}
