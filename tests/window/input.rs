//! The mouse and the keyboard, in hosts that never send an edit back.

use anyhow::Result;
use kalm_host::{Api, Edit, Scene};
use kalm_sim::{delayed, echo_removed_db, samples};

use crate::studio::{AMBER, Place, Plan, RATE, Studio, TEAL};

const ADVANCED: Place = [748.0, 30.0];
const TAIL_SLIDER: Place = [380.0, 559.0];
const TAIL_FIGURE: Place = [472.0, 533.0];
const FREEZE: Place = [746.0, 559.0];

fn open_advanced(studio: &mut Studio) -> Result<()> {
    studio.click(ADVANCED)?;
    studio.await_colour("Advanced lit", TEAL, [700.0, 14.0], [796.0, 46.0]).map(drop)
}

#[test]
#[ignore = "needs a display"]
fn a_drag_reaches_the_host_as_one_gesture() -> Result<()> {
    for api in Api::ALL {
        let (mut studio, mut edits) = (Plan::new(api).open()?, Vec::new());
        studio.await_whole([900, 600])?;
        studio.drag(TAIL_SLIDER, [440.0, 559.0], |studio| Ok(studio.track.get("Tail length")? != "300 ms"))?;
        studio.play_until("the end of the drag", |studio| {
            edits.extend(studio.track.take_edits()?);
            Ok(edits.contains(&Edit::End))
        })?;
        let [Edit::Begin, values @ .., Edit::End] = &edits[..] else { panic!("{api:?}: {edits:?}") };
        assert!(!values.is_empty() && values.iter().all(|edit| matches!(edit, Edit::Value(_))), "{api:?}: {edits:?}");
    }
    Ok(())
}

#[test]
#[ignore = "needs a display"]
fn an_edit_takes_effect_whether_or_not_the_host_is_calling() -> Result<()> {
    for (api, is_bypassed) in Api::ALL.into_iter().flat_map(|api| [(api, false), (api, true)]) {
        let mut studio = Plan::new(api).open()?;
        studio.await_whole([900, 600])?;
        studio.track.is_bypassed = is_bypassed;
        studio.type_value(TAIL_FIGURE, "450")?;
        studio.await_value("Tail length", "450 ms")?;
        open_advanced(&mut studio)?;
        studio.click([115.0, 533.0])?;
        studio.await_value("Latency", "Zero")?;
        studio.click([810.0, 533.0])?;
        studio.await_value("Remember room", "Off")?;
        studio.type_value([288.0, 507.0], "20")?;
        studio.await_value("Look-ahead", "20 ms")?;
    }
    Ok(())
}

#[test]
#[ignore = "needs a display"]
fn the_remedy_for_a_late_reference_works_in_the_vst3() -> Result<()> {
    let usual = || Scene::noise(RATE, 8.0);
    let scene = Scene { far: delayed(&usual().far, samples(0.16, RATE)), ..usual() };
    let mut studio = Plan { scene, ..Plan::new(Api::Vst3) }.open()?;
    studio.play(4.0)?;
    studio.await_colour("the remedy", AMBER, [692.0, 70.0], [870.0, 104.0])?;
    studio.click([780.0, 87.0])?;
    studio.play_until("more look-ahead", |studio| Ok(studio.track.get("Look-ahead")? != "0 ms"))?;
    studio.position = 0;
    let output = studio.play(8.0)?;
    let end = samples(6.0, RATE)..;
    let removed_db = echo_removed_db(&usual().mic[end.clone()], &output[end]);
    assert!(removed_db > 25.0, "{removed_db} dB");
    Ok(())
}

#[test]
#[ignore = "needs a display"]
fn after_a_click_space_reaches_the_host_and_a_typed_value_does_not() -> Result<()> {
    for api in Api::ALL {
        let (mut studio, mut keys) = (Plan::new(api).open()?, Vec::new());
        studio.await_whole([900, 600])?;
        studio.click(FREEZE)?;
        studio.await_value("Freeze", "On")?;
        studio.type_value(TAIL_FIGURE, "450")?;
        studio.await_value("Tail length", "450 ms")?;
        // Two frames on, the field has let go of the keyboard.
        open_advanced(&mut studio)?;
        studio.screen.input("key space Left r")?;
        studio.play_until("the last key", |studio| {
            keys.extend(studio.screen.take_keys()?);
            Ok(keys.contains(&'r'.into()))
        })?;
        assert_eq!(keys, [' '.into(), 0xff51, 'r'.into()], "{api:?}");
    }
    Ok(())
}

#[test]
#[ignore = "needs a display"]
fn everything_unfolds_in_the_smallest_window() -> Result<()> {
    let mut studio = Plan { scene: Scene::new(2, RATE, 10.0), ..Plan::new(Api::Clap) }.open()?;
    studio.play(5.0)?;
    studio.await_lamp(TEAL)?;
    open_advanced(&mut studio)?;
    studio.play_live(25)?;
    studio.screen.picture()?.save("advanced")?;
    studio.click([110.0, 563.0])?;
    studio.await_colour("the variants' sliders", TEAL, [200.0, 552.0], [240.0, 566.0])?;
    studio.track.resize_editor([100, 100])?;
    studio.await_colour("the smallest window", TEAL, [620.0, 14.0], [690.0, 46.0])?;
    assert_eq!(studio.screen.child_sizes()?, [[820, 580]]);
    studio.screen.picture()?.save("smallest-unfolded")
}
