//! Files whose recorders started apart, paused or drifted are lined up, and no others are moved.

use kalm_sim::{
    Setup, delayed, drifted, echo_removed_db, leveled, mix, music, samples, scaled, span, speech, tone, voice_kept_db,
    white_noise,
};
use serde_json::Value;

use crate::support::{DEVICE_DELAY, FILES, Folder, RATE, assert_mentions, heard, scene};

/// The offset leaves the echo a usual delay, which is not quite the device's.
const OFFSET_TOLERANCE: f64 = 0.02;

fn after(signal: &[f32], seconds: f64) -> Vec<f32> {
    signal[samples(seconds, RATE)..].to_vec()
}

fn echo_of(far: &[f32]) -> Vec<f32> {
    delayed(&heard(far, RATE), samples(DEVICE_DELAY, RATE))
}

fn song(seed: u64, seconds: f64) -> Vec<f32> {
    let [left, _] = music(seed, RATE, seconds);
    left
}

/// The summary and the output of two passes. The suppressor is off, so that only a true alignment removes anything.
fn two_passes(mic: &[f32], far: &[f32]) -> (Value, Vec<f32>) {
    let folder = Folder::with_scene(&(mic.to_vec(), far.to_vec()));
    (folder.summary(&format!("{FILES} --two-pass --suppression off")), folder.output())
}

#[track_caller]
fn assert_offsets(summary: &Value, expected: &[f64]) {
    let changes = summary["offset_changes"].as_array().unwrap();
    let found: Vec<f64> = [summary].into_iter().chain(changes).filter_map(|at| at["offset_seconds"].as_f64()).collect();
    let is_near = |(found, expected): (&f64, &f64)| (found - expected).abs() < OFFSET_TOLERANCE;
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(is_near), "{found:?} for {expected:?}");
}

#[track_caller]
fn assert_removed(mic: &[f32], output: &[f32], from_seconds: f64, to_seconds: f64) {
    let part = span(from_seconds, to_seconds, RATE);
    let removed = echo_removed_db(&mic[part.clone()], &output[part]);
    assert!(removed > 20.0, "{removed} dB from {from_seconds} to {to_seconds} s");
}

#[test]
fn an_overlap_of_20_seconds_is_found_at_either_end() {
    let (mic, far) = scene(100.0);
    let first = span(0.0, 60.0, RATE);
    let (summary, output) = two_passes(&mic[first.clone()], &after(&far, 40.0));
    assert_offsets(&summary, &[40.0]);
    assert_removed(&mic, &output, 41.0, 60.0);

    let late_mic = after(&mic, 40.0);
    let (summary, output) = two_passes(&late_mic, &far[first]);
    assert_offsets(&summary, &[-40.0]);
    assert_removed(&late_mic, &output, 0.5, 20.0);
}

#[test]
fn the_offset_is_found_under_a_voice_that_never_stops_and_at_another_rate() {
    let [left, right] = music(3, 44_100.0, 23.0);
    let at_mics_rate = |plane: &[f32]| -> Vec<f32> {
        (0..samples(23.0, RATE)).map(|n| kalm_sim::interpolate(plane, n as f64 * 44_100.0 / RATE)).collect()
    };
    let echo = Setup::LIVING_ROOM.echo(&[&at_mics_rate(&left), &at_mics_rate(&right)], RATE);
    let mic = mix(&[&delayed(&leveled(&echo, -30.0), samples(DEVICE_DELAY, RATE)), &speech(2, RATE, 23.0)]);
    let folder = Folder::with_scene(&(mic, vec![0.0]));
    folder.write_wav("far.wav", 44_100.0, &[&left[3 * 44_100..], &right[3 * 44_100..]]);
    assert_offsets(&folder.summary(&format!("{FILES} --two-pass")), &[3.0]);
}

