//! The editor in a real window, through the CLAP binary. These need an X11 display of their own and `xdotool`, which
//! `cargo xtask test-hosts` provides.
#![cfg(target_os = "linux")]

#[path = "../common/mod.rs"]
mod common;
mod screen;

use std::thread;
use std::time::Duration;

use anyhow::{Result, bail};
use kalm_host::{Blocks, Edit, Player, Plugin, Scene};
use kalm_sim::{Setup, delayed, mix, samples, scaled, silence, speech, white_noise};

use crate::screen::{Picture, Screen};

const RATE: f64 = 48_000.0;
/// 20 ms, which is also the pause between two blocks played in real time.
const BLOCK: usize = 960;
/// How many blocks a software renderer on a busy machine may take to show something.
const PATIENCE_BLOCKS: usize = 3000;

/// Kalm would otherwise cure a short tail by itself.
const FIXED_TAIL: (&str, &str) = ("Auto tail", "Off");

const TEAL: [u8; 3] = [0x3f, 0xd8, 0xb8];
const BLUE: [u8; 3] = [0x64, 0xb0, 0xff];
const AMBER: [u8; 3] = [0xff, 0xbe, 0x55];
const RED: [u8; 3] = [0xff, 0x74, 0x70];
const GREY: [u8; 3] = [0xae, 0xbb, 0xc9];

/// A track with its editor open, playing a scene in a loop.
struct Studio {
    player: Player,
    plugin: Plugin,
    screen: Screen,
    scene: Scene,
    position: usize,
    scale: u32,
}

impl Studio {
    fn open(scene: Scene, rate: f64, scale: u32, parameters: &[(&str, &str)]) -> Result<Self> {
        let (mut plugin, screen) = (Plugin::load(&common::binary()?)?, Screen::new()?);
        parameters.iter().try_for_each(|(name, text)| plugin.set(name, text))?;
        let mut studio = Self { player: plugin.activate(rate, BLOCK)?, plugin, screen, scene, position: 0, scale };
        studio.screen.input("mousemove 1900 1270")?;
        studio.open_editor()?;
        Ok(studio)
    }

    fn open_editor(&mut self) -> Result<()> {
        self.plugin.open_editor(self.screen.window, self.scale.into())?;
        self.resize([900, 600])
    }

    fn resize(&mut self, points: [u32; 2]) -> Result<()> {
        self.screen.resize(self.plugin.resize_editor(points.map(|points| points * self.scale))?)
    }

    fn play(&mut self, seconds: f64) -> Result<()> {
        for _ in 0..samples(seconds, RATE).div_ceil(BLOCK) {
            let [mic, far] = [&self.scene.mic, &self.scene.far].map(|signal| &signal[self.position..][..BLOCK]);
            self.player.play(&[mic, mic], &[far, far], Blocks::Fixed(BLOCK))?;
            self.position = (self.position + BLOCK) % self.scene.mic.len();
            self.plugin.idle();
        }
        Ok(())
    }

    fn play_live(&mut self, blocks: usize) -> Result<()> {
        let seconds = BLOCK as f64 / RATE;
        (0..blocks).try_for_each(|_| self.play(seconds).map(|()| thread::sleep(Duration::from_secs_f64(seconds))))
    }

    fn play_until(&mut self, what: &str, mut done: impl FnMut(&mut Self) -> Result<bool>) -> Result<()> {
        for _ in 0..PATIENCE_BLOCKS / 5 {
            self.play_live(5)?;
            if done(self)? {
                return Ok(());
            }
        }
        self.screen.picture()?.save("failure")?;
        bail!("never saw {what}")
    }

    /// Plays until the status lamp has this colour.
    fn await_lamp(&mut self, colour: [u8; 3]) -> Result<Picture> {
        let [from, to] = [[40, 85], [44, 89]].map(|corner| corner.map(|points| points * self.scale));
        self.play_until("the lamp", |studio| Ok(studio.screen.picture()?.count(colour, from, to) > 0))?;
        self.screen.picture()
    }
}

impl Drop for Studio {
    fn drop(&mut self) {
        self.plugin.close_editor().ok();
    }
}

