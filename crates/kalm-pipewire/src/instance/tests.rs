//! An instance as the module drives it. Suppression is off, so that no figure depends on the suppressor's weights.

use std::fs;
use std::sync::Mutex;

use kalm_dsp::Suppression;
use kalm_sim::{Setup, convolve, delayed, echo_removed_db, leveled, mix, samples, span, speech, white_noise};

use super::*;
use crate::downmix::Side::{Left, Middle, Right};

const RATE: f64 = 16_000.0;
/// What the first version wrote at 48 kHz in stereo, in the room of [`heard`]. Every later version must load it.
const FIRST_ROOM: &[u8] = include_bytes!("../../tests/fixtures/pipewire-1.room");

struct Rig {
    instance: Instance,
    streams: Streams,
    logged: Arc<Mutex<Vec<String>>>,
}

fn mono() -> Streams {
    Streams { rate: RATE, mic_channels: 1, output_channels: 1, loudspeakers: vec![Middle] }
}

/// The loudspeakers after 30 ms at half their level, over a quiet room's noise.
fn heard(far: &[f32]) -> Vec<f32> {
    let path = [vec![0.0; samples(0.03, RATE)], vec![0.5]].concat();
    mix(&[&convolve(far, &path), &leveled(&white_noise(0, RATE, far.len() as f64 / RATE), -90.0)])
}

impl Rig {
    fn new(streams: Streams, room: Option<&Path>, arguments: &[(&str, &str)]) -> Self {
        let logged = Arc::new(Mutex::new(Vec::new()));
        let (lines, files) = (logged.clone(), Files { room: room.map(Path::to_owned), status: None });
        let arguments = [&[("suppression", "off")], arguments].concat();
        let arguments: Vec<_> = arguments.into_iter().map(|(key, value)| (key.into(), value.into())).collect();
        let log = Arc::new(move |line: &str| lines.lock().unwrap().push(line.into()));
        Self { instance: Instance::new(&streams, &arguments, files, log), streams, logged }
    }

    /// In blocks of the sizes that `quanta` cycles through. It must not allocate.
    fn play(&self, mic: &[f32], played: &[&[f32]], quanta: &[usize]) -> Vec<Vec<f32>> {
        let (mut output, mut start) = (vec![vec![9.0; mic.len()]; self.streams.output_channels], 0);
        for quantum in quanta.iter().cycle() {
            let block = start..mic.len().min(start + quantum);
            let mics = vec![&mic[block.clone()]; self.streams.mic_channels];
            let played: Vec<_> = played.iter().map(|plane| &plane[block.clone()]).collect();
            let mut planes: Vec<_> = output.iter_mut().map(|plane| &mut plane[block.clone()]).collect();
            assert_eq!(allocation_counter::measure(|| self.instance.run(&mics, &played, &mut planes)).count_total, 0);
            start = block.end;
            if start == mic.len() {
                break;
            }
        }
        output
    }

    /// The echo removed from noise in the last quarter of so many seconds.
    fn removed_db(&self, seconds: f64) -> f32 {
        let (far, end) = (white_noise(1, RATE, seconds), span(0.75 * seconds, seconds, RATE));
        let mic = heard(&far);
        echo_removed_db(&mic[end.clone()], &self.play(&mic, &[&far], &[256])[0][end])
    }
}

#[test]
fn quanta_of_any_size_give_the_same_samples() {
    let far = speech(1, RATE, 3.0);
    let outputs = [&[256][..], &[1, 8192, 0, 513, 37]]
        .map(|quanta| Rig::new(mono(), None, &[]).play(&heard(&far), &[&far], quanta));
    assert!(outputs[0] == outputs[1] && echo_removed_db(&heard(&far)[32_000..], &outputs[0][0][32_000..]) > 20.0);
}

