//! `cargo xtask test-arm`: the canceller's tests on an emulated Arm processor, which takes the NEON path as Apple's do.

use std::ffi::OsString;
use std::process::Command;

use anyhow::Result;

use crate::platform::CrossCargo;
use crate::workspace::{CommandExt, Workspace};

const TRIPLE: &str = "aarch64-unknown-linux-gnu";
const PACKAGES: [&str; 3] = ["gcc-aarch64-linux-gnu", "libc6-dev-arm64-cross", "qemu-user"];

/// `arguments` go to `cargo test`.
pub fn run(workspace: &Workspace, arguments: &[OsString]) -> Result<()> {
    let cargo = CrossCargo::install(workspace)?;
    Command::new("bash").arg(".ci/apt-install.sh").args(PACKAGES).run()?;
    // The release profile optimises the standard library too, which the emulator's speed calls for.
    cargo
        .command(&["test", "--locked", "--release", "--package", "kalm-dsp", "--target", TRIPLE])
        .args(arguments)
        .env("CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER", "aarch64-linux-gnu-gcc")
        .env("CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER", "qemu-aarch64 -cpu cortex-a76 -L /usr/aarch64-linux-gnu")
        .run()
}
