//! Saving and loading the room.

use kalm_dsp::{Canceller, Error, Format, Room, Settings};
use kalm_sim::{Setup, delayed, samples, speech, white_noise};
use proptest::prelude::*;

use crate::rig::*;

/// Format 1, of [`learned_bytes`] at 8 kHz. Every later version must still read it.
const FORMAT_1: &[u8] = include_bytes!("../fixtures/room-1.bin");

/// The desk's own level, so that the path is the same for every signal and rate.
fn heard(far: &[f32], rate: f64) -> Vec<f32> {
    noisy(&delayed(&Setup::DESK.echo(&[far], rate), samples(DEVICE_DELAY_S, rate)))
}

fn learned_bytes(rate: f64) -> Vec<u8> {
    let (far, format) = (white_noise(1, rate, 5.0), format(rate, 1, 1));
    let (mut canceller, mut room) = (Canceller::new(format, &linear()).unwrap(), Room::new(format).unwrap());
    Take::through(&mut canceller, rate, &heard(&far, rate), &[&far]);
    canceller.save_room(&mut room);
    room.to_bytes()
}

fn loaded(bytes: &[u8], format: Format, settings: &Settings) -> Canceller {
    let mut canceller = Canceller::new(format, settings).unwrap();
    canceller.load_room(&Room::from_bytes(bytes, format).unwrap());
    canceller
}

#[test]
fn a_loaded_room_cancels_from_the_first_word() {
    let (bytes, far) = (learned_bytes(RATE), speech(1, RATE, 1.0));
    assert!(bytes.len() < 13_000, "{} bytes", bytes.len());
    for (channels, lookahead_ms) in [(1, 0.0), (2, 0.0), (1, 70.0)] {
        let mut settings = linear();
        settings.lookahead_ms = lookahead_ms;
        let mut canceller = loaded(&bytes, format(RATE, 1, channels), &settings);
        let take = Take::through(&mut canceller, RATE, &heard(&far, RATE), &[&far[..], &far][..channels]);
        at_least!(take.removed_db(0.0, 0.5), 35.0, channels, lookahead_ms);
    }
}

#[test]
fn the_first_format_still_opens_at_its_own_rate_and_at_others() {
    for (rate, floor) in [(8_000.0, 30.0), (44_100.0, 20.0)] {
        // The room was learned up to 4 kHz, so that is what is played.
        let far = kalm_sim::scaled(
            &kalm_sim::mix(&[&kalm_sim::tone(440.0, rate, 0.5), &kalm_sim::tone(1700.0, rate, 0.5)]),
            0.1,
        );
        let mut canceller = loaded(FORMAT_1, format(rate, 1, 1), &linear());
        at_least!(Take::through(&mut canceller, rate, &heard(&far, rate), &[&far]).removed_db(0.0, 0.5), floor, rate);
    }
}

#[test]
fn a_stale_room_is_no_worse_than_a_cold_start() {
    let (bytes, far) = (learned_bytes(RATE), speech(2, RATE, 6.0));
    for (setup, delay_s) in [(Setup::LIVING_ROOM, DEVICE_DELAY_S), (Setup::LIVING_ROOM, 0.3), (Setup::DESK, 0.11)] {
        let mic = noisy(&echo_in(setup, delay_s, &[&far], RATE));
        let cold = Take::new(&linear(), RATE, &mic, &[&far]);
        let stale = Take::through(&mut loaded(&bytes, format(RATE, 1, 1), &linear()), RATE, &mic, &[&far]);
        for (from_s, to_s) in [(0.0, 1.0), (1.0, 3.0), (3.0, 6.0)] {
            at_least!(stale.removed_db(from_s, to_s), cold.removed_db(from_s, to_s) - 2.0, delay_s, from_s);
        }
    }
}

#[test]
fn an_empty_room_stays_empty() {
    let format = format(RATE, 2, 2);
    let mut room = Room::from_bytes(FORMAT_1, format).unwrap();
    assert!(!room.is_empty());
    Canceller::new(format, &linear()).unwrap().save_room(&mut room);
    assert!(Room::from_bytes(&room.to_bytes(), format).unwrap().is_empty());
}

#[test]
fn a_room_that_cannot_be_loaded_is_refused_and_the_one_in_use_stays() {
    let own = format(RATE, 1, 2);
    let mut canceller = Canceller::new(own, &linear()).unwrap();
    assert_eq!(canceller.try_load_room(&Room::from_bytes(FORMAT_1, own).unwrap()), Ok(()));
    let saved = |canceller: &Canceller| {
        let mut room = Room::new(own).unwrap();
        canceller.save_room(&mut room);
        assert!(!room.is_empty());
        room.to_bytes()
    };
    let before = saved(&canceller);
    for other in [format(2.0 * RATE, 1, 2), format(RATE, 2, 2), format(RATE, 1, 1)] {
        let room = Room::from_bytes(FORMAT_1, other).unwrap();
        assert_eq!(canceller.try_load_room(&room), Err(Error::RoomOfAnotherFormat));
    }
    assert_eq!(canceller.try_load_room(&Room::new(own).unwrap()), Err(Error::EmptyRoom));
    assert!(saved(&canceller) == before);
}

#[test]
fn damaged_cut_and_newer_bytes_are_refused() {
    let error = |bytes: &[u8]| Room::from_bytes(bytes, format(8_000.0, 1, 1)).err();
    for position in (0..FORMAT_1.len()).step_by(97) {
        let mut flipped = FORMAT_1.to_vec();
        flipped[position] ^= 4;
        assert_eq!([error(&flipped), error(&FORMAT_1[..position])], [Some(Error::DamagedRoom); 2], "byte {position}");
    }
    let mut newer = FORMAT_1.to_vec();
    newer[8] = 2;
    assert_eq!(error(&newer), Some(Error::NewerRoom(2)));
}

proptest! {
    #![proptest_config(crate::hostile::seeded(300))]

    /// The checksum is mended, so that the fields behind it are reached.
    #[test]
    fn any_fields_are_refused_or_harmless(edits in prop::collection::vec((10..140_usize, any::<u8>()), 1..4)) {
        let mut bytes = FORMAT_1[..FORMAT_1.len() - 4].to_vec();
        edits.into_iter().for_each(|(position, value)| bytes[position] = value);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        if Room::from_bytes(&bytes, format(8_000.0, 1, 1)).is_ok() {
            let far = white_noise(1, 8_000.0, 0.2);
            let mut canceller = loaded(&bytes, format(8_000.0, 1, 1), &Settings::default());
            prop_assert!(kalm_sim::peak(&Take::through(&mut canceller, 8_000.0, &kalm_sim::delayed(&far, 99), &[&far]).output) < 2.0);
        }
    }
}
