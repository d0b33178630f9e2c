//! What the editor shows while Kalm plays.

use std::{env, fs};

use anyhow::{Context, Result, bail};
use kalm_host::{Api, Habits, Scene};
use kalm_sim::{Setup, delayed, mix, samples, scaled, silence, speech, white_noise};

use crate::studio::{AMBER, BLOCK, BLUE, GREY, Plan, RATE, RED, TEAL};

/// Kalm would otherwise cure a short tail by itself.
const FIXED_TAIL: (&str, &str) = ("Auto tail", "Off");

#[test]
#[ignore = "needs a display"]
fn the_meters_move_on_a_hidpi_screen() -> Result<()> {
    let seconds = 24.0;
    let voice = delayed(&speech(3, RATE, seconds), samples(12.0, RATE));
    let (scene, habits) =
        (Scene::new(2, RATE, seconds).with_voice(voice), Habits { scale: Some(2.0), ..Habits::default() });
    let mut studio = Plan { scene, habits, ..Plan::new(Api::Clap) }.open()?;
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
        let mut studio = Plan { scene, rate, parameters, ..Plan::new(Api::Clap) }.open()?;
        studio.play(seconds - 2.0)?;
        studio.play_live(25)?;
        studio.await_lamp(colour)?.save(name)?;
    }
    Ok(())
}

#[test]
#[ignore = "needs a display"]
fn it_opens_and_closes_repeatedly_while_playing_and_logs_nothing() -> Result<()> {
    let log = env::var_os("NICE_LOG").context("NICE_LOG must name a file for the plugin's log")?;
    let logged_before = fs::read_to_string(&log).unwrap_or_default();
    for api in Api::ALL {
        let mut studio = Plan { scene: Scene::new(2, RATE, 10.0), ..Plan::new(api) }.open()?;
        studio.play(5.0)?;
        for round in 0..20 {
            // Every other one closes before it has drawn.
            if round % 2 == 0 {
                studio.await_lamp(TEAL)?;
            }
            studio.track.close_editor()?;
            assert!(studio.screen.child_sizes()?.is_empty(), "{api:?}: the window outlives the call that closes it");
            studio.open_editor()?;
        }
        studio.await_lamp(TEAL)?;
    }
    assert_eq!(fs::read_to_string(&log)?, logged_before);
    Ok(())
}

#[test]
#[ignore = "needs a display"]
fn an_editor_whose_parent_is_hidden_stops_measuring_and_comes_back() -> Result<()> {
    let (clip, lamps) = ([1.0; BLOCK], [[750, 190], [880, 212]]);
    // A busy machine may take longer to notice, so each try waits longer.
    for blocks in [25, 100, 400, 1600] {
        let mut studio = Plan::new(Api::Vst3).open()?;
        studio.await_whole([900, 600])?;
        studio.screen.set_shown(false)?;
        studio.play_live(blocks)?;
        studio.track.play(&[0.0; BLOCK], &clip)?;
        studio.screen.set_shown(true)?;
        studio.await_whole([900, 600])?;
        // That frame may have been begun before the clip, but not the one that answers a click.
        studio.click([843.0, 30.0])?;
        if studio.await_lamp(AMBER)?.count(RED, lamps[0], lamps[1]) == 0 {
            studio.track.play(&[0.0; BLOCK], &clip)?;
            return studio
                .play_until("the clip lamp", |studio| Ok(studio.screen.picture()?.count(RED, lamps[0], lamps[1]) > 0));
        }
    }
    bail!("the hidden editor went on measuring")
}
