//! The usual hard case: a sound card that calls back on one thread to play and on another to capture, with
//! interleaved 16-bit samples and buffers of different sizes.
//!
//! The canceller lives on the capture thread. The playback thread sends it what it plays, through a queue that neither
//! locks nor allocates. Nothing has to be lined up, since Kalm finds the delay. But the reference must come no later
//! than its echo, so it is queued before it is played and read as soon as it is there.

use std::collections::VecDeque;
use std::sync::mpsc;
use std::thread;

use kalm_dsp::{Canceller, Error, Format, Settings};
use rtrb::{Consumer, Producer, RingBuffer};

const FORMAT: Format = Format { sample_rate: 48_000.0, mic_channels: 1, far_channels: 2 };
const FULL_SCALE: f32 = 32_768.0;
/// The most frames that are converted at a time. A longer buffer takes several turns.
const CHUNK: usize = 512;
/// The size of the playback callback's buffers.
const PLAYBACK_FRAMES: usize = 1024;
const QUEUE_FRAMES: usize = 16 * PLAYBACK_FRAMES;

type StereoFrame = [i16; 2];

/// What the playback callback owns.
struct Playback {
    queue: Producer<StereoFrame>,
}

impl Playback {
    /// Call it with all that is about to be played, silence included.
    fn note(&mut self, interleaved: &[i16]) {
        for frame in interleaved.as_chunks().0 {
            // The queue is full only while nothing captures.
            let _ = self.queue.push(*frame);
        }
    }
}

/// What the capture callback owns.
struct Capture {
    canceller: Canceller,
    queue: Consumer<StereoFrame>,
}

impl Capture {
    /// Replaces the microphone with the output.
    fn clean(&mut self, samples: &mut [i16]) {
        // A late start, a stall or a drifting clock leaves a backlog, which would put the reference after its echo.
        // One playback buffer is kept in hand. Kalm finds the new delay.
        let needed = samples.len() + PLAYBACK_FRAMES;
        if self.queue.slots() > needed + PLAYBACK_FRAMES {
            while self.queue.slots() > needed && self.queue.pop().is_ok() {}
        }
        for samples in samples.chunks_mut(CHUNK) {
            let [mut mic, mut left, mut right] = [[0.0; CHUNK]; 3];
            for (index, sample) in samples.iter().enumerate() {
                mic[index] = f32::from(*sample) / FULL_SCALE;
                // An empty queue means that nothing plays.
                [left[index], right[index]] =
                    self.queue.pop().unwrap_or_default().map(|far| f32::from(far) / FULL_SCALE);
            }
            self.canceller.process(&mut [&mut mic[..samples.len()]], &[&left, &right]);
            for (sample, clean) in samples.iter_mut().zip(mic) {
                // The cast saturates.
                *sample = (clean * FULL_SCALE).round() as i16;
            }
        }
    }
}

fn connect() -> Result<(Playback, Capture), Error> {
    let (producer, consumer) = RingBuffer::new(QUEUE_FRAMES);
    let canceller = Canceller::new(FORMAT, &Settings::default())?;
    Ok((Playback { queue: producer }, Capture { canceller, queue: consumer }))
}

/// Stands in for the sound card and the room, and returns the dB of echo removed in the last of five seconds.
/// Capture starts after `missed_buffers` of playback.
fn play_noise(missed_buffers: usize) -> Result<f64, Error> {
    const CAPTURE_FRAMES: usize = 480;
    /// The buffers of both directions, and the way through the air.
    const DELAY_FRAMES: usize = 2400;
    let (mut playback, mut capture) = connect()?;
    let mut noise = fastrand::Rng::with_seed(1);
    let mut next_buffer = move || [(); 2 * PLAYBACK_FRAMES].map(|()| noise.i16(-8000..8000));
    (0..missed_buffers).for_each(|_| playback.note(&next_buffer()));

    let ((ask, asked), (play, played)) = (mpsc::channel(), mpsc::channel());
    let player = thread::spawn(move || {
        for buffer in asked.iter().map(|()| next_buffer()) {
            playback.note(&buffer);
            play.send(buffer).expect("the card waits for each buffer");
        }
    });
    let buffers = std::iter::from_fn(move || ask.send(()).ok().and_then(|()| played.recv().ok()));
    let echo = buffers.flat_map(|buffer| (0..PLAYBACK_FRAMES).map(move |n| buffer[2 * n] / 2 + buffer[2 * n + 1] / 4));
    let mut air = VecDeque::from([0; DELAY_FRAMES]);
    let mut microphone = echo.map(move |sample| {
        air.push_back(sample);
        air.pop_front().unwrap_or(0)
    });
    let energy = |samples: &[i16]| samples.iter().map(|sample| f64::from(*sample).powi(2)).sum::<f64>();
    let (mut before, mut after) = (0.0, 1.0);
    for index in 0..500 {
        let mut buffer = [(); CAPTURE_FRAMES].map(|()| microphone.next().unwrap_or(0));
        let heard = energy(&buffer);
        capture.clean(&mut buffer);
        if index >= 400 {
            (before, after) = (before + heard, after + energy(&buffer));
        }
    }
    drop(microphone);
    player.join().expect("the player does not panic");
    Ok(10.0 * (before / after).log10())
}

fn main() -> Result<(), Error> {
    println!("{:.0} dB of echo removed", play_noise(0)?);
    Ok(())
}

#[test]
fn it_cancels_whichever_thread_starts_first() -> Result<(), Error> {
    for missed_buffers in [0, 1, 5, 11, 100] {
        let removed_db = play_noise(missed_buffers)?;
        assert!(removed_db > 40.0, "{missed_buffers}: {removed_db} dB");
    }
    Ok(())
}
