//! All that the search keeps of a recording: 8 MB an hour.

use std::ops::Range;
use std::sync::Arc;

use kalm_audio::fft;
use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealToComplex};

use super::signs::Signs;

/// In Hz. Every loudspeaker plays some of what lies below half of it.
pub const RATE: u32 = 8000;
/// The samples from one frame to the next: 16 ms.
pub const HOP: usize = 128;
const FRAME: usize = 2 * HOP;
pub const BANDS: usize = 16;
/// In bins of 31 Hz. Below them lie hum and rumble, and above them the resampler's edge.
const BAND_EDGES: [usize; BANDS + 1] = [5, 8, 11, 14, 18, 22, 27, 32, 38, 45, 53, 62, 72, 83, 94, 106, 118];
/// A band's change counts up to this many dB, so that a loud sound weighs no more than a soft one.
const FULL_ONSET_DB: f32 = 4.0;
/// The power of a bin that holds nothing.
const SILENCE: f32 = 1e-14;

pub const fn samples(seconds: f64) -> f64 {
    seconds * RATE as f64
}

pub struct Sketch {
    /// For each frame, how much each band rose. They survive a room and a drifting clock, and give a rough lag.
    pub onsets: Vec<[i8; BANDS]>,
    /// The power of each frame.
    powers: Vec<f32>,
    /// The waveform with a flat spectrum, as in GCC-PHAT. It proves a lag, and makes it exact.
    pub signs: Signs,
}

impl Sketch {
    /// Over those of `samples` that it has. It is never 0.
    pub fn power(&self, samples: Range<i64>) -> f32 {
        let frame = |sample: i64| (sample.max(0) as usize / HOP).min(self.powers.len());
        self.powers[frame(samples.start)..frame(samples.end)].iter().sum::<f32>() + SILENCE
    }
}

pub struct Sketcher {
    sketch: Sketch,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    window: [f32; FRAME],
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
    last_hop: [f32; HOP],
    /// The second half of the last flattened frame.
    overlap: [f32; HOP],
    /// Those of the last two frames, the older first.
    band_dbs: [[f32; BANDS]; 2],
}

impl Sketcher {
    /// Two recordings need two seeds.
    pub fn new(seed: u64) -> Self {
        let (forward, inverse) = fft::plan(FRAME);
        Self {
            sketch: Sketch { onsets: Vec::new(), powers: Vec::new(), signs: Signs::new(seed) },
            window: std::array::from_fn(|n| (std::f32::consts::PI * (n as f32 + 0.5) / FRAME as f32).sin()),
            spectrum: forward.make_output_vec(),
            scratch: vec![Complex32::default(); forward.get_scratch_len().max(inverse.get_scratch_len())],
            forward,
            inverse,
            last_hop: [0.0; HOP],
            overlap: [0.0; HOP],
            band_dbs: [[10.0 * SILENCE.log10(); BANDS]; 2],
        }
    }

    /// Takes whole hops at [`RATE`].
    pub fn extend(&mut self, samples: &[f32]) {
        for hop in samples.as_chunks::<HOP>().0 {
            let hop = hop.map(|sample| if sample.is_finite() { sample.clamp(-1e3, 1e3) } else { 0.0 });
            let halves = [std::mem::replace(&mut self.last_hop, hop), hop];
            let mut frame: [f32; FRAME] = std::array::from_fn(|n| self.window[n] * halves.as_flattened()[n]);
            self.forward.process_with_scratch(&mut frame, &mut self.spectrum, &mut self.scratch).expect("sizes match");
            self.add_onsets();
            self.add_signs();
        }
    }

    fn add_onsets(&mut self) {
        let powers: [f32; BANDS] = std::array::from_fn(|band| {
            self.spectrum[BAND_EDGES[band]..BAND_EDGES[band + 1]].iter().map(Complex32::norm_sqr).sum::<f32>() + SILENCE
        });
        let dbs = powers.map(|power| 10.0 * power.log10());
        let rises: [f32; BANDS] =
            std::array::from_fn(|band| ((dbs[band] - self.band_dbs[0][band]) / FULL_ONSET_DB).clamp(-1.0, 1.0));
        // What all bands share is one piece of evidence, not sixteen.
        let shared = 0.75 * rises.iter().sum::<f32>() / BANDS as f32;
        self.sketch.onsets.push(rises.map(|rise| (64.0 * (rise - shared)) as i8));
        self.sketch.powers.push(powers.iter().sum());
        self.band_dbs = [self.band_dbs[1], dbs];
    }

    fn add_signs(&mut self) {
        let [lowest, .., highest] = BAND_EDGES;
        self.spectrum[..lowest].fill(Complex32::default());
        self.spectrum[highest..].fill(Complex32::default());
        self.spectrum[lowest..highest].iter_mut().for_each(|bin| *bin *= (bin.norm_sqr() + SILENCE).sqrt().recip());
        let mut frame = [0.0; FRAME];
        self.inverse.process_with_scratch(&mut self.spectrum, &mut frame, &mut self.scratch).expect("the ends are 0");
        let flat: [f32; HOP] = std::array::from_fn(|n| self.overlap[n] + self.window[n] * frame[n]);
        self.overlap = std::array::from_fn(|n| self.window[HOP + n] * frame[HOP + n]);
        // The first frame starts a hop before the recording.
        if self.sketch.onsets.len() > 1 {
            self.sketch.signs.extend(&flat);
        }
    }

    pub fn finish(self) -> Sketch {
        self.sketch
    }
}
