//! Tells which input holds the other, when the two are one signal with no delay between them.
//!
//! A cable or a mixer adds the reference to the microphone, and monitoring adds the microphone to the reference. Both
//! give a bare peak at zero lag. But in a frame where some bands are plain copies, only the input that holds the other
//! has bands with something more: noise and voice in the microphone, or music in the reference.
//!
//! A room that returns a monitored voice also adds to the microphone. But that return keeps its share of the recent
//! reference, in the copies too, so only what is far over that share counts.

use crate::math::{Spectrum, TINY, db_from_power, dot, energy, follow};

/// Bins in a band, about 375 Hz.
const WIDTH: usize = 16;

/// Bands that are compared, up to about 18 kHz.
const BANDS: usize = 48;

/// A band of one input is a copy of the other's from this coherence on.
const COPY_COHERENCE: f32 = 0.95;

/// Under this coherence, one of the two inputs holds something else in the band too.
const MIXED_COHERENCE: f32 = 0.8;

/// The part of a band that is a copy keeps its usual gain to within this many dB.
const GAIN_TOLERANCE_DB: f32 = 5.0;

/// The weight of each copy in a band's usual gain.
const GAIN_WEIGHT: f32 = 0.2;

/// The weight of each frame in the recent reference, which then dies away as a room with a T60 of 1.3 s does.
const RECENT_WEIGHT: f32 = 0.2;

/// The weight of each frame with a copy in the usual return.
const RETURN_WEIGHT: f32 = 0.1;

/// One band's return lies up to this many dB over the usual one.
const RETURN_SPREAD_DB: f32 = 15.0;

/// The share of the votes that outlasts each frame with a copy.
const KEPT: f32 = 0.995;

/// The microphone is taken to hold the reference only from this many votes on, since a mistake would silence a
/// monitored voice.
const LEAST_VOTES: f32 = 30.0;

/// Each vote against takes this many more in favour.
const ODDS: f32 = 3.0;

/// The verdict also waits for this many frames with a copy, in which the echo of a monitored voice has time to show.
const LEAST_FRAMES: usize = 40;

/// One frame of one band.
#[derive(Clone, Copy, Default)]
struct Band {
    coherence: f32,
    /// The microphone over the reference.
    db: f32,
    /// The power of the microphone that is no copy.
    extra: f32,
    /// The power of the recent reference.
    recent: f32,
}

pub(super) struct Direction {
    /// Microphone over reference in each band that has been a copy.
    gains_db: [Option<f32>; BANDS],
    /// The power of the recent reference in each band.
    recent: [f32; BANDS],
    /// The usual return: what more a copy holds, over the recent reference at its gain.
    return_db: Option<f32>,
    /// Bands with more in the microphone; and with more in the reference, or copies at a gain of their own, which only
    /// a denoiser on the way to the reference gives.
    votes: [f32; 2],
    frames: usize,
}

impl Direction {
    pub fn new() -> Self {
        Self { gains_db: [None; BANDS], recent: [0.0; BANDS], return_db: None, votes: [0.0; 2], frames: 0 }
    }

    pub fn is_far_in_mic(&self) -> bool {
        self.frames > LEAST_FRAMES && self.votes[0] > LEAST_VOTES + ODDS * self.votes[1]
    }

    /// Takes one frame of both inputs.
    pub fn observe(&mut self, mic: &Spectrum, far: &Spectrum) {
        let mut bands = [Band::default(); BANDS];
        let bands = &mut bands[..BANDS.min(mic.re.len() / WIDTH)];
        for (index, (band, recent)) in bands.iter_mut().zip(&mut self.recent).enumerate() {
            let [a, b, c, d] = [&mic.re, &mic.im, &far.re, &far.im].map(|part| &part[index * WIDTH..][..WIDTH]);
            let (mic, far) = (energy(a) + energy(b) + TINY, energy(c) + energy(d) + TINY);
            let (re, im) = (dot(a, c) + dot(b, d), dot(b, c) - dot(a, d));
            let coherence = re / mic * (re / far) + im / mic * (im / far);
            follow(recent, far, RECENT_WEIGHT);
            let extra = (1.0 - coherence).max(f32::EPSILON) * mic;
            *band = Band { coherence, db: db_from_power(mic / far), extra, recent: *recent };
        }

        // A gate or a compressor moves all bands alike, which says nothing.
        let copies = bands.iter().zip(self.gains_db).filter(|(band, _)| band.coherence > COPY_COHERENCE);
        let (sum, count) = copies
            .filter_map(|(band, usual)| Some(band.db - usual?))
            .fold((0.0, 0.0), |all, db| (all.0 + db, all.1 + 1.0));
        let common_db = sum / f32::max(count, 1.0);
        if count > 0.0 {
            self.frames = self.frames.saturating_add(1);
            self.votes = self.votes.map(|votes| KEPT * votes + TINY);
        }
        self.follow_return(&bands[1..]);
        // A low cut on the way to the reference leaves more in the microphone's lowest band.
        for (Band { coherence, db, extra, recent }, usual) in bands.iter().zip(&mut self.gains_db).skip(1) {
            let excess_db = usual.map_or(0.0, |usual| db - common_db - usual);
            let return_db = db_from_power(extra / recent) - (db - excess_db);
            if *coherence > COPY_COHERENCE {
                follow(usual.get_or_insert(db - common_db), db - common_db, GAIN_WEIGHT);
            }
            let has_own_gain = *coherence > 0.5 && (excess_db + db_from_power(*coherence)).abs() > GAIN_TOLERANCE_DB;
            if count > 0.0 && excess_db != 0.0 && (has_own_gain || *coherence < MIXED_COHERENCE) {
                if has_own_gain || excess_db < 0.0 {
                    self.votes[1] += 1.0;
                } else if self.return_db.is_some_and(|usual| return_db > usual + RETURN_SPREAD_DB) {
                    self.votes[0] += 1.0;
                }
            }
        }
    }

