//! A folder that holds one release of Debian, for running programs that are newer or older than this system's.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};

use crate::workspace::{CommandExt, Workspace, remove};

/// Runs the rest of its arguments inside the folder that the first names. The mounts end with that program.
const ENTER: &str = r#"root=$1 && shift
for shared in /proc /dev /sys /tmp; do mount --rbind $shared "$root$shared" || exit; done
PATH=/usr/sbin:/usr/bin:/sbin:/bin exec chroot "$root" "$@""#;

/// It has this system's `/tmp`, so sockets and files in there are shared. Making and entering it takes root.
pub struct Debian {
    pub folder: PathBuf,
}

impl Debian {
    /// The one in `target/debian`, which is made on first use. `release` is a name such as `trixie` or `sid`.
    pub fn kept(workspace: &Workspace, release: &str) -> Result<Self> {
        let folder = workspace.target.join("debian").join(release);
        let finished = folder.with_extension("finished");
        if !finished.exists() {
            bootstrap(release, &folder)?;
            fs::write(finished, "")?;
        }
        Ok(Self { folder })
    }

    /// A new one with only the base system, in place of the last such.
    pub fn fresh(workspace: &Workspace, release: &str) -> Result<Self> {
        let folder = workspace.target.join("debian/fresh");
        bootstrap(release, &folder)?;
        Ok(Self { folder })
    }

    /// From the index that the folder was made with, so that it stays one state of its release. Delete it for a newer.
    pub fn install(&self, packages: &[&str]) -> Result<()> {
        let mut install = self.command("apt-get");
        install.args(["install", "-qq", "--no-install-recommends"]).args(packages);
        install.env("DEBIAN_FRONTEND", "noninteractive").read().map(drop)
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new("unshare");
        command.args(["--mount", "sh", "-c", ENTER, "sh"]).arg(&self.folder).arg(program);
        command
    }

    /// A `PATH` on which these `programs` are the folder's. Their launchers are written to `launchers`.
    pub fn path_with(&self, programs: &[&str], launchers: &Path) -> Result<String> {
        fs::create_dir_all(launchers)?;
        let folder = self.folder.to_str().context("the folder's name is not Unicode")?.replace('\'', r"'\''");
        for program in programs {
            let launcher = launchers.join(program);
            let script = format!("exec unshare --mount sh -c '{ENTER}' sh '{folder}' /usr/bin/{program} \"$@\"");
            fs::write(&launcher, format!("#!/bin/sh\n{script}\n"))?;
            Command::new("chmod").arg("+x").arg(launcher).run()?;
        }
        Ok(format!("{}:{}", launchers.display(), env::var("PATH")?))
    }
}

fn bootstrap(release: &str, folder: &Path) -> Result<()> {
    Command::new("bash").args([".ci/apt-install.sh", "debootstrap"]).run()?;
    remove(folder)?;
    fs::create_dir_all(folder)?;
    Command::new("debootstrap").args(["--variant=minbase", release]).arg(folder).read().map(drop)
}
