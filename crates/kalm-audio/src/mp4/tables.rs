//! The sample tables, which index a track of a closed file.

use std::io::{Read, Seek};

use super::boxes::Mp4Box;
use super::index::Index;

/// Adds the samples of `track` to `index`. `None` if the tables are damaged, or list more than the file holds.
pub(super) fn read(file: &mut (impl Read + Seek), track: &Mp4Box, index: &mut Index) -> Option<()> {
    let tables = track.find(file, &[b"mdia", b"minf", b"stbl"])?;
    let mut sizes = tables.fields(file, &[b"stsz"])?;
    let (common_size, mut samples_left) = (sizes.word()?, sizes.word()?);
    let mut durations = tables.fields(file, &[b"stts"])?.table()?;
    let mut groups = tables.fields(file, &[b"stsc"])?.table()?;
    let (mut positions, is_long) = match tables.fields(file, &[b"co64"]) {
        Some(positions) => (positions.table()?, true),
        None => (tables.fields(file, &[b"stco"])?.table()?, false),
    };

    // A group is the chunks, from a given one on, that have the same number of samples.
    let (mut chunk, mut next_group, mut per_chunk) = (0, groups.words::<3>(), 0);
    let [mut equally_long, mut duration] = [0; 2];
    while samples_left > 0 {
        chunk += 1;
        if let Some([_, samples, _description]) = next_group.filter(|[first_chunk, ..]| *first_chunk <= chunk) {
            (per_chunk, next_group) = (samples, groups.words());
        }
        let mut position = if is_long { positions.long() } else { positions.word() }?;
        let mut in_chunk = per_chunk.min(samples_left);
        samples_left -= in_chunk;
        while in_chunk > 0 {
            while equally_long == 0 {
                [equally_long, duration] = durations.words()?;
            }
            let (count, bytes) =
                if common_size > 0 { (in_chunk.min(equally_long), common_size) } else { (1, sizes.word()?) };
            position = index.add(position, count, bytes, duration)?;
            in_chunk -= count;
            equally_long -= count;
        }
    }
    Some(())
}
