//! The summary and the plot tell the truth about a known scene.

use kalm_sim::{delayed, echo_removed_db, level_db, mix, samples, scaled, span, speech, tone};

use crate::support::{DEVICE_DELAY, FILES, Folder, RATE, assert_mentions, scene, succeeded};

#[test]
fn the_summary_gives_the_levels_and_the_delay() {
    let scene = scene(8.0);
    let folder = Folder::with_scene(&scene);
    let summary = folder.summary(FILES);
    let number = |key: &str| summary[key].as_f64().unwrap();
    assert_eq!((&summary["status"], &summary["frames"]), (&"cancelling".into(), &scene.0.len().into()));
    assert!((number("mic_db") - f64::from(level_db(&scene.0))).abs() < 0.02);
    assert!((number("output_db") - f64::from(level_db(&folder.output()))).abs() < 0.02);
    assert!((number("delay_ms") - 1000.0 * DEVICE_DELAY).abs() < 10.0, "{summary}");
    assert!(number("erle_db") > 10.0, "{summary}");
    let by_status = summary["seconds_by_status"].as_object().unwrap();
    assert!((by_status.values().map(|seconds| seconds.as_f64().unwrap()).sum::<f64>() - 8.0).abs() < 0.05);
    assert_mentions(
        &folder.cancel(FILES),
        &["Wrote out.wav: 8.0 s, 16 kHz, mono, 32-bit float", "Cancelling echo: ERLE"],
    );
}

#[test]
fn the_summary_gives_the_editors_advice() {
    use kalm_dsp::Status::{NoEcho, NoSidechain, SidechainIsMic};
    let voice = speech(2, RATE, 12.0);
    for (far, status) in
        [(vec![0.0; voice.len()], NoSidechain), (voice.clone(), SidechainIsMic), (scene(12.0).1, NoEcho)]
    {
        let folder = Folder::with_scene(&(voice.clone(), far));
        assert_mentions(&folder.cancel(FILES), &[status.headline(), status.advice()]);
    }
}

#[test]
fn nothing_is_drawn_on_standard_error_without_a_terminal() {
    let output = Folder::with_scene(&scene(1.0)).command(&format!("{FILES} --two-pass")).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn the_plot_has_its_curves_and_file_names_stay_text() {
    let name = if cfg!(windows) { "a&amp;b'.wav" } else { "<script>\"a&amp;b\"\\\u{1}\n]]>.wav" };
    let folder = Folder::with_scene(&scene(4.0));
    folder.write(name, &folder.read("mic.wav"));
    let json = succeeded(folder.command("--far far.wav -o out.wav --plot plot.svg --json").arg(name).output().unwrap());
    assert_eq!(serde_json::from_str::<serde_json::Value>(&json).unwrap()["mic"], name);

    let svg = String::from_utf8(folder.read("plot.svg")).unwrap();
    let document = roxmltree::Document::parse(&svg).unwrap();
    let shown = name.replace('\u{1}', "\\u{1}").replace('\n', "\\n");
    assert!(document.descendants().any(|node| node.is_text() && node.text().unwrap().contains(&shown)));
    assert!(!document.descendants().any(|node| node.has_tag_name("script")));
    let is_curve = |points: &&str| {
        let heights: std::collections::HashSet<_> =
            points.split(' ').filter_map(|point| point.split(',').nth(1)).collect();
        heights.len() > 10
    };
    assert_eq!(document.descendants().filter_map(|node| node.attribute("points")).filter(is_curve).count(), 5);
}

#[test]
fn a_second_loudspeaker_lengthens_the_tail_and_with_a_fixed_one_the_advice_gives_a_tail_that_takes_it_in() {
    let (near_one, far) = scene(20.0);
    let mic = mix(&[&near_one, &scaled(&delayed(&near_one, samples(0.5, RATE)), 0.5)]);
    let folder = Folder::with_scene(&(mic.clone(), far));
    let summary = folder.summary(FILES);
    assert!(summary["status"] == "cancelling" && summary["tail_ms"].as_f64().unwrap() > 700.0, "{summary}");

    let summary = folder.summary(&format!("{FILES} --fixed-tail"));
    assert!(summary["status"] == "echo_past_tail" && summary["erle_db"].as_f64().unwrap() > 1.0, "{summary}");
    let flag = format!("--tail-ms {}", summary["needed_tail_ms"].as_f64().unwrap());
    assert_mentions(summary["advice"].as_str().unwrap(), &[&format!("{flag}.")]);

    let summary = folder.summary(&format!("{FILES} {flag} --fixed-tail --suppression off"));
    assert!(summary["status"] == "cancelling" && summary["needed_tail_ms"].is_null(), "{summary}");
    let settled = span(15.0, 19.0, RATE);
    let removed = echo_removed_db(&mic[settled.clone()], &folder.output()[settled]);
    assert!(removed > 20.0, "{removed} dB");
}

#[test]
fn two_passes_are_advised_only_when_they_were_not_asked_for() {
    let (_, far) = scene(1.5);
    let folder = Folder::with_scene(&(kalm_sim::white_noise(7, RATE, 1.5), far));
    for (flag, is_advised) in [("", true), ("--two-pass", false)] {
        let summary = folder.summary(&format!("{FILES} {flag}"));
        assert_eq!(summary["status"], "learning");
        assert_eq!(summary["advice"].as_str().unwrap().contains("--two-pass"), is_advised, "{summary}");
    }
}

#[test]
fn the_delay_of_a_held_tone_is_unknown_rather_than_0() {
    let (far, steady) = (scaled(&tone(440.0, RATE, 9.0), 0.5), samples(1.0, RATE));
    let folder = Folder::with_scene(&(scaled(&delayed(&far, 485), 0.3)[steady..].to_vec(), far[steady..].to_vec()));
    for passes in ["", "--two-pass"] {
        let summary = folder.summary(&format!("{FILES} {passes}"));
        assert!(summary["status"] == "cancelling" && summary["delay_ms"].is_null(), "{summary}");
        assert!(!folder.cancel(&format!("{FILES} {passes}")).contains("delay"));
    }
}