#[test]
fn each_loudspeaker_of_a_surround_output_is_cancelled_in_every_channel() {
    let (far, silence) = (white_noise(1, RATE, 3.0), vec![0.0; samples(3.0, RATE)]);
    let loudspeakers = vec![Left, Right, Middle, Middle, Left, Right];
    for (sounding, (mic_channels, output_channels)) in [(6, 6), (1, 2), (2, 1)].into_iter().cycle().take(6).enumerate()
    {
        let streams = Streams { rate: RATE, mic_channels, output_channels, loudspeakers: loudspeakers.clone() };
        let played: Vec<&[f32]> = (0..6).map(|n| if n == sounding { &far[..] } else { &silence }).collect();
        for output in Rig::new(streams, None, &[]).play(&heard(&far), &played, &[480]) {
            assert!(echo_removed_db(&heard(&far)[32_000..], &output[32_000..]) > 30.0, "loudspeaker {sounding}");
        }
    }
}

#[test]
fn a_reference_that_comes_after_its_echo_is_caught_up_with() {
    let (played, late) = (speech(1, RATE, 20.0), span(12.0, 20.0, RATE));
    let (mic, far) = (Setup::DESK.echo(&[&played], RATE), delayed(&played, samples(0.1, RATE)));
    let output = Rig::new(mono(), None, &[]).play(&mic, &[&far], &[256]);
    assert!(echo_removed_db(&mic[late.clone()], &output[0][late]) > 25.0);
}

#[test]
fn the_room_is_there_at_the_next_start_until_it_is_relearned() {
    let folder = tempfile::tempdir().unwrap();
    let room = folder.path().join("state/room");
    let start = || Rig::new(mono(), Some(&room), &[]);
    assert!(Rig::new(mono(), None, &[]).removed_db(0.2) < 10.0 && start().removed_db(4.0) > 30.0);
    drop(start());
    assert!(start().removed_db(0.2) > 30.0);
    start().instance.set("kalm.relearn", "true");
    assert!(!room.exists());
}

#[test]
fn the_first_room_loads_at_another_rate() {
    let room = tempfile::NamedTempFile::new().unwrap();
    fs::write(&room, FIRST_ROOM).unwrap();
    assert!(Rig::new(mono(), Some(room.path()), &[]).removed_db(0.2) > 15.0);
}

#[test]
fn a_room_that_cannot_be_read_is_logged_and_stays_until_another_is_learned() {
    let room = tempfile::NamedTempFile::new().unwrap();
    fs::write(&room, "of a later Kalm").unwrap();
    let logged = Rig::new(mono(), Some(room.path()), &[]).logged;
    assert!(logged.lock().unwrap()[0].starts_with("learning the room afresh"));
    assert_eq!(fs::read(&room).unwrap(), b"of a later Kalm");
    Rig::new(mono(), Some(room.path()), &[]).removed_db(4.0);
    assert!(fs::read(&room).unwrap().starts_with(b"KalmRoom"));
}

#[test]
fn what_cannot_be_set_is_logged_and_the_rest_is_set() {
    let rig = Rig::new(mono(), None, &[("colour", "red"), ("tail_ms", "long"), ("tail_ms", "100")]);
    let changes = [("channelmix.upmix", "true"), ("kalm.colour", "red"), ("kalm.room", ""), ("suppression", "strong")];
    changes.into_iter().for_each(|(key, value)| rig.instance.set(key, value));
    let settings = rig.instance.settings();
    assert_eq!((settings.tail_ms, settings.suppression), (100.0, Suppression::Strong));
    assert_eq!(rig.logged.lock().unwrap().len(), 4);
}

#[test]
fn the_mic_passes_at_a_rate_that_the_canceller_does_not_take_and_after_a_panic() {
    let (mic, passed) = ([0.5, f32::NAN, -0.25], [0.5, 0.0, -0.25]);
    let rig = Rig::new(Streams { rate: 384_000.0, ..mono() }, None, &[]);
    assert_eq!(rig.play(&mic, &[&mic], &[2]), [passed]);
    assert!(rig.logged.lock().unwrap()[0].starts_with("the mic passes untouched"));

    // An output that is too short breaks the engine's one rule.
    let rig = Rig::new(mono(), None, &[]);
    rig.instance.run(&[&mic], &[&mic], &mut [&mut [0.0]]);
    assert_eq!(rig.play(&mic, &[&mic], &[2]), [passed]);
}
