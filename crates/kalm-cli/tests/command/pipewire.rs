//! What `kalm pipewire` refuses, with a stand-in for PipeWire. `tests/hosts/pipewire` has the real one.
#![cfg(target_os = "linux")]

use std::fs;
use std::os::unix::fs::symlink;
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::support::assert_mentions;

const HOOK: &str = ".config/pipewire/pipewire.conf.d/kalm.conf";

/// A home folder, which is also the user's runtime folder and has their only programs.
struct Home(TempDir);

impl Home {
    /// With Kalm's plugin, and with a `pipewire` of that version which fails at anything but telling it.
    fn with(version: Option<&str>) -> Self {
        let home = Self(tempfile::tempdir().unwrap());
        home.write("spa/aec/libspa-aec-kalm.so", "");
        if let Some(version) = version {
            let script = format!(
                "[ $1 = --version ] && echo Linked with libpipewire {version} && exit; echo no module >&2; exit 3"
            );
            home.write("script", &format!("#!/bin/sh\n{script}\n"));
            // A file that this process has written could still be open in another test's child, and so not run.
            assert!(
                Command::new("install").args([home.path("script"), home.path("pipewire")]).status().unwrap().success()
            );
        }
        home
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
    }

    fn listen(&self) -> UnixListener {
        UnixListener::bind(self.path("pipewire-0")).unwrap()
    }

    /// The exit status and all that it prints. It must leave every file as it was.
    fn run(&self, action: &str) -> (Option<i32>, String) {
        let (before, mut command) = (files(self.0.path()), Command::new(env!("CARGO_BIN_EXE_kalm")));
        command.env_clear().envs(["HOME", "PATH", "XDG_RUNTIME_DIR"].map(|name| (name, self.0.path())));
        let output = command.env("SPA_PLUGIN_DIR", self.path("spa")).args(["pipewire", action]).output().unwrap();
        assert_eq!(files(self.0.path()), before);
        (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
    }

    #[track_caller]
    fn assert_fails(&self, action: &str, words: &[&str]) {
        let (code, text) = self.run(action);
        assert_eq!(code, Some(1), "{text}");
        assert_mentions(&text, words);
    }
}

fn files(folder: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let within = |path: PathBuf| {
        if path.is_dir() { files(&path) } else { vec![(path.clone(), fs::read(path).unwrap_or_default())] }
    };
    let mut files: Vec<_> = paths.flat_map(within).collect();
    files.sort();
    files
}

#[test]
fn a_pipewire_that_is_missing_too_old_or_not_running_is_named() {
    for action in ["enable", "status"] {
        Home::with(None).assert_fails(action, &["PipeWire is not installed", "0.3.65"]);
        Home::with(Some("0.3.9")).assert_fails(action, &["PipeWire 0.3.9 is too old", "0.3.65"]);
    }
    Home::with(Some("1.0.0")).assert_fails("enable", &["PipeWire is not running"]);
    Home::with(Some("1.0.0")).assert_fails("status", &["Not enabled"]);
    assert_eq!(Home::with(None).run("disable"), (Some(0), "Kalm was not enabled.\n".into()));
}

#[test]
fn a_start_that_fails_is_undone_and_told_with_pipewires_words() {
    let home = Home::with(Some("0.3.65"));
    let _socket = home.listen();
    home.assert_fails("enable", &["Kalm is not enabled", "exit status: 3", "no module"]);
}

#[test]
fn a_file_or_a_link_that_kalm_did_not_write_is_neither_replaced_nor_removed() {
    let plugin = ".local/share/kalm/pipewire/aec/libspa-aec-kalm.so";
    for (name, is_link) in [(HOOK, false), (HOOK, true), (".config/kalm/echo-cancel.conf", false), (plugin, false)] {
        let home = Home::with(Some("1.4.2"));
        let _socket = home.listen();
        home.write(name, "mine");
        home.write(".local/state/kalm/pipewire.room", "not a room");
        if is_link {
            fs::remove_file(home.path(name)).unwrap();
            symlink("nowhere", home.path(name)).unwrap();
        }
        home.assert_fails("enable", &[name, "is not Kalm's"]);
        assert_mentions(&home.run("disable").1, &[name, "stays"]);
    }
}
