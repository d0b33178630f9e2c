//! Just enough of a VST3 host for audio and an editor. There is no safe one on crates.io, so this calls the interfaces.

mod callbacks;
mod editor;
mod parameters;

use std::path::Path;
use std::{mem, ptr};

use anyhow::{Context, Result, ensure};
use libloading::Library;
use vst3::Steinberg::Vst::{
    AudioBusBuffers, AudioBusBuffers__type0, BusDirections_, IAudioProcessor, IAudioProcessorTrait, IComponent,
    IComponentTrait, IEditController, IEditControllerTrait, MediaTypes_, ProcessData, ProcessSetup, SpeakerArrangement,
};
use vst3::Steinberg::{IPlugView, IPluginBaseTrait, IPluginFactory, IPluginFactoryTrait, PClassInfo, kResultOk};
use vst3::{ComPtr, ComWrapper, Interface};

use self::callbacks::Callbacks;

/// A stereo bus.
pub type Channels = [*mut f32; 2];

/// An active instance of the only plugin in a VST3 library. Its fields are dropped in this order.
pub struct Vst3 {
    view: Option<ComPtr<IPlugView>>,
    controller: ComPtr<IEditController>,
    processor: ComPtr<IAudioProcessor>,
    component: ComPtr<IComponent>,
    callbacks: ComWrapper<Callbacks>,
    block: usize,
    _library: Library,
}

impl Vst3 {
    /// Every call will hold `block` samples.
    pub fn start(library: &Path, rate: f64, block: usize) -> Result<Self> {
        Self::start_with(library, rate, block, |_| Ok(()))
    }

    /// Likewise, with a chance to `prepare` the instance before it is active.
    pub fn start_with(
        library: &Path,
        rate: f64,
        block: usize,
        prepare: impl FnOnce(&Self) -> Result<()>,
    ) -> Result<Self> {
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
            let (controller, callbacks) =
                (component.cast::<IEditController>().context("no controller")?, Callbacks::new());
            ensure!(controller.setComponentHandler(callbacks::pointer(&callbacks)) == kResultOk);
            let plugin = Self { view: None, controller, processor, component, callbacks, block, _library: library };
            prepare(&plugin)?;
            ensure!(plugin.processor.setupProcessing(&mut setup) == kResultOk);
            ensure!(plugin.component.setActive(1) == kResultOk && plugin.processor.setProcessing(1) == kResultOk);
            Ok(plugin)
        }
    }

    /// Asks for one input bus and one output bus of these speakers, and checks that the plugin then reports them.
    pub fn arrange(&self, speakers: SpeakerArrangement) -> Result<()> {
        let [mut input, mut output] = [speakers; 2];
        // SAFETY: each pointer is to one arrangement.
        unsafe {
            ensure!(self.processor.setBusArrangements(&mut input, 1, &mut output, 1) == kResultOk, "it is refused");
            self.processor.getBusArrangement(BusDirections_::kInput as _, 0, &mut input);
            self.processor.getBusArrangement(BusDirections_::kOutput as _, 0, &mut output);
        }
        ensure!([input, output] == [speakers; 2], "the plugin reports {input:#x} and {output:#x}");
        Ok(())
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

    /// Plays whole blocks with every input on one bus, as a host with no sidechains does.
    pub fn play_on_one_bus(&self, inputs: &[&[f32]], output_count: usize) -> Result<Vec<Vec<f32>>> {
        let length = inputs.iter().map(|input| input.len()).min().unwrap_or(0) / self.block * self.block;
        let mut inputs: Vec<_> = inputs.iter().map(|input| input.to_vec()).collect();
        let mut outputs = vec![vec![f32::NAN; length]; output_count];
        for start in (0..length).step_by(self.block) {
            let [mut inputs, mut outputs] = [&mut inputs, &mut outputs]
                .map(|channels| channels.iter_mut().map(|channel| channel[start..].as_mut_ptr()).collect::<Vec<_>>());
            // SAFETY: each channel has a block left.
            unsafe { self.call(&mut [bus(&mut inputs)], 1, bus(&mut outputs)) }?;
        }
        Ok(outputs)
    }

    /// The host says that it has `input_count` inputs.
    ///
    /// # Safety
    /// Each channel that the plugin may use is null or holds a block.
    pub unsafe fn process(&self, inputs: &mut [Channels; 2], input_count: i32, output: &mut Channels) -> Result<()> {
        // SAFETY: the caller's promise.
        unsafe { self.call(&mut inputs.each_mut().map(|input| bus(input)), input_count, bus(output)) }
    }

    /// # Safety
    /// As for [`Vst3::process`].
    unsafe fn call(&self, inputs: &mut [AudioBusBuffers], input_count: i32, mut output: AudioBusBuffers) -> Result<()> {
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

fn bus(channels: &mut [*mut f32]) -> AudioBusBuffers {
    AudioBusBuffers {
        numChannels: channels.len() as i32,
        silenceFlags: 0,
        __field0: AudioBusBuffers__type0 { channelBuffers32: channels.as_mut_ptr() },
    }
}

impl Drop for Vst3 {
    fn drop(&mut self) {
        self.close_editor().ok();
        // SAFETY: the start-up's calls, undone in order.
        unsafe {
            self.processor.setProcessing(0);
            self.component.setActive(0);
            self.component.terminate();
        }
    }
}
