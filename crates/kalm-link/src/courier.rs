//! The audio thread's side. Nothing here waits or allocates.

use kalm_dsp::{Canceller, Event, Format, Meters, Status};

use crate::RoomMemory;
use crate::memory::Request;

/// The most learning that a saved project can miss, in seconds of audio.
const RECORD_EVERY_SECONDS: f64 = 1.0;
/// The reference must be reported late for this many seconds before the mic is delayed for it. A gap shows in less.
const LATE_FOR_SECONDS: f64 = 1.0;

/// What the canceller shows at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Reading {
    pub meters: Meters,
    /// The latest decision, and how many seconds of audio ago it was taken.
    pub event: Option<(Event, f64)>,
}

/// Serves one canceller from its first block on. It counts audio, so that it keeps pace with an offline render.
pub struct Courier {
    sample_rate: f64,
    played_frames: u64,
    record_at_seconds: f64,
    punctual_at_seconds: f64,
    latest_event: Option<Event>,
}

impl Courier {
    pub fn new(format: Format) -> Self {
        Self {
            sample_rate: format.sample_rate,
            played_frames: 0,
            record_at_seconds: RECORD_EVERY_SECONDS,
            punctual_at_seconds: 0.0,
            latest_event: None,
        }
    }

    /// Before a block: loads a new room, or has the canceller relearn. True in the second case.
    pub fn deliver<Note>(&self, memory: &RoomMemory<Note>, canceller: &mut Canceller) -> bool {
        memory.0.try_take().and_then(|mut kept| kept.deliver(canceller)) == Some(Request::Relearn)
    }

    /// After the canceller has processed `frames`. It takes the events, whether or not anything shows them just now.
    pub fn follow(&mut self, canceller: &mut Canceller, frames: usize) {
        self.played_frames += frames as u64;
        self.latest_event = std::iter::from_fn(|| canceller.next_event()).last().or(self.latest_event);
    }

    /// Between blocks: copies the room when that is due, or at the next call if another thread has it.
    pub fn record<Note>(&mut self, memory: &RoomMemory<Note>, canceller: &Canceller, note: Note) {
        if self.seconds() >= self.record_at_seconds
            && let Some(mut kept) = memory.0.try_take()
        {
            kept.record(canceller, note);
            self.record_at_seconds = self.seconds() + RECORD_EVERY_SECONDS;
        }
    }

    /// Before a block, for a host that catches up by itself: the look-ahead in ms that a reference needs which has
    /// stayed late. It is given again only after as long a time.
    pub fn take_needed_lookahead_ms(&mut self, canceller: &Canceller) -> Option<f32> {
        let meters = canceller.meters();
        let needed_ms = meters.needed_lookahead_ms.filter(|_| meters.status == Status::ReferenceLate);
        if needed_ms.is_some() && self.seconds() < self.punctual_at_seconds + LATE_FOR_SECONDS {
            return None;
        }
        self.punctual_at_seconds = self.seconds();
        needed_ms
    }

    pub fn reading(&self, canceller: &Canceller) -> Reading {
        let with_age = |event: Event| (event, (self.seconds() - event.seconds).max(0.0));
        Reading { meters: canceller.meters(), event: self.latest_event.map(with_age) }
    }

    /// All the audio that the canceller has been given, which is the clock of its events.
    pub fn seconds(&self) -> f64 {
        self.played_frames as f64 / self.sample_rate
    }
}

#[cfg(test)]
mod tests {
    use kalm_dsp::{Decision, Error, Settings, Suppression};
    use kalm_sim::{Setup, delayed, echo_removed_db, white_noise};

    use super::*;

    const RATE: f64 = 16_000.0;
    const FORMAT: Format = Format { sample_rate: RATE, mic_channels: 1, far_channels: 1 };
    const BLOCK: usize = 160;

