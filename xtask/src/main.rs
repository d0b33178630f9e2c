//! The project's tasks: `cargo xtask --help` lists them.

mod bundle;
mod check_targets;
mod debian;
mod demo;
mod dist;
mod gpl;
mod install;
mod installer;
mod lab;
mod licences;
mod macos;
mod obs_module;
mod pipewire_plugin;
mod platform;
mod score;
mod tables;
mod test_arm;
mod test_deb;
mod test_hosts;
mod test_package;
mod test_windows;
mod wine;
mod workspace;

use clap::Parser;

use crate::platform::Platform;
use crate::workspace::Workspace;

/// Builds, measures and installs Kalm.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Build Kalm.clap, Kalm.vst3, the OBS filter and on Linux the PipeWire plugin in target/bundled
    Bundle,
    /// Play an echo scene through the CLAP bundle, and write it before and after
    Demo,
    /// Build the bundles and copy them into your plugin folders
    Install,
    /// Make this system's installer, and an archive of the same files, in target/dist
    Dist,
    /// Install third-party hosts and check the archive's audio in them (Debian or Ubuntu)
    TestHosts,
    /// Run the tests of real OBS with that of another release of Debian, which is kept in target/debian (as root)
    TestObs {
        /// Such as trixie or sid
        release: String,
    },
    /// Likewise those of PipeWire
    TestPipewire {
        /// Such as trixie or sid
        release: String,
    },
    /// Install the .deb in fresh folders of Debian, and run what it holds (as root)
    TestDeb {
        #[arg(default_values = ["bookworm", "trixie"])]
        releases: Vec<String>,
        /// Also install OBS and PipeWire there, and have them cancel with it
        #[arg(long)]
        hosts: bool,
    },
    /// Run kalm-dsp's tests for aarch64 under QEMU. Arguments go to `cargo test` (Debian or Ubuntu)
    TestArm(lab::Forwarded),
    /// Check that kalm-dsp can be published, and that its tests build from the package
    TestPackage,
    /// Build the Windows installer and archive, and check their plugins, OBS filter, command and editor under Wine (Debian or Ubuntu)
    TestWindows,
    /// Type-check everything for Windows with MSVC and for macOS, with no warning allowed (Debian or Ubuntu)
    CheckTargets,
    /// Compare Kalm with AEC3 and SpeexDSP on real audio, and print the README's table (Linux or macOS)
    Score(lab::Forwarded),
    /// Run a task that measures, and write its tables into the README and the manual
    Tables {
        /// score, bench, soak or ablate
        task: String,
        #[command(flatten)]
        more: lab::Forwarded,
    },
    /// Compare Kalm's CPU time and memory with those of AEC3 and SpeexDSP
    Bench(lab::Forwarded),
    /// Play eight simulated hours, and check that the last is as good as the first
    Soak(lab::Forwarded),
    /// Play simulated scenes with each of the canceller's rules switched off, and print what each is worth
    Ablate(lab::Forwarded),
    /// Rerun the five papers' experiments, print their figures and draw them in docs/plots
    Papers(lab::Forwarded),
    /// Train the suppressor's network on a corpus, and write each better model into kalm-dsp (Debian or Ubuntu)
    Train(lab::Forwarded),
}

fn main() -> anyhow::Result<()> {
    let task = Task::parse();
    let invoked_in = std::env::current_dir()?;
    let workspace = &Workspace::enter()?;
    match task {
        Task::Bundle => bundle::run(&Platform::native(workspace)).map(drop),
        Task::Demo => demo::run(workspace),
        Task::Install => install::run(workspace),
        Task::Dist => dist::run(&Platform::for_release(workspace)?).map(drop),
        Task::TestHosts => test_hosts::run(workspace),
        Task::TestObs { release } => test_hosts::run_obs(workspace, &release),
        Task::TestPipewire { release } => test_hosts::run_pipewire(workspace, &release),
        Task::TestDeb { releases, hosts } => test_deb::run(workspace, &releases, hosts),
        Task::TestArm(forwarded) => test_arm::run(workspace, &forwarded.arguments),
        Task::TestPackage => test_package::run(workspace),
        Task::TestWindows => test_windows::run(workspace),
        Task::CheckTargets => check_targets::run(workspace),
        Task::Score(forwarded) => {
            let status = score::command(workspace)?.args(forwarded.arguments).current_dir(invoked_in).status()?;
            // It has said what is wrong.
            std::process::exit(status.code().unwrap_or(1))
        }
        Task::Tables { task, more } => tables::run(&task, &more.arguments, &invoked_in),
        Task::Bench(forwarded) => lab::bench(workspace, &forwarded),
        Task::Soak(forwarded) => lab::soak(&forwarded),
        Task::Ablate(forwarded) => lab::ablate(&forwarded),
        Task::Papers(forwarded) => lab::papers(&forwarded),
        Task::Train(forwarded) => lab::train(&forwarded),
    }
}
