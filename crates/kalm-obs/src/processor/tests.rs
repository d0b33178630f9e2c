//! The queue and the canceller together. Suppression is off, so that the figures are the alignment's own.

use kalm_dsp::{Settings, Suppression};
use kalm_sim::{Setup, delayed, drifted, echo_removed_db, leveled, mix, samples, span, speech, white_noise};

use super::*;
use crate::packets::{Device, schedule};
use crate::queue::Calibration;

const RATE: f64 = 16_000.0;
const LAYOUT: Layout = Layout { rate: RATE, channels: 1 };

fn linear() -> Settings {
    let mut settings = Settings::default();
    settings.suppression = Suppression::Off;
    settings
}

fn blank_link() -> Link {
    Link::new(linear(), LAYOUT.format()).unwrap()
}

fn heard(far: &[f32], delay_s: f64) -> Vec<f32> {
    let noise = leveled(&white_noise(9, RATE, far.len() as f64 / RATE), -90.0);
    mix(&[&delayed(&Setup::DESK.echo(&[far], RATE), samples(delay_s, RATE)), &noise])
}

/// Through a new processor, which must not allocate.
fn play(link: &Link, seed: u64, mic: (&Device, &[f32]), far: (&Device, &[f32])) -> Vec<f32> {
    let ((mut processor, mut tap), mut input) = (Processor::new(LAYOUT, link).unwrap(), mic.1.to_vec());
    let packets: Vec<_> = schedule(seed, RATE, (mic.0, mic.1.len()), (far.0, far.1.len())).collect();
    let mut output = Vec::with_capacity(input.len());
    let allocations = allocation_counter::measure(|| {
        for packet in &packets {
            let (frames, stamp) = (packet.frames.clone(), packet.timestamp_ns);
            if !packet.is_mic {
                tap.send(&[&far.1[frames]], stamp);
            } else if let Some(released) = processor.process(link, &mut [&mut input[frames]], stamp, &Mixer::default())
            {
                output.extend_from_slice(released.planes[0]);
            }
        }
    });
    assert_eq!(allocations.count_total, 0);
    output
}

fn removed_db(mic: &[f32], output: &[f32], from_s: f64, to_s: f64) -> f32 {
    echo_removed_db(&mic[span(from_s, to_s, RATE)], &output[span(from_s, to_s, RATE)])
}

#[test]
fn cancels_on_two_clocks_with_an_echo_that_comes_at_once() {
    let far = speech(1, RATE, 62.0);
    for (seed, ppm) in (0..).zip([-500.0, -60.0, 0.0, 60.0, 500.0]) {
        let (mic, device) = (drifted(&heard(&far, 0.0), ppm), Device { ppm, ..Device::ragged() });
        let output = play(&blank_link(), seed, (&device, &mic), (&Device::ragged(), &far));
        let figures = [10.0, 20.0, 30.0, 40.0, 50.0].map(|start| removed_db(&mic, &output, start, start + 10.0));
        assert!(figures.iter().all(|db| *db > 20.0), "{ppm} ppm: {figures:?}");
    }
}

#[test]
fn a_change_of_pace_during_a_silence_costs_the_canceller_nothing() {
    // The reading has strayed far enough to be corrected after about 25 s.
    let far = [speech(1, RATE, 15.0), vec![0.0; samples(20.0, RATE)], speech(1, RATE, 2.0)].concat();
    for ppm in [-170.0, 170.0] {
        let (link, mic) = (blank_link(), drifted(&heard(&far, 0.03), ppm));
        let output = play(&link, 1, (&Device { ppm, ..Device::punctual() }, &mic), (&Device::punctual(), &far));
        let (first_db, pace_ppm) = (removed_db(&mic, &output, 35.0, 35.3), 1e6 * link.memory.save().1.drift);
        assert!(first_db > 20.0 && (pace_ppm + ppm).abs() < 10.0, "{first_db} dB at {pace_ppm} ppm");
    }
}

#[test]
fn a_reference_that_comes_after_its_echo_is_caught_up_with_and_that_is_remembered() {
    let (played, device) = (speech(1, RATE, 20.0), Device::punctual());
    let mic = heard(&played, 0.0);
    for late_s in [0.03, 0.09, 0.2] {
        let (link, far) = (blank_link(), delayed(&played, samples(late_s, RATE)));
        let first = removed_db(&mic, &play(&link, 1, (&device, &mic), (&device, &far)), 10.0, 19.0);
        let lookahead_s = link.memory.save().1.lookahead_s;
        assert!(first > 25.0 && (late_s..late_s + 0.05).contains(&lookahead_s), "{first} dB with {lookahead_s} s");
        let second = removed_db(&mic, &play(&link, 2, (&device, &mic), (&device, &far)), 0.0, 1.0);
        assert!(second > 20.0, "{second} dB when {late_s} s late");
    }
}

#[test]
fn the_users_own_voice_in_the_reference_is_not_caught_up_with() {
    let (link, voice, device) = (blank_link(), speech(1, RATE, 20.0), Device::punctual());
    let output = play(&link, 1, (&device, &voice), (&device, &delayed(&voice, samples(0.08, RATE))));
    assert_eq!(link.memory.save().1, Calibration::INITIAL);
    assert!(kalm_sim::voice_kept_db(&voice[..output.len()], &output) > 30.0);
}

#[test]
fn slots_that_another_thread_has_taken_do_not_stop_the_audio() {
    let (link, mic) = (blank_link(), speech(1, RATE, 3.0));
    let (mut processor, _tap) = Processor::new(LAYOUT, &link).unwrap();
    let (_taken, mut output) = ((link.settings.wait(), link.readings.wait()), Vec::new());
    for (index, packet) in (0..).zip(mic.clone().chunks_mut(160)) {
        if let Some(released) = processor.process(&link, &mut [packet], index * 10_000_000, &Mixer::default()) {
            output.extend_from_slice(released.planes[0]);
        }
    }
    assert!(output == mic[..mic.len() - processor.canceller.latency_samples()]);
}