#[test]
fn one_pass_names_two_and_takes_the_offset_that_two_report() {
    let (mic, far) = scene(23.0);
    for (mic, far, side) in [(mic.clone(), after(&far, 3.0), "after"), (after(&mic, 3.0), far, "before")] {
        let folder = Folder::with_scene(&(mic.clone(), far));
        let summary = folder.summary(FILES);
        assert_eq!((&summary["status"], &summary["offset_seconds"]), (&"no_echo".into(), &Value::Null));
        assert_mentions(summary["advice"].as_str().unwrap(), &["--two-pass"]);

        let text = folder.cancel(&format!("{FILES} --two-pass"));
        assert_mentions(&text, &[&format!("the reference starts {side} the mic")]);
        let offset = text.split_once("Offset: ").unwrap().1.split_once(' ').unwrap().0;
        let summary = folder.summary(&format!("{FILES} --suppression off --offset {offset}"));
        assert_eq!(summary["offset_seconds"], offset.parse::<f64>().unwrap());
        assert_removed(&mic, &folder.output(), 10.0, 20.0);
    }
}

#[test]
fn an_offset_by_hand_moves_the_reference_to_the_sample_and_is_not_second_guessed() {
    let (mic, mut far) = scene(4.0);
    far[span(0.0, 1.5, RATE)].fill(0.0);
    let folder = Folder::with_scene(&(mic, far.clone()));
    for passes in ["", "--two-pass"] {
        folder.write_wav("far.wav", RATE, &[&far]);
        folder.cancel(&format!("{FILES} {passes}"));
        let expected = folder.output();
        for (moved, offset) in [(after(&far, 1.5), 1.5), ([&speech(2, RATE, 2.25)[..], &far].concat(), -2.25)] {
            folder.write_wav("far.wav", RATE, &[&moved]);
            assert_eq!(folder.summary(&format!("{FILES} {passes} --offset {offset}"))["offset_seconds"], offset);
            assert!(folder.output() == expected, "{offset} s {passes}");
        }
    }
}

#[test]
fn a_loopback_that_writes_nothing_in_silence_is_spread_out_again() {
    let (mut played, mut written, mut sounds) = (Vec::new(), Vec::new(), Vec::new());
    for (seed, (silence, seconds)) in (1..).zip([(2.0, 9.0), (4.3, 1.5), (0.7, 3.0), (11.0, 2.0), (1.9, 6.0)]) {
        played.resize(played.len() + samples(silence, RATE), 0.0);
        let start = played.len() as f64 / RATE;
        sounds.push((start, start + seconds, start - written.len() as f64 / RATE));
        played.extend(speech(seed, RATE, seconds));
        written.extend(speech(seed, RATE, seconds));
    }
    let mic = echo_of(&played);
    let (summary, output) = two_passes(&mic, &written);
    assert_offsets(&summary, &sounds.iter().map(|(.., offset)| *offset).collect::<Vec<_>>());
    // No sound is long enough to learn the room again, so each has to be back in its place.
    let (_, in_step) = two_passes(&mic, &played);
    for (start, end, _) in sounds {
        let sound = span(start + 0.2, end - 0.1, RATE);
        let [found, best] =
            [&output, &in_step].map(|output| echo_removed_db(&mic[sound.clone()], &output[sound.clone()]));
        assert!(found > (best - 3.0).min(30.0), "{found} dB against {best} dB from {start} s");
    }
}

#[test]
fn a_pause_of_either_recorder_is_followed() {
    let far = song(1, 40.0);
    let mic = echo_of(&far);
    let paused = |signal: &[f32], at, seconds| [&signal[span(0.0, at, RATE)], &after(signal, at + seconds)].concat();
    let (mic, far) = (paused(&mic, 12.0, 6.789), paused(&far, 27.0, 2.345));
    let (summary, output) = two_passes(&mic, &far);
    assert_offsets(&summary, &[0.0, -6.789, 2.345 - 6.789]);
    assert!((summary["offset_changes"][0]["seconds"].as_f64().unwrap() - 12.0).abs() < 0.1, "{summary}");
    for (from, to) in [(11.0, 11.9), (12.4, 13.4), (19.0, 20.1), (23.0, 24.0)] {
        assert_removed(&mic, &output, from, to);
    }
}

