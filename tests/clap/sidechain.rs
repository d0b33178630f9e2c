//! Sidechains as hosts and users really wire them.

use anyhow::Result;
use kalm_host::{Blocks, Scene};
use kalm_sim::{peak, scaled, silence, span, speech, voice_kept_db};

use crate::{BLOCKS, CANCELLING_DB, LEARNING_SECONDS, RATE, Track, assert_same, load};

#[test]
fn an_absent_or_silent_sidechain_leaves_the_mic_alone() -> Result<()> {
    let (left, right, silent) = (speech(1, RATE, 1.0), speech(2, RATE, 1.0), silence(RATE, 1.0));
    for (far, is_omitted) in [(&[][..], true), (&[], false), (&[&silent[..], &silent], false)] {
        let mut track = Track::new(RATE, &[])?;
        track.player.omits_sidechain = is_omitted;
        let output = track.player.play(&[&left, &right], far, Blocks::Fixed(1000))?;
        assert_same(&output[0], &track.in_step(&left)?);
        assert_same(&output[1], &track.in_step(&right)?);
    }
    Ok(())
}

#[test]
fn a_mic_without_buffers_counts_as_silence() -> Result<()> {
    let mut track = Track::new(RATE, &[])?;
    track.player.has_null_mic = true;
    assert_eq!(peak(&track.play(&Scene::new(2, RATE, 0.5), BLOCKS)?), 0.0);
    Ok(())
}

/// nice-plug then passes on a sidechain as long as the last block that had one.
#[test]
fn a_sidechain_that_vanishes_counts_as_silence() -> Result<()> {
    let (scene, silent) = (Scene::new(2, RATE, 1.0), silence(RATE, 1.0));
    let mut outputs = Vec::new();
    for far in [&[][..], &[&silent[..], &silent]] {
        let mut track = Track::new(RATE, &[])?;
        track.play(&scene, Blocks::Fixed(100))?;
        outputs.push(track.player.play(&[&scene.mic, &scene.mic], far, Blocks::Fixed(4000))?.remove(0));
    }
    assert_same(&outputs[0], &outputs[1]);
    Ok(())
}

#[test]
fn a_sidechain_on_one_side_or_in_anti_phase_cancels() -> Result<()> {
    let scene = Scene::new(2, RATE, LEARNING_SECONDS);
    for gains in [[1.0, 0.0], [0.0, 1.0], [1.0, -1.0]] {
        let [left, right] = gains.map(|gain| scaled(&scene.far, gain));
        let mut track = Track::new(RATE, &[])?;
        for output in track.player.play(&[&scene.mic, &scene.mic], &[&left, &right], BLOCKS)? {
            let removed_db = track.measure(&scene.mic, &output, 4.0)?;
            assert!(removed_db > CANCELLING_DB, "{gains:?}: {removed_db} dB");
        }
    }
    Ok(())
}

#[test]
fn a_mic_on_one_side_cancels_and_stays_there() -> Result<()> {
    let (scene, silent) = (Scene::new(2, RATE, LEARNING_SECONDS), silence(RATE, LEARNING_SECONDS));
    for side in [0, 1] {
        let mut mic = [&silent[..]; 2];
        mic[side] = &scene.mic;
        let mut track = Track::new(RATE, &[])?;
        let output = track.player.play(&mic, &[&scene.far, &scene.far], BLOCKS)?;
        let removed_db = track.measure(&scene.mic, &output[side], 4.0)?;
        assert!(removed_db > CANCELLING_DB, "side {side}: {removed_db} dB");
        assert_eq!(peak(&output[1 - side]), 0.0);
    }
    Ok(())
}

#[test]
fn the_mic_on_its_own_sidechain_is_not_cancelled() -> Result<()> {
    let voice = speech(3, RATE, 4.0);
    let mut track = Track::new(RATE, &[])?;
    let output = track.play(&Scene { far: voice.clone(), mic: voice.clone(), voice: voice.clone() }, BLOCKS)?;
    let measured = span(1.0, 4.0, RATE);
    let kept_db = voice_kept_db(&track.in_step(&voice)?[measured.clone()], &output[measured]);
    assert!(kept_db > 60.0, "{kept_db} dB");
    Ok(())
}

#[test]
fn a_reference_on_inputs_3_and_4_does_what_the_sidechain_does() -> Result<()> {
    let scene = Scene::noise(RATE, 3.0);
    let expected = Track::new(RATE, &[])?.play(&scene, BLOCKS)?;
    let mut plugin = load()?;
    plugin.select_layout(4, 0)?;
    let mut track = Track::start(plugin, RATE)?;
    track.player.omits_sidechain = true;
    let outputs = track.player.play(&[&scene.mic, &scene.mic, &scene.far, &scene.far], &[], BLOCKS)?;
    assert!(track.measure(&scene.mic, &outputs[0], 2.0)? > CANCELLING_DB);
    assert_same(&outputs[0], &expected);
    assert_same(&outputs[2..].concat(), &vec![0.0; 2 * expected.len()]);
    Ok(())
}
