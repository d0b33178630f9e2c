//! Carries the reference from its thread to the mic's. Neither end ever waits.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{AcqRel, Release};

use rtrb::{Consumer, Producer, RingBuffer};

use crate::layout::Layout;

/// The mic can stall for this long, and still find its reference.
pub const CAPACITY_S: f64 = 2.0;
const PACKETS: usize = 4096;

/// The reference's end.
pub struct Tap {
    layout: Layout,
    frames: Producer<[f32; 2]>,
    packets: Producer<Packet>,
    is_broken: Arc<AtomicBool>,
}

/// The mic's end.
pub struct Inbox {
    frames: Consumer<[f32; 2]>,
    packets: Consumer<Packet>,
    is_broken: Arc<AtomicBool>,
}

#[derive(Clone, Copy)]
pub struct Packet {
    pub timestamp_ns: u64,
    pub frames: usize,
}

pub fn channel(layout: Layout) -> (Tap, Inbox) {
    let (frames, packets) = (RingBuffer::new(layout.frames(CAPACITY_S)), RingBuffer::new(PACKETS));
    let is_broken = Arc::new(AtomicBool::new(false));
    (
        Tap { layout, frames: frames.0, packets: packets.0, is_broken: is_broken.clone() },
        Inbox { frames: frames.1, packets: packets.1, is_broken },
    )
}

impl Tap {
    /// Takes planes of one length. They are dropped if the mic has stopped collecting.
    pub fn send(&mut self, planes: &[&[f32]], timestamp_ns: u64) {
        let frames = planes.first().map_or(0, |plane| plane.len());
        if frames == 0 {
            return;
        }
        match self.frames.write_chunk_uninit(frames) {
            Ok(chunk) if !self.packets.is_full() => {
                chunk.fill_from_iter((0..frames).map(|frame| self.layout.downmix(planes, frame)));
                let _ = self.packets.push(Packet { timestamp_ns, frames });
            }
            _ => self.is_broken.store(true, Release),
        }
    }

    /// What follows does not go on from what has been sent.
    pub fn interrupt(&mut self) {
        self.is_broken.store(true, Release);
    }
}

impl Inbox {
    /// Whether the stream was interrupted since the last call. All that waits is then dropped.
    pub fn take_interruption(&mut self) -> bool {
        let is_broken = self.is_broken.swap(false, AcqRel);
        while is_broken && self.receive(|_| ()).is_some() {}
        is_broken
    }

    /// The oldest packet, which stays.
    pub fn peek(&self) -> Option<Packet> {
        self.packets.peek().ok().copied()
    }

    /// Hands the frames of the oldest packet to `take`.
    pub fn receive(&mut self, take: impl FnMut([f32; 2])) -> Option<Packet> {
        let packet = self.packets.pop().ok()?;
        self.frames.read_chunk(packet.frames).ok()?.into_iter().for_each(take);
        Some(packet)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_overflow_drops_the_stale_audio_and_the_stream_goes_on() {
        let (mut tap, mut inbox) = channel(Layout { rate: 100.0, channels: 2 });
        (0..3).for_each(|second| tap.send(&[&[9.0; 100], &[9.0; 100]], second));
        assert!(inbox.take_interruption() && !inbox.take_interruption());

        tap.send(&[&[1.0, 2.0], &[3.0, 4.0]], 7);
        let mut frames = Vec::new();
        assert_eq!(inbox.receive(|frame| frames.push(frame)).map(|packet| packet.timestamp_ns), Some(7));
        assert_eq!(frames, [[1.0, 3.0], [2.0, 4.0]]);
        assert!(inbox.receive(|_| ()).is_none());
    }
}
