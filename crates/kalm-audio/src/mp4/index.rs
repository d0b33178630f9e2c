//! Where each of a track's packets is, in the file and in time.

/// PCM has a sample for every frame. This many are read as one packet.
const PCM_RUN: u64 = 4096;
/// A larger packet is damage: it is twice what the longest of FLAC can take.
const MAX_PACKET_BYTES: u64 = 1 << 22;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Sample {
    pub position: u64,
    pub bytes: u32,
    /// On the track's clock, as is `duration`.
    pub time: u64,
    pub duration: u32,
}

pub(super) struct Index {
    pub samples: Vec<Sample>,
    /// That of the next sample to be added.
    pub time: u64,
    /// The size of a frame, if the track is PCM.
    pcm_frame_bytes: Option<u64>,
    /// Where the file's readable part ends.
    end: u64,
    /// No track is larger than its file, which bounds what a damaged table can list.
    bytes_left: u64,
}

impl Index {
    pub fn new(pcm_frame_bytes: Option<u64>, end: u64) -> Self {
        Self { samples: Vec::new(), time: 0, pcm_frame_bytes, end, bytes_left: end }
    }

    /// Adds `count` equal samples, one after the other from `position`, and returns where they end.
    /// If the file does not hold them all, it adds those that it does and returns `None`.
    pub fn add(&mut self, mut position: u64, mut count: u64, bytes: u64, duration: u64) -> Option<u64> {
        // QuickTime gives every PCM frame a size of 1.
        let bytes = self.pcm_frame_bytes.filter(|_| bytes == 1).unwrap_or(bytes);
        let run = if self.pcm_frame_bytes == Some(bytes) { PCM_RUN } else { 1 };
        while count > 0 {
            let room = self.end.saturating_sub(position).min(self.bytes_left).min(MAX_PACKET_BYTES);
            let wanted = count.min(run) * bytes;
            // Of PCM, the start of a packet is of use too.
            let unit = self.pcm_frame_bytes.unwrap_or(bytes);
            let held = Some(wanted.min(room.checked_div(unit)? * unit)).filter(|held| *held > 0)?;
            let duration = held / bytes * duration;
            self.samples.push(Sample { position, bytes: held as u32, time: self.time, duration: duration as u32 });
            self.time = self.time.saturating_add(duration);
            self.bytes_left -= held;
            position += Some(held).filter(|held| *held == wanted)?;
            count -= held / bytes;
        }
        Some(position)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pcm_is_gathered_into_runs_up_to_its_last_whole_frame() {
        let mut index = Index::new(Some(4), 100 + 4 * 5000 + 3);
        assert_eq!(index.add(100, 6000, 1, 1), None);
        let found: Vec<_> = index.samples.iter().map(|sample| (sample.position, sample.bytes, sample.time)).collect();
        assert_eq!(found, [(100, 4 * 4096, 0), (100 + 4 * 4096, 4 * 904, 4096)]);
    }

    #[test]
    fn a_damaged_table_cannot_list_more_than_the_file_holds() {
        let mut index = Index::new(None, 1000);
        assert_eq!(index.add(0, u32::MAX.into(), 0, 1), None);
        while index.add(0, 1, 300, 1).is_some() {}
        assert_eq!(index.samples.len(), 3);
    }
}