/// Four seconds of drift take over an hour, so these start near the ends of the canceller's own range.
#[test]
fn drift_out_of_the_cancellers_reach_is_taken_out() {
    let far = speech(1, RATE, 80.0);
    for (ppm, offset) in [(900.0, 1.1), (-900.0, -0.45)] {
        let echo = drifted(&echo_of(&far), ppm);
        let (mic, far) = if offset > 0.0 { (echo, after(&far, offset)) } else { (after(&echo, -offset), far.clone()) };
        let (summary, output) = two_passes(&mic, &far);
        assert_offsets(&summary, &[offset]);
        assert!((summary["drift_ppm"].as_f64().unwrap() - ppm).abs() < 5.0, "{summary}");
        // Left in, the drift would have added 70 ms.
        assert!((summary["delay_ms"].as_f64().unwrap() - 50.0).abs() < 3.0, "{summary}");
        assert_removed(&mic, &output, 70.0, 78.0);
    }
}

fn metronome(period: f64, seconds: f64) -> Vec<f32> {
    let mut beat = mix(&[&tone(1000.0, RATE, 0.03), &white_noise(1, RATE, 0.03)]);
    beat.resize(samples(period, RATE), 0.0);
    looped(&beat, seconds)
}

fn looped(part: &[f32], seconds: f64) -> Vec<f32> {
    part.iter().copied().cycle().take(samples(seconds, RATE)).collect()
}

#[test]
fn unrelated_files_have_no_offset() {
    let voice = speech(2, RATE, 30.0);
    let buzz = |late| delayed(&looped(&leveled(&white_noise(1, RATE, 0.02), -45.0), 30.0), late);
    for (mic, far) in [
        (voice.clone(), speech(1, RATE, 40.0)),
        (echo_of(&song(1, 30.0)), song(2, 30.0)),
        (echo_of(&metronome(0.47, 30.0)), metronome(0.5, 30.0)),
        (mix(&[&voice, &buzz(0)]), mix(&[&speech(1, RATE, 30.0), &buzz(77)])),
        (vec![0.0; voice.len()], vec![0.0; 100]),
    ] {
        assert_offsets(&two_passes(&mic, &far).0, &[]);
    }
}

#[test]
fn a_loop_and_a_metronome_that_are_in_step_stay_so() {
    let (voice, bar) = (speech(2, RATE, 30.0), song(1, 4.0));
    for far in
        [looped(&bar, 50.0), looped(&bar[..samples(1.7, RATE)], 50.0), metronome(0.5, 50.0), metronome(2.0, 50.0)]
    {
        let (summary, _) = two_passes(&mix(&[&echo_of(&far)[..voice.len()], &voice]), &far);
        assert_eq!(summary["offset_seconds"].as_f64().unwrap_or(0.0), 0.0);
        assert_eq!(summary["offset_changes"].to_string(), "[]");
    }
}

#[test]
fn talk_over_a_loop_decides_among_its_repeats() {
    let far = mix(&[&looped(&song(1, 3.0), 40.0), &speech(1, RATE, 40.0)]);
    assert_offsets(&two_passes(&echo_of(&far), &after(&far, 9.0)).0, &[9.0]);
}

#[test]
fn a_monitored_voice_is_kept_whatever_the_offset_and_the_echo_still_goes() {
    let voice = speech(2, RATE, 26.0);
    let desktop = mix(&[&song(1, 26.0), &delayed(&voice, samples(0.02, RATE))]);
    let (on_loudspeakers, settled) = (mix(&[&voice, &echo_of(&desktop)]), span(12.0, 22.0, RATE));
    let kept_db = |output: &[f32]| voice_kept_db(&voice[settled.clone()], &output[settled.clone()]);
    let in_step = kept_db(&two_passes(&on_loudspeakers, &desktop).1);
    assert!(in_step > kept_db(&on_loudspeakers) + 10.0, "{in_step} dB");
    // With the first, the voice is where the canceller looks for an echo.
    for far in [after(&desktop, 0.5), after(&desktop, 3.0), delayed(&desktop, samples(3.0, RATE))] {
        let (summary, output) = two_passes(&voice, &far);
        assert!(output == voice, "{summary:#}");
        let kept = kept_db(&two_passes(&on_loudspeakers, &far).1);
        assert!(kept > in_step - 4.0, "{kept} dB against {in_step} dB");
    }
}