    /// An audio thread, whose note is the number of blocks that it has played.
    struct Host<'a> {
        memory: &'a RoomMemory<u32>,
        canceller: Canceller,
        courier: Courier,
        blocks: u32,
    }

    impl<'a> Host<'a> {
        fn start(memory: &'a RoomMemory<u32>) -> Self {
            let mut settings = Settings::default();
            settings.suppression = Suppression::Off;
            memory.prepare(FORMAT).unwrap();
            Self {
                memory,
                canceller: Canceller::new(FORMAT, &settings).unwrap(),
                courier: Courier::new(FORMAT),
                blocks: 0,
            }
        }

        /// The dB of echo that are removed. Playing must not allocate.
        fn play(&mut self, seconds: f64) -> f32 {
            let far = white_noise(self.blocks.into(), RATE, seconds);
            let mic = delayed(&Setup::DESK.echo(&[&far], RATE), 300);
            let mut output = mic.clone();
            let allocations = allocation_counter::measure(|| {
                for (mic, far) in output.chunks_mut(BLOCK).zip(far.chunks(BLOCK)) {
                    self.courier.deliver(self.memory, &mut self.canceller);
                    self.canceller.process(&mut [mic], &[far]);
                    self.courier.follow(&mut self.canceller, BLOCK);
                    self.blocks += 1;
                    self.courier.record(self.memory, &self.canceller, self.blocks);
                }
            });
            assert_eq!(allocations.count_total, 0);
            echo_removed_db(&mic, &output)
        }
    }

    fn learned() -> (Vec<u8>, u32) {
        let memory = RoomMemory::new(0);
        Host::start(&memory).play(3.5);
        memory.save()
    }

    #[test]
    fn a_saved_room_outlasts_an_unsupported_rate_and_cancels_from_the_first_block() {
        let ((bytes, note), memory) = (learned(), RoomMemory::new(0));
        assert_eq!(note, 300);
        memory.load(&bytes, note).unwrap();
        memory.prepare(Format { sample_rate: 1.0, ..FORMAT }).unwrap();
        assert_eq!(memory.save(), (bytes, note));

        let mut host = Host::start(&memory);
        let (warm, cold) = (host.play(0.25), Host::start(&RoomMemory::new(0)).play(0.25));
        assert!(warm > 20.0 && cold < 10.0, "{warm} dB against {cold} dB");
        let (event, age_seconds) = host.courier.reading(&host.canceller).event.unwrap();
        assert_eq!((event.decision, age_seconds), (Decision::RoomLoaded, 0.25));
    }

    #[test]
    fn an_unusable_room_leaves_the_learned_one() {
        let memory = RoomMemory::new(0);
        Host::start(&memory).play(2.0);
        let before = memory.save();
        assert_eq!([memory.load(b"no room", 1), memory.load(&[], 1)], [Err(Error::DamagedRoom), Ok(())]);
        assert!(!before.0.is_empty() && memory.save() == before);
    }

    #[test]
    fn a_request_is_not_recorded_over_before_the_canceller_has_it() {
        let memory = RoomMemory::new(0);
        let mut host = Host::start(&memory);
        host.play(2.0);
        memory.relearn(7);
        memory.record(&host.canceller, 8);
        assert_eq!(memory.save(), (Vec::new(), 7));
        assert_eq!([(); 2].map(|()| host.courier.deliver(&memory, &mut host.canceller)), [true, false]);
        memory.record(&host.canceller, 8);
        assert_eq!(memory.save(), (Vec::new(), 8));

        memory.load(&learned().0, 9).unwrap();
        memory.record(&host.canceller, 10);
        assert!(matches!(memory.save(), (bytes, 9) if !bytes.is_empty()));
    }

    #[test]
    fn the_audio_goes_on_while_another_thread_has_the_room_and_records_it_straight_after() {
        let memory = RoomMemory::new(0);
        let mut host = Host::start(&memory);
        host.play(0.5);
        let taken = memory.0.wait();
        host.play(1.0);
        drop(taken);
        host.play(0.01);
        assert!(matches!(memory.save(), (bytes, 151) if !bytes.is_empty()));
    }
}
