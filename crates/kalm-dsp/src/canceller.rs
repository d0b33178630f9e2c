//! The public face: takes blocks of any size, and hands the pipeline hops.

use std::fmt;

use crate::{
    Error, Event, Format, Latency, Meters, Room, Settings,
    mixer::{MUTED, Mixer, mix_for},
    pipeline::Pipeline,
    timing::Timing,
};

/// Removes the loudspeakers from a microphone. Only [`Canceller::new`] allocates.
pub struct Canceller {
    timing: Timing,
    pipeline: Pipeline,
    /// The latest settings. The pipeline's latency and look-ahead follow once the output has faded out.
    settings: Settings,
    /// One for each channel of the microphone.
    mixers: Vec<Mixer>,
    /// Until audio has passed there is nothing to click, and settings apply at once.
    is_playing: bool,
    /// For one block after a change of latency, the suppressor's frames start with an edge that is not in the audio.
    is_refilling: bool,
}

impl fmt::Debug for Canceller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Canceller")
            .field("settings", &self.settings)
            .field("meters", &self.meters())
            .finish_non_exhaustive()
    }
}

impl Canceller {
    /// Allocates for every setting, so that none of them allocates later.
    pub fn new(format: Format, settings: &Settings) -> Result<Self, Error> {
        format.check()?;
        let (timing, settings) = (Timing::new(format.sample_rate), settings.within_ranges());
        let mixers = vec![Mixer::new(timing, mix_for(&settings)); format.mic_channels];
        Ok(Self {
            timing,
            pipeline: Pipeline::new(format, timing, settings),
            settings,
            mixers,
            is_playing: false,
            is_refilling: false,
        })
    }

    /// Takes new settings, without a click. Cheap when nothing has changed.
    ///
    /// While playing they apply within 50 ms, and a change of latency dips the output for about 50 ms.
    pub fn configure(&mut self, settings: &Settings) {
        self.settings = settings.within_ranges();
        if !self.is_playing {
            self.apply_at_once();
        }
    }

    /// Replaces `mic` with the output, one slice a channel. Any split into blocks gives the same samples.
    ///
    /// A `far` channel that is missing or shorter than the block counts as silence. The block is as long as the
    /// shortest `mic` channel, and channels beyond the format's are left alone.
    pub fn process(&mut self, mic: &mut [&mut [f32]], far: &[&[f32]]) {
        let channels = mic.len().min(self.mixers.len());
        let mic = &mut mic[..channels];
        let length = mic.iter().map(|channel| channel.len()).min().unwrap_or(0);
        let mut start = 0;
        while start < length {
            self.is_playing = true;
            let end = length.min(start + self.pipeline.samples_until_work());
            let mic_in = [0, 1].map(|channel| mic.get(channel).map_or(&[][..], |signal| &signal[start..end]));
            let far_in = [0, 1].map(|channel| far.get(channel).and_then(|signal| signal.get(start..)).unwrap_or(&[]));
            self.pipeline.take(mic_in, far_in, end - start);

            let is_retiming = self.is_retiming();
            let target = if is_retiming || self.is_refilling { MUTED } else { mix_for(&self.settings) };
            for (channel, (signal, mixer)) in mic.iter_mut().zip(&mut self.mixers).enumerate() {
                let signal = &mut signal[start..end];
                let removed = self.pipeline.output(channel, signal);
                mixer.mix(target, signal, removed);
            }

            if self.pipeline.advance() && (!is_retiming || self.mixers[0].is_muted()) {
                self.pipeline.configure(self.settings);
                self.is_refilling = is_retiming;
            }
            start = end;
        }
    }

    /// Samples by which the output trails the microphone under the latest settings, look-ahead included.
    pub fn latency_samples(&self) -> usize {
        self.timing.lookahead(&self.settings) + self.timing.buffering(self.settings.latency)
    }

