//! Alone in its process, so that no other test's memory is counted.
#![cfg(target_os = "linux")]

mod common;

use std::fs;

use anyhow::{Context, Result};
use kalm_host::{Blocks, Plugin, Scene};

const INSTANCES: usize = 8;

/// Everything that the process has allocated, touched or not.
fn data_bytes() -> Result<usize> {
    let status = fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmData:")).context("no VmData")?;
    Ok(1024 * line.trim_end_matches("kB").trim().parse::<usize>()?)
}

#[test]
fn a_stereo_instance_takes_under_16_mb_at_48_khz() -> Result<()> {
    let Scene { mic, far, .. } = Scene::new(2, 48_000.0, 1.5);
    let instance = || -> Result<_> {
        let mut plugin = Plugin::load(&common::binary()?)?;
        let mut player = plugin.activate(48_000.0, 4096)?;
        player.play(&[&mic, &mic], &[&far, &far], Blocks::Fixed(4096))?;
        let state = plugin.save_state()?;
        plugin.load_state(&state)?;
        Ok((player, plugin))
    };
    // The first also pays for the library and its one background thread.
    let _first = instance()?;
    let before = data_bytes()?;
    let _more = (0..INSTANCES).map(|_| instance()).collect::<Result<Vec<_>>>()?;
    let megabytes = (data_bytes()? - before) as f64 / INSTANCES as f64 / 1e6;
    println!("{megabytes:.2} MB an instance");
    assert!((1.0..16.0).contains(&megabytes), "{megabytes} MB");
    Ok(())
}
