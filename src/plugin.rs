//! What CLAP and VST3 hosts see.

use std::cell::Cell;
use std::sync::{Arc, Weak};

use kalm_dsp::Format;
use nice_plug::prelude::*;

use crate::processor::Processor;
use crate::window_state::WindowState;
use crate::{layouts, params, window};

thread_local! {
    /// Carries CLAP's latency out through nice-plug's `activate`, which gives its caller no way to reach the plugin.
    static ACTIVATED_LATENCY: Cell<Option<u32>> = const { Cell::new(None) };
    /// Likewise carries the window out through its constructor.
    static CREATED_WINDOW: Cell<Weak<WindowState>> = const { Cell::new(Weak::new()) };
}

/// The latency of the CLAP instance that this thread has just activated.
pub fn take_activated_latency() -> Option<u32> {
    ACTIVATED_LATENCY.take()
}

/// The window of the instance that this thread has just created.
pub fn take_created_window() -> Weak<WindowState> {
    CREATED_WINDOW.take()
}

/// The two formats differ in their layouts, which nice-plug takes from a constant, and in when a latency may change.
#[derive(Default)]
pub struct Kalm<const IS_CLAP: bool>(Processor);

pub type Clap = Kalm<true>;
pub type Vst3 = Kalm<false>;

impl<const IS_CLAP: bool> Plugin for Kalm<IS_CLAP> {
    const NAME: &'static str = "Kalm";
    const VENDOR: &'static str = "Kalm";
    const URL: &'static str = env!("CARGO_PKG_HOMEPAGE");
    const EMAIL: &'static str = "";
    const VERSION: &'static str = env!("CARGO_PKG_VERSION");
    const AUDIO_IO_LAYOUTS: &'static [AudioIOLayout] = if IS_CLAP { layouts::CLAP } else { layouts::VST3 };
    /// A bounce is then the same at every buffer size.
    const SAMPLE_ACCURATE_AUTOMATION: bool = true;

    type Editor = window::Editor;
    type SysExMessage = ();
    type BackgroundTask = ();

    fn params(&self) -> Arc<dyn Params> {
        self.0.params()
    }

    fn editor(&mut self, _executor: AsyncExecutor<Self>) -> Option<Self::Editor> {
        CREATED_WINDOW.set(Arc::downgrade(self.0.params().window()));
        Some(window::Editor { params: self.0.params(), readings: self.0.readings() })
    }

    fn filter_state(state: &mut PluginState) {
        params::drop_unusable_values(state);
    }

    fn activate(
        &mut self,
        layout: &AudioIOLayout,
        config: &BufferConfig,
        context: &mut impl ActivateContext<Self>,
    ) -> bool {
        let (mic_channels, far_channels) = layouts::channels(layout);
        self.0.activate(Format { sample_rate: config.sample_rate.into(), mic_channels, far_channels });
        if IS_CLAP {
            self.0.hold_latency();
            ACTIVATED_LATENCY.set(Some(self.0.latency_samples()));
        } else {
            context.set_latency_samples(self.0.latency_samples());
        }
        true
    }

    fn reset(&mut self) {
        self.0.reset();
    }

    fn process(
        &mut self,
        buffer: &mut Buffer,
        aux: &mut AuxiliaryBuffers,
        context: &mut impl ProcessContext<Self>,
    ) -> ProcessStatus {
        let transport = context.transport();
        self.0.is_transport_stopped = !transport.playing && transport.pos_samples().is_some();
        let mic_channels = buffer.channels().min(layouts::MAX_MIC_CHANNELS);
        let (mic, rest) = buffer.as_slice().split_at_mut(mic_channels);
        self.0.process(mic, aux.inputs.first().map_or(rest, Buffer::as_slice_immutable));
        // The reference must not reach the stream a second time.
        rest.iter_mut().for_each(|channel| channel.fill(0.0));
        if !IS_CLAP {
            // A VST3 host may answer by reading the figure again, without a restart, so it has to be true already.
            context.set_latency_samples(self.0.latency_samples());
        } else if self.0.take_restart_request() {
            context.request_restart();
        }
        // `Normal` would let a CLAP host put Kalm to sleep on a muted mic, while the loudspeakers play on.
        ProcessStatus::Tail(self.0.tail_samples())
    }

    fn deactivate(&mut self) {
        self.0.deactivate();
    }
}

impl ClapPlugin for Clap {
    const CLAP_ID: &'static str = "kalm.echo-canceller";
    const CLAP_DESCRIPTION: Option<&'static str> = Some("Removes your loudspeakers from your microphone");
    const CLAP_MANUAL_URL: Option<&'static str> = None;
    const CLAP_SUPPORT_URL: Option<&'static str> = None;
    const CLAP_FEATURES: &'static [ClapFeature] =
        &[ClapFeature::AudioEffect, ClapFeature::Restoration, ClapFeature::Mono, ClapFeature::Stereo];
}

impl Vst3Plugin for Vst3 {
    const VST3_CLASS_ID: [u8; 16] = *b"KalmEchoCanceler";
    const VST3_SUBCATEGORIES: &'static [Vst3SubCategory] = &[Vst3SubCategory::Fx, Vst3SubCategory::Restoration];
}
