//! Just enough of a VST3 host to process audio. There is no safe one on crates.io, so this calls the interfaces.

use std::path::Path;
use std::{mem, ptr};

use anyhow::{Context, Result, ensure};
use libloading::Library;
use vst3::Steinberg::Vst::{
    AudioBusBuffers, AudioBusBuffers__type0, BusDirections_, IAudioProcessor, IAudioProcessorTrait, IComponent,
    IComponentTrait, MediaTypes_, ProcessData, ProcessSetup,
};
use vst3::Steinberg::{IPluginBaseTrait, IPluginFactory, IPluginFactoryTrait, PClassInfo, kResultOk};
use vst3::{ComPtr, Interface};

/// A stereo bus.
pub type Channels = [*mut f32; 2];

/// An active instance of the only plugin in a VST3 library. Its fields are dropped in this order.
pub struct Vst3 {
    processor: ComPtr<IAudioProcessor>,
    component: ComPtr<IComponent>,
    block: usize,
    _library: Library,
}

impl Vst3 {
    /// Every call will hold `block` samples.
    pub fn start(library: &Path, rate: f64, block: usize) -> Result<Self> {
        // SAFETY: the library is Kalm's own, and these are the calls of the format's start-up, in its order.
        unsafe {
            let library = Library::new(library)?;
            #[cfg(windows)]
            ensure!(library.get::<extern "system" fn() -> bool>(b"InitDll")?());
            let factory = library.get::<extern "system" fn() -> *mut IPluginFactory>(b"GetPluginFactory")?();
            let factory = ComPtr::from_raw(factory).context("no factory")?;
            let (mut class, mut instance): (PClassInfo, _) = (mem::zeroed(), ptr::null_mut());
            ensure!(factory.countClasses() == 1 && factory.getClassInfo(1, &mut class) != kResultOk);
            ensure!(factory.getClassInfo(0, &mut class) == kResultOk);
            factory.createInstance(class.cid.as_ptr(), IComponent::IID.as_ptr().cast(), &mut instance);
            let component = ComPtr::<IComponent>::from_raw(instance.cast()).context("no instance")?;
            let processor = component.cast::<IAudioProcessor>().context("no processor")?;
            let mut setup = ProcessSetup { maxSamplesPerBlock: block as i32, sampleRate: rate, ..mem::zeroed() };
            ensure!(component.initialize(ptr::null_mut()) == kResultOk);
            ensure!(component.activateBus(MediaTypes_::kAudio as _, BusDirections_::kInput as _, 1, 1) == kResultOk);
            ensure!(processor.setupProcessing(&mut setup) == kResultOk);
            ensure!(component.setActive(1) == kResultOk && processor.setProcessing(1) == kResultOk);
            Ok(Self { processor, component, block, _library: library })
        }
    }

    pub fn latency_samples(&self) -> usize {
        // SAFETY: the instance is active.
        unsafe { self.processor.getLatencySamples() as usize }
    }

    /// Plays whole blocks of `mic` and `far` on both channels, and returns the left output.
    pub fn play(&self, mic: &[f32], far: &[f32]) -> Result<Vec<f32>> {
        let mut played = Vec::new();
        for (mic, far) in mic.chunks_exact(self.block).zip(far.chunks_exact(self.block)) {
            let mut inputs = [mic.to_vec(), far.to_vec()];
            let mut output = [(); 2].map(|()| vec![f32::NAN; self.block]);
            let mut channels = output.each_mut().map(|channel| channel.as_mut_ptr());
            // SAFETY: each buffer holds a block.
            unsafe { self.process(&mut inputs.each_mut().map(|input| [input.as_mut_ptr(); 2]), 2, &mut channels) }?;
            played.extend(&output[0]);
        }
        Ok(played)
    }

    /// The host says that it has `input_count` inputs.
    ///
    /// # Safety
    /// Each channel that the plugin may use is null or holds a block.
    pub unsafe fn process(&self, inputs: &mut [Channels; 2], input_count: i32, output: &mut Channels) -> Result<()> {
        let bus = |channels: &mut Channels| AudioBusBuffers {
            numChannels: 2,
            silenceFlags: 0,
            __field0: AudioBusBuffers__type0 { channelBuffers32: channels.as_mut_ptr() },
        };
        let (mut inputs, mut output) = (inputs.each_mut().map(bus), bus(output));
        // SAFETY: the caller's promise, and the rest of the call may be null.
        let result = unsafe {
            self.processor.process(&mut ProcessData {
                numSamples: self.block as i32,
                numInputs: input_count,
                numOutputs: 1,
                inputs: inputs.as_mut_ptr(),
                outputs: &mut output,
                ..mem::zeroed()
            })
        };
        ensure!(result == kResultOk, "processing failed with {result}");
        Ok(())
    }
}

impl Drop for Vst3 {
    fn drop(&mut self) {
        // SAFETY: the start-up's calls, undone in order.
        unsafe {
            self.processor.setProcessing(0);
            self.component.setActive(0);
            self.component.terminate();
        }
    }
}
