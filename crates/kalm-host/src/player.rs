//! The audio thread's side of a plugin.

use std::ops::Range;

use anyhow::{Context, Result, anyhow};
use clack_extensions::tail::{PluginTail, TailLength};
use clack_host::events::event_types::ParamValueEvent;
use clack_host::events::spaces::CoreEventSpace;
use clack_host::prelude::*;
use clack_host::process::{StartedPluginAudioProcessor, StoppedPluginAudioProcessor};

use crate::callbacks::{Host, as_audio_thread};

/// Room for the editor's events, since this host must not allocate inside the plugin's call either.
/// Each takes 1.7 kB, which the test of the plugin's memory counts too.
const EDIT_CAPACITY: usize = 64;

/// A parameter's new value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Change {
    pub id: u32,
    pub value: f64,
}

impl Change {
    pub(crate) fn event(self, offset: usize) -> ParamValueEvent {
        ParamValueEvent::new(offset as u32, ClapId::new(self.id), Pckn::match_all(), self.value)
    }
}

/// What the editor told the host.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Edit {
    Begin,
    Value(f64),
    End,
}

/// How a signal is cut into calls.
#[derive(Clone, Copy)]
pub enum Blocks {
    Fixed(usize),
    /// From 0 to `max` samples, with every power of two about as likely.
    Random {
        seed: u64,
        max: usize,
    },
}

impl Blocks {
    fn split(self, length: usize) -> Vec<Range<usize>> {
        let mut next_size: Box<dyn FnMut() -> usize> = match self {
            Self::Fixed(size) => Box::new(move || size),
            Self::Random { seed, max } => {
                let mut random = fastrand::Rng::with_seed(seed);
                Box::new(move || {
                    let limit = max >> random.u32(..=max.ilog2());
                    random.u32(..=limit as u32) as usize
                })
            }
        };
        let (mut blocks, mut start) = (Vec::new(), 0);
        while start < length {
            let end = length.min(start + next_size());
            blocks.push(start..end);
            start = end;
        }
        blocks
    }
}

/// An active plugin. It can move to another thread.
pub struct Player {
    processor: StartedPluginAudioProcessor<Host>,
    /// Samples played so far.
    position: usize,
    /// By position, soonest first.
    scheduled: Vec<(usize, Change)>,
    edits: EventBuffer,
    may_sleep: bool,
    /// Leaves the sidechain's bus out of every call, which CLAP forbids unless the layout has none.
    pub omits_sidechain: bool,
    /// Gives the mic's bus no buffers.
    pub has_null_mic: bool,
}

impl Player {
    pub(crate) fn start(stopped: StoppedPluginAudioProcessor<Host>) -> Result<Self> {
        let processor = as_audio_thread(|| stopped.start_processing()).map_err(|error| anyhow!("{error}"))?;
        let edits = EventBuffer::with_capacity(EDIT_CAPACITY);
        Ok(Self {
            processor,
            position: 0,
            scheduled: Vec::new(),
            edits,
            may_sleep: false,
            omits_sidechain: false,
            has_null_mic: false,
        })
    }

    pub(crate) fn stop(self) -> StoppedPluginAudioProcessor<Host> {
        as_audio_thread(|| self.processor.stop_processing())
    }

    pub fn reset(&mut self) {
        as_audio_thread(|| self.processor.reset());
    }

    /// Automates a parameter, `after` samples from now.
    pub fn schedule(&mut self, after: usize, change: Change) {
        let position = self.position + after;
        self.scheduled.insert(self.scheduled.partition_point(|(other, _)| *other <= position), (position, change));
    }

    /// Plays `mic` with `far` on the sidechain, which has no buffers at all if `far` has no channels.
    /// The output trails the mic by the plugin's latency.
    pub fn play(&mut self, mic: &[&[f32]], far: &[&[f32]], blocks: Blocks) -> Result<Vec<Vec<f32>>> {
        let length = mic.first().context("the mic has no channels")?.len();
        let copy = |channels: &[&[f32]]| channels.iter().map(|channel| channel.to_vec()).collect::<Vec<_>>();
        let mut inputs = [copy(if self.has_null_mic { &[] } else { mic }), copy(far)];
        // A sample that the plugin fails to write then shows. One that it reads must be finite to show.
        let stale = if self.has_null_mic { 0.5 } else { f32::NAN };
        let mut output = vec![vec![stale; length]; mic.len()];
        for block in blocks.split(length) {
            self.process(&mut inputs, &mut output, block)?;
        }
        Ok(output)
    }

    /// Whether the plugin has ever allowed the host to stop calling it.
    pub fn may_sleep(&self) -> bool {
        self.may_sleep
    }

    /// The tail that the plugin reports, or `None` if it is endless.
    pub fn tail_samples(&mut self) -> Result<Option<usize>> {
        let plugin = self.processor.plugin_handle();
        let tail = plugin.get_extension::<PluginTail>().context("the plugin reports no tail")?;
        Ok(match as_audio_thread(|| tail.get(&plugin)) {
            TailLength::Finite(samples) => Some(samples as usize),
            TailLength::Infinite => None,
        })
    }

    /// What the editor has told the host since the last call.
    pub fn take_edits(&mut self) -> Vec<Edit> {
        let edits = self.edits.iter().filter_map(|event| match event.as_core_event()? {
            CoreEventSpace::ParamGestureBegin(_) => Some(Edit::Begin),
            CoreEventSpace::ParamValue(event) => Some(Edit::Value(event.value())),
            CoreEventSpace::ParamGestureEnd(_) => Some(Edit::End),
            _ => None,
        });
        let edits = edits.collect();
        self.edits.clear();
        edits
    }

    fn process(&mut self, inputs: &mut [Vec<Vec<f32>>; 2], output: &mut [Vec<f32>], block: Range<usize>) -> Result<()> {
        let start = self.position;
        self.position += block.len();
        let due = self.scheduled.partition_point(|(position, _)| *position < self.position);
        let events: Vec<_> = self.scheduled.drain(..due).map(|(at, change)| change.event(at - start)).collect();

        let (mut input_ports, mut output_ports) = (AudioPorts::with_capacity(4, 2), AudioPorts::with_capacity(4, 1));
        let buses = if self.omits_sidechain { 1 } else { 2 };
        let inputs = input_ports.with_input_buffers(inputs[..buses].iter_mut().map(|port| {
            let channels = port.iter_mut().map(|channel| InputChannel::variable(&mut channel[block.clone()]));
            AudioPortBuffer { latency: 0, channels: AudioPortBufferType::f32_input_only(channels) }
        }));
        let channels = output.iter_mut().map(|channel| &mut channel[block.clone()]);
        let mut outputs = output_ports.with_output_buffers([AudioPortBuffer {
            latency: 0,
            channels: AudioPortBufferType::f32_output_only(channels),
        }]);

        let (events, mut edits) = (InputEvents::from_buffer(&events), self.edits.as_output());
        let status = as_audio_thread(|| {
            self.processor.process(&inputs, &mut outputs, &events, &mut edits, Some(start as u64), None)
        })?;
        // nice-plug answers an empty block by itself.
        self.may_sleep |= status != ProcessStatus::Continue && !block.is_empty();
        Ok(())
    }
}
