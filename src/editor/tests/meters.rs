use egui::Role;
use egui_kittest::kittest::{NodeT, Queryable};
use kalm_host::Scene;
use kalm_sim::{level_db, samples, scaled, silence, tone};

use super::{Desk, RATE};

impl Desk {
    fn meter(&self, name: &str) -> f32 {
        self.node(Role::Meter, name).accesskit_node().numeric_value().unwrap() as f32
    }
}

#[test]
fn the_spectrum_shows_an_echo_gone_and_a_voice_untouched_whatever_is_put_out() {
    let (scene, voice, pause) = (Scene::noise(RATE, 4.0), tone(300.0, RATE, 2.0), silence(RATE, 2.0));
    for output in ["Clean", "Removed"] {
        let mut desk = Desk::new();
        desk.click(output);
        desk.play(&scene.mic, &scene.far);
        let echo_db = desk.meter("Out under Mic");
        desk.play(&voice, &pause);
        let voice_db = desk.meter("Out under Mic");
        assert!(echo_db > 30.0 && voice_db.abs() < 0.1, "{output}: {echo_db} and {voice_db} dB");
    }
}

#[test]
fn the_suppressors_figure_is_what_switching_it_off_gives_back() {
    // A loudspeaker that distorts leaves the suppressor work to do.
    let mut scene = Scene::noise(RATE, 6.0);
    let drive = 0.5 / 10f32.powf(level_db(&scene.mic) / 20.0);
    scene.mic.iter_mut().for_each(|sample| *sample = (*sample * drive).tanh() / drive);
    let [(off_db, off_shown_db), (on_db, on_shown_db)] = ["Off", "Strong"].map(|level| {
        let mut desk = Desk::new();
        desk.click(level);
        let output = desk.play(&scene.mic, &scene.far);
        let shown = desk.screen.get_by_label_contains("Suppressor ").value().unwrap();
        let shown_db: f32 = shown.split(' ').nth(1).unwrap().parse().unwrap();
        (level_db(&output[output.len() - samples(0.5, RATE)..]), shown_db)
    });
    let taken_db = off_db - on_db;
    assert!(off_shown_db == 0.0 && taken_db > 10.0 && (on_shown_db - taken_db).abs() < 3.0, "{on_shown_db} {taken_db}");
}

#[test]
fn one_sample_between_two_frames_is_held_and_a_clip_stays_lit_until_clicked() {
    let (mut desk, pause) = (Desk::new(), silence(RATE, 0.5));
    let mut click = pause.clone();
    click[100] = -1.0;
    desk.play(&scaled(&click, 0.5), &click);
    desk.play(&pause, &pause);
    assert!(desk.shows("Mic peak −6") && desk.shows("Out peak −6") && desk.shows("Ref has clipped"));
    desk.screen.run_steps(350);
    assert!(desk.shows("Mic peak –") && desk.shows("Ref has clipped"));
    desk.click("Ref has clipped");
    assert!(!desk.shows("has clipped"));
}

#[test]
fn nothing_is_measured_while_the_editor_is_closed() {
    let (mut desk, scene) = (Desk::new(), Scene::noise(RATE, 1.0));
    let readings = desk.processor.readings.clone();
    readings.set_watched(false);
    desk.processor.audio.process(&mut [&mut scene.mic.clone()], &[&mut scene.far.clone()]);
    assert_eq!((readings.snapshot().played_seconds, readings.peaks.take()), (0.0, [0.0; 3]));
    assert!(readings.scope.latest(scene.mic.len()).all(|pair| pair == [0.0; 2]));
}
