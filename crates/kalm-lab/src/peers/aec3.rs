//! WebRTC's AEC3, as ported by the `sonora` crate.

use sonora::config::MaxProcessingRate;
use sonora::{AudioProcessing, Config, StreamConfig};

use super::Framed;

/// WebRTC works on 10 ms at a time.
const FRAMES_A_SECOND: usize = 100;

/// The canceller alone, over the full band: no noise suppression and no gain control.
pub struct Aec3 {
    processor: AudioProcessing,
    /// WebRTC hands the reference back, for the loudspeakers.
    played: [Vec<f32>; 2],
}

impl Aec3 {
    pub fn new(rate: u32, far_channels: usize) -> Self {
        let mut config = Config { echo_canceller: Some(Default::default()), ..Config::default() };
        config.pipeline.maximum_internal_processing_rate = MaxProcessingRate::Rate48kHz;
        let stream = |channels: usize| StreamConfig::new(rate, channels as u16);
        let builder = AudioProcessing::builder().config(config);
        Self {
            processor: builder.render_config(stream(far_channels)).capture_config(stream(1)).build(),
            played: [(); 2].map(|()| vec![0.0; rate as usize / FRAMES_A_SECOND]),
        }
    }
}

impl Framed for Aec3 {
    fn frame(&self) -> usize {
        self.played[0].len()
    }

    fn process_frame(&mut self, mic: &[f32], far: &[Vec<f32>], output: &mut [f32]) {
        let channels = far.len();
        let far = [0, 1].map(|channel| &far[channel % channels][..]);
        let mut played = self.played.each_mut().map(|plane| &mut plane[..]);
        self.processor
            .process_render_f32(&far[..channels], &mut played[..channels])
            .and_then(|()| self.processor.process_capture_f32(&[mic], &mut [output]))
            .expect("the frames have the configured shape");
    }
}
