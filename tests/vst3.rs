//! The real VST3 binary, with the odder buses that hosts pass. Whole hosts are in `hosts/`.

mod common;

use std::ptr;

use anyhow::Result;
use kalm_host::{Scene, Vst3};
use kalm_sim::{delayed, echo_removed_db, peak, speech};
use vst3::Steinberg::Vst::SpeakerArr;

const RATE: f64 = 16_000.0;
const BLOCK: usize = 4000;
const NULL: *mut f32 = ptr::null_mut();

fn start() -> Result<Vst3> {
    Vst3::start(&common::binary()?, RATE, BLOCK)
}

#[test]
fn an_inactive_or_missing_sidechain_leaves_the_mic_alone() -> Result<()> {
    let mut mic = speech(1, RATE, BLOCK as f64 / RATE);
    // A bus past the host's count is not the plugin's to read.
    for (far, input_count) in [([NULL; 2], 2), ([mic.as_mut_ptr(), NULL], 2), ([ptr::dangling_mut(); 2], 1)] {
        let (instance, mut output) = (start()?, [vec![f32::NAN; BLOCK], vec![f32::NAN; BLOCK]]);
        let mut outputs = output.each_mut().map(|channel| channel.as_mut_ptr());
        // SAFETY: the buffers hold a block.
        unsafe {
            instance.process(&mut [[NULL; 2]; 2], 2, &mut [NULL; 2])?;
            instance.process(&mut [[mic.as_mut_ptr(); 2], far], input_count, &mut outputs)?;
        }
        let expected = delayed(&mic, instance.latency_samples());
        assert!(peak(&expected) > 0.0 && output.iter().all(|channel| *channel == expected));
    }
    Ok(())
}

#[test]
fn an_inactive_or_missing_mic_counts_as_silence() -> Result<()> {
    for (mic, input_count) in [([NULL; 2], 2), ([ptr::dangling_mut(); 2], 0)] {
        let mut stale = [vec![0.5; BLOCK], vec![0.5; BLOCK]];
        let mut outputs = stale.each_mut().map(|channel| channel.as_mut_ptr());
        // SAFETY: the buffers hold a block.
        unsafe { start()?.process(&mut [mic, [NULL; 2]], input_count, &mut outputs) }?;
        assert_eq!(peak(&stale.concat()), 0.0);
    }
    Ok(())
}

#[test]
fn a_reference_on_inputs_3_and_4_does_what_the_sidechain_does() -> Result<()> {
    let Scene { mic, far, .. } = Scene::noise(RATE, 3.0);
    let (expected, last) = (start()?.play(&mic, &far)?, mic.len() - BLOCK..);
    assert!(echo_removed_db(&mic[last.clone()], &expected[last]) > 25.0);
    let inputs = [&mic[..], &mic, &far, &far];

    // As Qtractor passes them, having chosen no layout.
    assert!(start()?.play_on_one_bus(&inputs, 2)?[0] == expected);

    let arranged = Vst3::start_with(&common::binary()?, RATE, BLOCK, |plugin| plugin.arrange(SpeakerArr::k40Music))?;
    let outputs = arranged.play_on_one_bus(&inputs, 4)?;
    assert!(outputs[0] == expected && outputs[2..].concat().iter().all(|&sample| sample == 0.0));
    Ok(())
}