    /// The strongest copy shows the return best, since noise is the least of what it holds.
    fn follow_return(&mut self, bands: &[Band]) {
        let copies = bands.iter().filter(|band| band.coherence > COPY_COHERENCE);
        if let Some(band) = copies.max_by(|a, b| a.recent.total_cmp(&b.recent)) {
            let return_db = db_from_power(band.extra / band.recent) - band.db;
            follow(self.return_db.get_or_insert(return_db), return_db, RETURN_WEIGHT);
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::{
        Compressor, Gate, convolve, delayed, level_db, leveled, mix, modulated, music, scaled, speech, white_noise,
    };

    use super::*;
    use crate::math::{Fft, hann};

    const RATE: f64 = 16_000.0;

    /// Whether it ever says so.
    fn is_far_in_mic(mic: &[f32], far: &[f32]) -> bool {
        let (mut direction, mut fft, window) = (Direction::new(), Fft::new(640), hann(640));
        let mut spectra = [321; 2].map(Spectrum::new);
        mic.windows(640).zip(far.windows(640)).step_by(320).any(|(mic, far)| {
            fft.forward_windowed(mic, &window, &mut spectra[0]);
            fft.forward_windowed(far, &window, &mut spectra[1]);
            direction.observe(&spectra[0], &spectra[1]);
            direction.is_far_in_mic()
        })
    }

    #[test]
    fn a_wired_loop_is_told_from_monitoring_however_that_is_processed() {
        let (talk, noise, [song, _]) =
            (speech(1, RATE, 8.0), leveled(&white_noise(1, RATE, 8.0), -75.0), music(1, RATE, 8.0));
        let near = mix(&[&speech(2, RATE, 8.0), &noise]);
        assert!(is_far_in_mic(&mix(&[&scaled(&talk, 0.5), &noise]), &talk));
        assert!(is_far_in_mic(&mix(&[&convolve(&song, &[0.7, 0.2]), &near]), &song));

        let gate =
            Gate { threshold: 0.02, hold_seconds: 0.05, attack_seconds: 0.005, release_seconds: 0.05, floor: 0.0 };
        let compressor = Compressor { threshold: 0.02, slope: 0.8, attack_seconds: 0.002, release_seconds: 0.1 };
        let monitored = [
            mix(&[&near, &song]),
            mix(&[&near, &scaled(&white_noise(2, RATE, 8.0), 1e-3)]),
            convolve(&near, &[0.5, 0.4]),
            modulated(&near, &gate.gains(&near, RATE)),
            modulated(&near, &compressor.gains(&near, RATE)),
        ];
        for (case, far) in monitored.iter().enumerate() {
            assert!(!is_far_in_mic(&near, far), "case {case}");
        }
    }

    #[test]
    fn a_room_that_returns_a_monitored_voice_with_no_peak_is_no_wired_loop() {
        for seed in 0..8 {
            let near = mix(&[&speech(seed, RATE, 8.0), &leveled(&white_noise(seed, RATE, 8.0), -75.0)]);
            let decay: Vec<f32> = (0..8_000).map(|tap| 0.999_f32.powi(tap)).collect();
            let room = delayed(&modulated(&white_noise(seed + 10, RATE, 0.5), &decay), 200);
            let returned = leveled(&convolve(&near, &room), level_db(&near) - 14.0);
            assert!(!is_far_in_mic(&mix(&[&near, &returned]), &near), "seed {seed}");
        }
    }
}