#[test]
#[ignore = "needs a display"]
fn the_meters_move_on_a_hidpi_screen() -> Result<()> {
    let seconds = 24.0;
    let voice = delayed(&speech(3, RATE, seconds), samples(12.0, RATE));
    let mut studio = Studio::open(Scene::new(2, RATE, seconds).with_voice(voice), RATE, 2, &[])?;
    let mut reference_bars = Vec::new();
    while studio.position < samples(19.5, RATE) {
        studio.play_live(25)?;
        reference_bars.push(studio.screen.picture()?.count(BLUE, [1630, 260], [1631, 980]));
    }
    studio.await_lamp(TEAL)?.save("cancelling")?;
    reference_bars.dedup();
    assert!(reference_bars.len() > 4, "{reference_bars:?}");
    Ok(())
}

#[test]
#[ignore = "needs a display"]
fn each_problem_lights_the_lamp() -> Result<()> {
    let (seconds, usual) = (10.0, || Scene::new(2, RATE, 10.0));
    let clipped = scaled(&usual().mic, 40.0).iter().map(|sample| sample.clamp(-1.0, 1.0)).collect();
    let twice = mix(&[&usual().mic, &scaled(&delayed(&usual().mic, samples(0.5, RATE)), 0.5)]);
    let ringing = Scene::playing(speech(2, RATE, seconds), Setup::LIVING_ROOM, RATE);
    for (name, colour, scene, rate, parameters) in [
        ("no-sidechain", AMBER, Scene { far: silence(RATE, seconds), ..usual() }, RATE, &[][..]),
        ("no-echo", GREY, Scene { mic: scaled(&white_noise(1, RATE, seconds), 0.01), ..usual() }, RATE, &[]),
        ("late", AMBER, Scene { far: delayed(&usual().far, samples(0.16, RATE)), ..usual() }, RATE, &[]),
        ("clipping", RED, Scene { mic: clipped, ..usual() }, RATE, &[]),
        ("short-tail", AMBER, ringing, RATE, &[("Tail length", "40"), FIXED_TAIL]),
        ("second-loudspeaker", AMBER, Scene { mic: twice, ..usual() }, RATE, &[FIXED_TAIL]),
        ("sidechain-is-mic", RED, Scene { far: usual().mic, ..usual() }, RATE, &[]),
        ("bypassed", AMBER, usual(), RATE, &[("Bypass", "On")]),
        ("unsupported-rate", RED, usual(), 384_000.0, &[]),
    ] {
        let mut studio = Studio::open(scene, rate, 1, parameters)?;
        studio.play(seconds - 2.0)?;
        studio.play_live(25)?;
        studio.await_lamp(colour)?.save(name)?;
    }
    Ok(())
}

#[test]
#[ignore = "needs a display"]
fn the_mouse_and_the_keyboard_reach_the_host() -> Result<()> {
    let mut studio = Studio::open(Scene::new(2, RATE, 10.0), RATE, 1, &[])?;
    studio.play(5.0)?;
    studio.await_lamp(TEAL)?;

    let mut edits = Vec::new();
    for step in ["mousemove 380 559", "mousedown 1", "mousemove 400 559", "mousemove 420 559", "mouseup 1"] {
        studio.screen.input(step)?;
        studio.play_live(25)?;
    }
    studio.play_until("the end of the drag", |studio| {
        edits.extend(studio.player.take_edits());
        Ok(edits.contains(&Edit::End))
    })?;
    assert!(matches!(edits[..], [Edit::Begin, Edit::Value(_), .., Edit::End]), "{edits:?}");

    for step in ["mousemove 480 533", "click 1", "type 450", "key Return", "mousemove 745 30", "click 1"] {
        studio.screen.input(step)?;
        studio.play_live(25)?;
    }
    studio.play_until("the typed value", |studio| Ok(studio.plugin.get("Tail length")? == "450 ms"))?;
    studio.play_until("Advanced lit", |studio| Ok(studio.screen.picture()?.count(TEAL, [700, 14], [796, 46]) > 0))?;
    studio.play_live(25)?;
    studio.screen.picture()?.save("advanced")?;
    studio.resize([100, 100])?;
    studio.play_live(25)?;
    studio.await_lamp(TEAL)?.save("smallest")
}

#[test]
#[ignore = "needs a display"]
fn it_opens_and_closes_repeatedly_while_playing() -> Result<()> {
    let mut studio = Studio::open(Scene::new(2, RATE, 10.0), RATE, 1, &[])?;
    studio.play(5.0)?;
    for round in 0..20 {
        // Every other one closes before it has drawn.
        if round % 2 == 0 {
            studio.await_lamp(TEAL)?;
        }
        studio.plugin.close_editor()?;
        studio.play_until("the window go", |studio| Ok(studio.screen.children()? == 0))?;
        studio.open_editor()?;
    }
    studio.await_lamp(TEAL).map(drop)
}
