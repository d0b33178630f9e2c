//! Windows' loopback sends nothing while nothing plays. That must be as good as a reference of zeros.

use std::ops::Range;

use kalm_sim::{convolve, drifted, mix, samples, span, speech, voice_kept_db, white_noise};

use crate::libobs::Buffering;
use crate::live::Live;
use crate::packets::Device;
use crate::studio::{RATE, heard, linear};

const MIC_PPM: f64 = 50.0;
const LEARNING_S: f64 = 20.0;
const SOUND_S: f64 = 4.0;
const LARGEST_SHORTFALL_DB: f32 = 3.0;

/// Noise that teaches the filter every band, and has next to nothing where resampling fails.
fn programme(seed: u64, seconds: f64) -> Vec<f32> {
    let binomial = [1.0, 6.0, 15.0, 20.0, 15.0, 6.0, 1.0].map(|tap| tap / 32.0);
    convolve(&white_noise(seed, RATE, seconds), &binomial)
}

/// The voice kept in the first second of the sounds that follow such pauses, on average: with zeros, and with nothing.
fn kept_db(seed: u64, pause_s: f64, sounds: u32) -> [f32; 2] {
    let (mut far, mut voice, mut pauses) = (programme(seed, LEARNING_S), Vec::new(), Vec::<Range<f64>>::new());
    for sound in 1..=u64::from(sounds) {
        let start_s = far.len() as f64 / RATE;
        pauses.push(start_s..start_s + pause_s);
        far.resize(far.len() + samples(pause_s, RATE), 0.0);
        voice.resize(far.len(), 0.0);
        far.extend(programme(100 * seed + sound, SOUND_S));
        voice.extend(speech(100 * seed + 50 + sound, RATE, 1.0));
    }
    voice.resize(far.len(), 0.0);
    let mic = mix(&[&drifted(&heard(&far, RATE), MIC_PPM)[..far.len() - samples(0.5, RATE)], &voice]);
    // A packet belongs to a gap by its end.
    let gaps: Vec<_> = pauses.iter().map(|pause| pause.start + 0.005..pause.end + 0.005).collect();
    [Vec::new(), gaps].map(|gaps| {
        let devices = [Device { ppm: MIC_PPM, ..Device::wasapi_mic() }, Device { gaps, ..Device::wasapi_loopback() }];
        let mut live = Live::new(Buffering::Growing, seed, &devices, [mic.clone(), far.clone()]);
        let _kalm = live.add_kalm(&linear());
        live.run_to(far.len() as f64 / RATE);
        let output = &live.filtered.lock().unwrap().planes[0];
        let first_seconds = pauses.iter().map(|pause| span(pause.end, pause.end + 1.0, RATE));
        first_seconds.map(|second| voice_kept_db(&voice[second.clone()], &output[second])).sum::<f32>() / sounds as f32
    })
}

#[test]
#[ignore = "needs libobs"]
fn a_pause_of_any_length_is_within_3_db_of_zeros() {
    let cases = [(0.1, 8), (1.0, 8), (10.0, 8), (60.0, 4), (600.0, 1)];
    let figures = (1..).zip(cases).map(|(seed, (pause_s, sounds))| {
        let [zeros_db, nothing_db] = kept_db(seed, pause_s, sounds);
        println!("after pauses of {pause_s} s: {nothing_db:.1} dB of voice kept, and {zeros_db:.1} with zeros");
        nothing_db - zeros_db
    });
    assert!(figures.collect::<Vec<_>>().iter().all(|ahead_db| *ahead_db > -LARGEST_SHORTFALL_DB));
}