    /// Forgets the audio heard so far, and keeps the learned path and delay.
    pub fn reset(&mut self) {
        if self.is_playing {
            self.is_playing = false;
            self.pipeline.clear();
            self.apply_at_once();
        }
    }

    /// Forgets the learned path, delay and drift.
    pub fn relearn(&mut self) {
        self.pipeline.relearn();
    }

    /// For the OBS filter, which reads the reference faster by this `share` from now on. The canceller could not find
    /// that out in a silence. It is no part of the stable interface.
    #[doc(hidden)]
    pub fn note_change_of_pace(&mut self, share: f64) {
        self.pipeline.add_slope(share);
    }

    /// The current readings. Cheap.
    pub fn meters(&self) -> Meters {
        self.pipeline.meters()
    }

    /// The oldest decision that has not been read yet. Cheap. Only the latest 64 are kept.
    pub fn next_event(&mut self) -> Option<Event> {
        self.pipeline.next_event()
    }

    /// Fills `envelope` with the peak magnitude of the learned impulse response over equal stretches of time,
    /// and returns the milliseconds that they cover together. Cheap enough for the audio thread, some times a second.
    pub fn echo_path(&self, envelope: &mut [f32]) -> f32 {
        self.pipeline.echo_path(envelope)
    }

    /// Copies what has been learned into `room`, made by [`Room::new`] for this format.
    /// Cheap enough for the audio thread about once a second. With nothing learned, `room` becomes empty.
    pub fn save_room(&self, room: &mut Room) {
        self.pipeline.save_room(room);
    }

    /// Starts from a saved room. One that no longer fits the echo is dropped as soon as that shows.
    ///
    /// A room that is empty, or was made for another format, is refused and changes nothing.
    pub fn try_load_room(&mut self, room: &Room) -> Result<(), Error> {
        self.pipeline.load_room(room)
    }

    /// [`Canceller::try_load_room`], for a caller that has nobody to tell of a refusal.
    pub fn load_room(&mut self, room: &Room) {
        let _ = self.try_load_room(room);
    }

    fn is_retiming(&self) -> bool {
        let timing = |settings: &Settings| -> (Latency, usize) { (settings.latency, self.timing.lookahead(settings)) };
        timing(&self.settings) != timing(self.pipeline.settings())
    }

    fn apply_at_once(&mut self) {
        self.is_refilling = false;
        self.pipeline.configure(self.settings);
        self.mixers.iter_mut().for_each(|mixer| mixer.set(mix_for(&self.settings)));
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::{Setup, delayed, drifted, echo_removed_db, voice_kept_db, white_noise};
    use fearless_simd::Level;

    use super::*;
    use crate::{
        Suppression,
        math::simd::{FORCED_LEVEL, levels},
    };

    #[test]
    fn every_instruction_set_of_this_processor_matches_the_fallback() {
        let rate = 16_000.0;
        let far = [white_noise(1, rate, 1.5), white_noise(2, rate, 1.5)];
        let mic = drifted(&delayed(&Setup::DESK.echo(&[&far[0], &far[1]], rate), 700), 50.0);
        for (latency, suppression) in [(Latency::Low, Suppression::Off), (Latency::Zero, Suppression::Normal)] {
            let run = |level| {
                FORCED_LEVEL.set(Some(level));
                let (mut output, format) =
                    (mic.clone(), Format { sample_rate: rate, mic_channels: 1, far_channels: 2 });
                let settings = Settings { latency, suppression, ..Settings::default() };
                Canceller::new(format, &settings).unwrap().process(&mut [&mut output], &[&far[0], &far[1]]);
                output
            };
            let fallback = run(Level::fallback());
            assert!(echo_removed_db(&mic[20_000..], &fallback[20_000..]) > 15.0);
            for (name, level) in levels() {
                let agreement = voice_kept_db(&fallback, &run(level));
                assert!(agreement > 60.0, "{name}, {latency:?}: {agreement} dB");
            }
        }
    }
}
