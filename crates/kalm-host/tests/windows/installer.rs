//! What only `KALM_INSTALLER` puts in place, and what it does to a Kalm that is in use.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;
use kalm_host::Api;

use crate::{assert_command_gives_the_claps_samples, installed, installed_clap, path_from};

fn own_folder() -> Result<PathBuf> {
    Ok(path_from("ProgramFiles")?.join("Kalm"))
}

#[test]
#[ignore = "needs the installer to have run"]
fn the_command_cancels() -> Result<()> {
    assert_command_gives_the_claps_samples(&own_folder()?.join("kalm.exe"))
}

#[test]
#[ignore = "needs the installer to have run"]
fn the_licences_and_the_models_credits_are_installed() -> Result<()> {
    let obs = path_from("ProgramData")?.join(r"obs-studio\plugins\kalm");
    for (folder, name, phrase) in [
        (&own_folder()?, "LICENSE-MIT", "MIT License"),
        (&own_folder()?, "LICENSE-APACHE", "Apache License"),
        (&own_folder()?, "THIRD-PARTY-LICENSES.txt", "speechocean762"),
        (&obs, "LICENSE.txt", "GNU GENERAL PUBLIC LICENSE"),
    ] {
        assert!(fs::read_to_string(folder.join(name))?.contains(phrase), "{name}");
    }
    Ok(())
}

#[test]
#[ignore = "needs the installer to have run"]
fn while_a_host_has_kalm_loaded_it_refuses_and_changes_nothing() -> Result<()> {
    let _loaded = installed_clap()?;
    let witness = installed(Api::Vst3)?.with_file_name("witness");
    fs::write(&witness, "")?;
    assert_eq!(Command::new(path_from("KALM_INSTALLER")?).arg("/S").status()?.code(), Some(1602));
    Ok(fs::remove_file(witness)?)
}
