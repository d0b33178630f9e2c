//! The work on the mic's thread: drives the canceller through the queue. Only [`Processor::new`] allocates or waits.

use std::sync::atomic::Ordering::Relaxed;

use kalm_dsp::{Canceller, Error};
use kalm_link::{Courier, Reading};

use crate::layout::Layout;
use crate::link::{Link, Readings};
use crate::queue::{Mixer, Queue, Released, Tap};

/// A canceller that removes less has not found the drift, and word of a change in it would only lead it astray.
const FOLLOWING_ERLE_DB: f32 = 10.0;
/// The time constant of the average hold.
const HOLD_AVERAGE_S: f64 = 1.0;

/// Times are seconds of audio since it was built, as those of events are.
pub struct Processor {
    layout: Layout,
    canceller: Canceller,
    queue: Queue,
    courier: Courier,
    /// The drift that the queue takes out, as far as the canceller has been told.
    drift: f64,
    held_s: f64,
}

impl Processor {
    /// Starts from the settings and the memory in `link`. The tap takes the reference.
    pub fn new(layout: Layout, link: &Link) -> Result<(Self, Tap), Error> {
        let mut canceller = Canceller::new(layout.format(), &link.settings.wait())?;
        link.memory.prepare(layout.format())?;
        let calibration = link.memory.deliver(&mut canceller);
        let (queue, tap) = Queue::new(layout, canceller.latency_samples(), calibration);
        link.set_wanted_ticks(queue.claim_ticks());
        let courier = Courier::new(layout.format());
        let drift = queue.calibration().drift;
        Ok((Self { layout, canceller, queue, courier, drift, held_s: 0.0 }, tap))
    }

    /// Takes a packet of the mic, with a plane for each channel, and returns what is ready to leave.
    pub fn process<'a>(
        &'a mut self,
        link: &Link,
        packet: &'a mut [&mut [f32]],
        timestamp_ns: u64,
        mixer: &Mixer,
    ) -> Option<Released<'a>> {
        self.obey(link);
        self.follow_pace();
        self.catch_up_with_late_reference();
        self.publish(link, self.layout.seconds(packet[0].len()), mixer.now_ns);
        self.queue.pass(packet, timestamp_ns, mixer, |mic, far| {
            self.canceller.process(mic, far);
            self.courier.follow(&mut self.canceller, mic[0].len());
        })
    }

    fn obey(&mut self, link: &Link) {
        if let Some(settings) = link.settings.try_take() {
            self.canceller.configure(&settings);
        }
        if link.was_skipped.swap(false, Relaxed) {
            self.queue.skip();
            self.canceller.reset();
        }
        if self.courier.deliver(&link.memory, &mut self.canceller) {
            self.queue.forget_calibration();
        }
    }

    fn follow_pace(&mut self) {
        let drift = self.queue.calibration().drift;
        let step = drift - std::mem::replace(&mut self.drift, drift);
        if self.canceller.meters().erle_db > FOLLOWING_ERLE_DB {
            self.canceller.note_change_of_pace(step);
        }
    }

    /// Timestamps do not know every delay of a device. The echo does.
    fn catch_up_with_late_reference(&mut self) {
        if let Some(needed_ms) = self.courier.take_needed_lookahead_ms(&self.canceller)
            && self.queue.look_further_ahead(f64::from(needed_ms) / 1000.0)
        {
            self.canceller.relearn();
        }
    }

    fn publish(&mut self, link: &Link, packet_s: f64, now_ns: u64) {
        link.set_wanted_ticks(self.queue.claim_ticks());
        self.held_s += (packet_s / HOLD_AVERAGE_S).min(1.0) * (self.queue.held_s() - self.held_s);
        if let Some(mut readings) = link.readings.try_take() {
            let Reading { meters, event } = self.courier.reading(&self.canceller);
            *readings = Some(Readings {
                taken_ns: now_ns,
                meters,
                event: event.map(|(event, _)| event),
                held_s: self.held_s,
                lateness_s: self.queue.lateness_s(),
                has_uncleaned_channel: self.queue.has_uncleaned_channel(),
            });
        }
        self.courier.record(&link.memory, &self.canceller, self.queue.calibration());
    }
}

#[cfg(test)]
mod tests;