#[test]
fn a_voice_that_the_far_end_sends_back_is_kept_whatever_the_offset() {
    let voice = speech(2, RATE, 26.0);
    let returned = leveled(&Setup::LIVING_ROOM.echo(&[&voice], RATE), -35.0);
    let far = mix(&[&speech(1, RATE, 26.0), &delayed(&returned, samples(0.3, RATE))]);
    for offset in [0.0, 0.6, 3.0] {
        let kept = voice_kept_db(&voice, &two_passes(&voice, &after(&far, offset)).1);
        assert!(kept > 30.0, "{kept} dB at an offset of {offset} s");
    }
}

#[test]
fn a_plain_copy_is_aligned_only_where_it_cannot_be_the_users_voice() {
    let far = speech(1, RATE, 23.0);
    let copy = scaled(&delayed(&far, samples(DEVICE_DELAY, RATE)), 0.5);
    let (summary, output) = two_passes(&copy, &after(&far, 3.0));
    assert!(voice_kept_db(&copy, &output) > 20.0 && summary["offset_seconds"].is_null());
    assert_mentions(&summary["warnings"].to_string(), &["monitored voice", "--offset 2.99"]);

    assert_offsets(&two_passes(&mix(&[&copy, &speech(2, RATE, 23.0)]), &after(&far, 3.0)).0, &[3.0]);
}

#[test]
fn a_plain_copy_that_is_in_step_is_removed_with_a_warning_whose_offset_keeps_it() {
    let voice = speech(2, RATE, 23.0);
    let folder = Folder::with_scene(&(voice.clone(), after(&delayed(&voice, samples(0.03, RATE)), 0.4)));
    let summary = folder.summary(&format!("{FILES} --two-pass"));
    assert_offsets(&summary, &[0.0]);
    assert_removed(&voice, &folder.output(), 5.0, 20.0);
    assert_mentions(&summary["warnings"].to_string(), &["monitored voice", "--offset 0.42 "]);

    folder.cancel(&format!("{FILES} --two-pass --offset 0.42"));
    let kept = voice_kept_db(&voice, &folder.output());
    assert!(kept > 20.0, "{kept} dB");
    assert_eq!(two_passes(&echo_of(&voice), &voice).0["warnings"].to_string(), "[]");
}

#[test]
fn a_take_that_is_played_back_is_kept_and_its_echo_goes_whatever_the_offset() {
    for (seed, offset) in [(2, 0.0), (3, 0.0), (4, 3.0), (5, -3.0)] {
        let take = [speech(seed, RATE, 10.0), vec![0.0; samples(16.0, RATE)]].concat();
        let (far, spoken) = (delayed(&take, samples(14.0, RATE)), span(0.0, 10.0, RATE));
        let hiss = leveled(&white_noise(seed, RATE, 26.0), -70.0);
        let moved =
            if offset < 0.0 { [vec![0.0; samples(-offset, RATE)], far.clone()].concat() } else { after(&far, offset) };
        let (on_headphones, on_loudspeakers) = (mix(&[&take, &hiss]), mix(&[&take, &scaled(&echo_of(&far), 0.3)]));
        assert!(two_passes(&on_headphones, &moved).1 == on_headphones, "{seed}");

        let (summary, output) = two_passes(&on_loudspeakers, &moved);
        assert_offsets(&summary, &[offset]);
        assert!(output[spoken.clone()] == on_loudspeakers[spoken], "{seed}");
        assert_removed(&on_loudspeakers, &output, 16.0, 24.0);
    }
}

#[test]
fn the_users_own_stream_in_the_reference_moves_nothing() {
    for seed in 2..5 {
        let voice = speech(seed, RATE, 24.0);
        let far = mix(&[&song(seed, 24.0), &delayed(&voice, samples(4.0, RATE))]);
        for echo_db in [-30.0, -45.0, -120.0] {
            let echo = leveled(&Setup::LIVING_ROOM.echo(&[&far], RATE), echo_db);
            let (summary, _) = two_passes(&mix(&[&voice, &echo]), &far);
            assert_eq!(summary["offset_seconds"].as_f64().unwrap_or(0.0), 0.0, "{seed}, {echo_db} dB");
        }
    }
}
