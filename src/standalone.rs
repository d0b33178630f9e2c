//! Kalm as a JACK client.

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{env, thread};

use kalm_dsp::Format;
use nice_plug::prelude::*;

use crate::plugin::Clap;
use crate::processor::Processor;
use crate::window;

const USAGE: &str = "\
Runs Kalm as the JACK client `kalm`.

Usage: kalm-jack [--no-editor]

Connect the mic to kalm:mic_1, and what the loudspeakers play to kalm:sidechain_1 and kalm:sidechain_2.
The clean mic is kalm:out_1.

Options:
      --no-editor  Run with the default settings and no window
  -h, --help       Print this help";

/// Runs Kalm as a JACK client, with the process's arguments, until its window closes or it is interrupted.
pub fn run_standalone() -> ExitCode {
    restore_interrupt();
    // nice-plug's other back ends have no sidechain, and it would fall back to them.
    let jack = ["kalm-jack", "--backend", "jack"].map(String::from);
    let arguments: Vec<_> = env::args_os().skip(1).collect();
    let succeeded = match arguments.as_slice() {
        [] => nice_export_standalone_with_args::<Jack<true>, _>(jack),
        [flag] if flag == "--no-editor" => nice_export_standalone_with_args::<Jack<false>, _>(jack),
        [flag] if flag == "--help" || flag == "-h" => {
            println!("{USAGE}");
            true
        }
        _ => {
            eprintln!("{USAGE}");
            false
        }
    };
    if succeeded { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

static HAS_AUDIO_STARTED: AtomicBool = AtomicBool::new(false);

/// nice-plug takes over Ctrl-C just before it starts the audio. With a window it then ignores it, and without one it
/// waits on the JACK server, which can be for ever. This takes it back.
fn restore_interrupt() {
    const POLL_INTERVAL: Duration = Duration::from_millis(10);
    thread::spawn(move || {
        while !HAS_AUDIO_STARTED.load(Ordering::Relaxed) {
            thread::sleep(POLL_INTERVAL);
        }
        let always = Arc::new(true.into());
        if let Err(error) = signal_hook::flag::register_conditional_default(signal_hook::consts::SIGINT, always) {
            nice_warn!("Ctrl-C will not stop Kalm: {error}");
        }
    });
}

#[derive(Default)]
struct Jack<const EDITOR: bool>(Processor);

impl<const EDITOR: bool> Plugin for Jack<EDITOR> {
    const NAME: &'static str = Clap::NAME;
    const VENDOR: &'static str = Clap::VENDOR;
    const URL: &'static str = Clap::URL;
    const EMAIL: &'static str = Clap::EMAIL;
    const VERSION: &'static str = Clap::VERSION;
    /// Auxiliary ports only: nice-plug connects a main output to the loudspeakers, where a mic would howl.
    const AUDIO_IO_LAYOUTS: &'static [AudioIOLayout] = &[AudioIOLayout {
        aux_input_ports: &[new_nonzero_u32(2), new_nonzero_u32(2)],
        aux_output_ports: &[new_nonzero_u32(2)],
        names: PortNames { aux_inputs: &["Mic", "Sidechain"], aux_outputs: &["Out"], ..PortNames::const_default() },
        ..AudioIOLayout::const_default()
    }];

    type Editor = window::Editor;
    type SysExMessage = ();
    type BackgroundTask = ();

    fn params(&self) -> Arc<dyn Params> {
        self.0.params()
    }

    fn editor(&mut self, _executor: AsyncExecutor<Self>) -> Option<Self::Editor> {
        EDITOR.then(|| window::Editor { params: self.0.params(), readings: self.0.readings() })
    }

    fn activate(&mut self, _: &AudioIOLayout, config: &BufferConfig, _: &mut impl ActivateContext<Self>) -> bool {
        self.0.activate(Format { sample_rate: config.sample_rate.into(), mic_channels: 2, far_channels: 2 });
        true
    }

    fn process(
        &mut self,
        _: &mut Buffer,
        aux: &mut AuxiliaryBuffers,
        _: &mut impl ProcessContext<Self>,
    ) -> ProcessStatus {
        HAS_AUDIO_STARTED.store(true, Ordering::Relaxed);
        if let ([mic, sidechain], [out]) = (&*aux.inputs, &mut *aux.outputs) {
            for (out, mic) in out.as_slice().iter_mut().zip(mic.as_slice_immutable()) {
                out.iter_mut().zip(mic.iter()).for_each(|(out, mic)| *out = *mic);
            }
            self.0.process(out.as_slice(), sidechain.as_slice_immutable());
        }
        ProcessStatus::KeepAlive
    }
}
