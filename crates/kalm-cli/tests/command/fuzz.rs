//! Seeded mutations of real files, against the parsers written here. `KALM_FUZZ_ROUNDS` makes a longer run.

use std::io::Cursor;

use kalm_audio::wav::Header;
use kalm_audio::{Track, caf, mkv, w64};

use crate::mp4_bytes::{unclosed_hybrid, with_edits};
use crate::support::{Folder, fixture};
use crate::wav_bytes::*;

/// Sizes at which arithmetic goes wrong.
const EDGES: [u32; 8] = [0, 1, 7, 8, 0xFFFE, 0x7FFF_FFFF, u32::MAX - 1, u32::MAX];

fn mutations(originals: Vec<Vec<u8>>) -> impl Iterator<Item = Vec<u8>> {
    let rounds = std::env::var("KALM_FUZZ_ROUNDS").map_or(20_000, |rounds| rounds.parse().unwrap());
    let mut random = fastrand::Rng::with_seed(1);
    (0..rounds).map(move |round: usize| {
        let mut bytes = originals[round % originals.len()].clone();
        for _ in 0..random.usize(1..6) {
            let at = random.usize(..=bytes.len());
            let edge = EDGES[random.usize(..EDGES.len())];
            let replacement = match random.u8(..12) {
                0 => {
                    bytes.truncate(at);
                    continue;
                }
                1 => {
                    bytes.insert(at, random.u8(..));
                    continue;
                }
                2 | 3 => edge.to_le_bytes().to_vec(),
                4 | 5 => edge.to_be_bytes().to_vec(),
                6 => vec![0xFF; 8],
                _ => vec![random.u8(..)],
            };
            bytes[at..].iter_mut().zip(replacement).for_each(|(byte, new)| *byte = new);
        }
        bytes
    })
}

fn assert_within(Header { info, data_start }: &Header, bytes: &[u8]) {
    let data_bytes = info.frames.unwrap() * (info.channels * info.depth.bytes()) as u64;
    assert!(data_bytes > 0 && data_start + data_bytes <= bytes.len() as u64, "{bytes:?}");
}

#[test]
fn a_wav_header_is_refused_or_describes_samples_within_the_file() {
    let (data, unknown) = (chunk(b"data", &[1; 48]), chunk_claiming(b"data", u32::MAX, &[1; 48]));
    let originals = vec![
        riff(&[&format(INTEGER, 2, 44_100, 16), &data, &chunk(b"LIST", b"odd")]),
        riff(&[&chunk(b"bext", b"stamp"), &extensible_format(FLOAT, 1, 48_000, 64), &data]),
        riff_claiming(b"RF64", u32::MAX, &[&ds64(48), &format(INTEGER, 2, 96_000, 24), &unknown]),
        riff_claiming(b"RIFF", u32::MAX, &[&format(INTEGER, 1, 8000, 8), &unknown]),
    ];
    let (mut accepted, mut refused) = (0, 0);
    for bytes in mutations(originals) {
        let Ok(Some(header)) = Header::parse(&mut Cursor::new(&bytes)) else {
            refused += 1;
            continue;
        };
        assert_within(&header, &bytes);
        accepted += 1;
    }
    assert!(accepted > refused / 20 && refused > accepted / 20, "{accepted} accepted, {refused} refused");
}

#[test]
fn a_missing_caf_size_is_found_only_where_there_is_one() {
    let mut found = 0;
    for bytes in mutations(vec![fixture("chirp-piped.caf")[..200].to_vec()]) {
        if let Some(position) = caf::missing_size_position(&mut Cursor::new(&bytes)) {
            assert_eq!(bytes[position as usize - 4..][..12], *b"data\xff\xff\xff\xff\xff\xff\xff\xff");
            found += 1;
        }
    }
    assert!(found > 100);
}

#[test]
fn a_w64_header_is_refused_or_describes_samples_within_the_file() {
    let mut accepted = 0;
    let mut original = fixture("chirp.w64")[..200].to_vec();
    let size = original.windows(4).position(|id| id == b"data").unwrap() + 16;
    original[size..][..8].copy_from_slice(&64u64.to_le_bytes());
    for bytes in mutations(vec![original]) {
        if let Ok(Some(header)) = w64::parse(&mut Cursor::new(&bytes)) {
            assert_within(&header, &bytes);
            accepted += 1;
        }
    }
    assert!(accepted > 100);
}

#[test]
fn an_unfinished_mkv_ends_on_its_last_byte_that_is_not_zero() {
    let mut found = 0;
    for bytes in mutations(vec![fixture("obs.mkv")[..80].to_vec()]) {
        if let Some(length) = mkv::unfinished_length(&mut Cursor::new(&bytes)) {
            assert_eq!(bytes.iter().rposition(|byte| *byte != 0), Some(length as usize - 1));
            found += 1;
        }
    }
    assert!(found > 100);
}

/// These go through the disk and the decoders, so there are fewer of them.
#[test]
fn a_damaged_recording_is_refused_or_read_to_an_end() {
    let folder = Folder::new();
    let mut originals =
        ["obs.mkv", "obs.mp4", "obs.mov", "fragments.mp4", "chirp.webm", "tracks.mkv"].map(fixture).to_vec();
    // These are mostly index.
    originals.push(with_edits(fixture("remuxed-opus.mp4"), &[(20, -1, 1), (50, 312, 1), (70, 4800, 1)]));
    originals.push(unclosed_hybrid(fixture("fragments-opus.mp4")));
    let (mut accepted, mut refused) = (0, 0);
    for (round, bytes) in mutations(originals).step_by(13).enumerate() {
        folder.write("take", &bytes);
        let track = Track::open_track(&folder.path("take"), Some(round % 11).filter(|track| *track < 6), Some(&[0]));
        match track.and_then(|mut track| track.read(&mut [Vec::new()], 50_000)) {
            Ok(_) => accepted += 1,
            Err(_) => refused += 1,
        }
    }
    assert!(accepted > refused / 20 && refused > accepted / 20, "{accepted} accepted, {refused} refused");
}
