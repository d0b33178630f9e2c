//! The fragments of a file that is indexed as it is written, such as a hybrid MP4 before it is closed.

use std::collections::HashMap;
use std::io::{Read, Seek};

use super::boxes::{Fields, Mp4Box};
use super::index::Index;

/// Which fields a track fragment's header has.
const HAS_BASE: u32 = 0x1;
const HAS_DESCRIPTION: u32 = 0x2;
const HAS_COMMON_DURATION: u32 = 0x8;
const HAS_COMMON_SIZE: u32 = 0x10;
const BASE_IS_FRAGMENT: u32 = 0x2_0000;
/// Which fields a run has, and then each of its samples.
const HAS_OFFSET: u32 = 0x1;
const HAS_FIRST_FLAGS: u32 = 0x4;
const SAMPLE_FIELDS: [u32; 4] = [0x100, 0x200, 0x400, 0x800];

/// The duration and the size of a sample that states none.
#[derive(Clone, Copy, Default)]
struct Defaults {
    duration: u64,
    bytes: u64,
}

/// Reads the fragments for one track.
pub(super) struct Fragments<'a> {
    track_id: u64,
    index: &'a mut Index,
    defaults: HashMap<u64, Defaults>,
    /// The time of the first fragment of each track that states one.
    pub first_times: HashMap<u64, u64>,
}

impl<'a> Fragments<'a> {
    /// `defaults` are the `trex` boxes of all tracks.
    pub fn new(file: &mut (impl Read + Seek), defaults: &[Mp4Box], track_id: u64, index: &'a mut Index) -> Self {
        let defaults = defaults.iter().filter_map(|found| found.fields(file, &[])?.words());
        let defaults = defaults.map(|[id, _description, duration, bytes]| (id, Defaults { duration, bytes })).collect();
        Self { track_id, index, defaults, first_times: HashMap::new() }
    }

    /// Adds the track's samples in `fragment`. `None` if it is damaged, or lists more than the file holds.
    pub fn read(&mut self, file: &mut (impl Read + Seek), fragment: &Mp4Box) -> Option<()> {
        let mut position = fragment.start();
        for part in fragment.children(file, b"traf") {
            let mut header = part.fields(file, &[b"tfhd"])?;
            let id = header.word()?;
            if header.has(HAS_BASE) {
                position = header.long()?;
            } else if header.has(BASE_IS_FRAGMENT) {
                position = fragment.start();
            }
            let (base, mut defaults) = (position, self.defaults.get(&id).copied().unwrap_or_default());
            header.word_if(HAS_DESCRIPTION, 0)?;
            defaults.duration = header.word_if(HAS_COMMON_DURATION, defaults.duration)?;
            defaults.bytes = header.word_if(HAS_COMMON_SIZE, defaults.bytes)?;
            if let Some(time) = part.fields(file, &[b"tfdt"]).and_then(|mut fields| fields.time()) {
                self.first_times.entry(id).or_insert(time);
                if id == self.track_id {
                    self.index.time = time;
                }
            }
            for run in part.children(file, b"trun") {
                position = self.read_run(run.fields(file, &[])?, id, defaults, base, position)?;
            }
        }
        Some(())
    }

    /// Returns where the run's samples end. They start at `position`, unless it gives an offset from `base`.
    fn read_run(&mut self, mut run: Fields, id: u64, defaults: Defaults, base: u64, mut position: u64) -> Option<u64> {
        let count = run.word()?;
        if run.has(HAS_OFFSET) {
            position = base.checked_add_signed((run.word()? as i32).into())?;
        }
        run.word_if(HAS_FIRST_FLAGS, 0)?;
        let (rows, per_row) = if SAMPLE_FIELDS.iter().any(|field| run.has(*field)) { (count, 1) } else { (1, count) };
        let [has_duration, has_size, has_flags, has_time_offset] = SAMPLE_FIELDS;
        for _ in 0..rows {
            let (duration, bytes) =
                (run.word_if(has_duration, defaults.duration)?, run.word_if(has_size, defaults.bytes)?);
            run.word_if(has_flags, 0)?;
            run.word_if(has_time_offset, 0)?;
            position = if id == self.track_id {
                self.index.add(position, per_row, bytes, duration)?
            } else {
                position.checked_add(per_row * bytes)?
            };
        }
        Some(position)
    }
}
