//! VST3's entry points and factory.

mod controller;
mod view;

use std::ffi::c_void;
use std::ptr;
use std::sync::OnceLock;

use nice_plug::wrapper::setup_logger;
use nice_plug::wrapper::vst3::{PluginInfo, Wrapper};
use vst3::Steinberg::Vst::{
    AudioBusBuffers, AudioBusBuffers__type0, BusDirection, IAudioProcessor, IAudioProcessorVtbl, ProcessData,
    SpeakerArr, SpeakerArrangement,
};
use vst3::Steinberg::{
    FIDString, FUnknown, IPluginFactory, IPluginFactory2Trait, IPluginFactory3, IPluginFactory3Trait,
    IPluginFactoryTrait, PClassInfo, PClassInfo2, PClassInfoW, PFactoryInfo, kInvalidArgument, kResultOk, tresult,
};
use vst3::{Class, ComPtr, ComWrapper};

use super::buses::{self, Bus, INPUT_BUSES, items};
use crate::plugin::{self, Vst3};

/// An interface's methods, which are the same for every instance.
struct Methods<Table> {
    unchecked: Table,
    checked: Table,
}

static METHODS: OnceLock<Methods<IAudioProcessorVtbl>> = OnceLock::new();

#[cfg_attr(target_os = "windows", unsafe(export_name = "InitDll"))]
#[cfg_attr(target_os = "macos", unsafe(export_name = "bundleEntry"))]
#[cfg_attr(not(any(target_os = "windows", target_os = "macos")), unsafe(export_name = "ModuleEntry"))]
extern "system" fn load(#[cfg(not(target_os = "windows"))] _library: *mut c_void) -> bool {
    setup_logger::<Vst3>();
    true
}

#[cfg_attr(target_os = "windows", unsafe(export_name = "ExitDll"))]
#[cfg_attr(target_os = "macos", unsafe(export_name = "bundleExit"))]
#[cfg_attr(not(any(target_os = "windows", target_os = "macos")), unsafe(export_name = "ModuleExit"))]
extern "system" fn unload() -> bool {
    true
}

#[unsafe(export_name = "GetPluginFactory")]
extern "system" fn factory() -> *mut IPluginFactory {
    ComWrapper::new(Factory(PluginInfo::for_plugin::<Vst3>())).to_com_ptr().map_or(ptr::null_mut(), ComPtr::into_raw)
}

struct Factory(PluginInfo);

impl Class for Factory {
    type Interfaces = (IPluginFactory3,);
}

/// Answers a question about the class at `index`, of which there is one.
///
/// # Safety
/// `place` must be null or writable.
unsafe fn answer<T>(index: i32, place: *mut T, value: T) -> tresult {
    if index != 0 || place.is_null() {
        return kInvalidArgument;
    }
    // SAFETY: the caller's promise.
    unsafe { place.write(value) };
    kResultOk
}

// SAFETY, in all three: a host passes its own memory for each answer, and identifiers of 16 bytes.
impl IPluginFactoryTrait for Factory {
    unsafe fn getFactoryInfo(&self, place: *mut PFactoryInfo) -> tresult {
        unsafe { answer(0, place, self.0.create_factory_info()) }
    }

    unsafe fn countClasses(&self) -> i32 {
        1
    }

    unsafe fn getClassInfo(&self, index: i32, place: *mut PClassInfo) -> tresult {
        unsafe { answer(index, place, self.0.create_class_info()) }
    }

    unsafe fn createInstance(&self, class: FIDString, interface: FIDString, place: *mut *mut c_void) -> tresult {
        if unsafe { class.cast::<[u8; 16]>().as_ref() } != Some(self.0.cid) || interface.is_null() || place.is_null() {
            return kInvalidArgument;
        }
        let instance = ComWrapper::new(Wrapper::<Vst3>::new());
        let Some((processor, controller)) = instance.to_com_ptr::<IAudioProcessor>().zip(instance.to_com_ptr()) else {
            return kInvalidArgument;
        };
        let raw = processor.as_ptr();
        // SAFETY: nobody else has the instance yet, and its new methods live for ever and expect the same `this`.
        unsafe {
            controller::correct(&controller, plugin::take_created_window());
            let unchecked = *(*raw).vtbl;
            let checked = IAudioProcessorVtbl { process, getBusArrangement: arrangement, ..unchecked };
            (*raw).vtbl = &METHODS.get_or_init(|| Methods { unchecked, checked }).checked;
            (unchecked.base.queryInterface)(raw.cast(), interface.cast(), place)
        }
    }
}

impl IPluginFactory2Trait for Factory {
    unsafe fn getClassInfo2(&self, index: i32, place: *mut PClassInfo2) -> tresult {
        unsafe { answer(index, place, self.0.create_class_info_2()) }
    }
}

impl IPluginFactory3Trait for Factory {
    unsafe fn getClassInfoUnicode(&self, index: i32, place: *mut PClassInfoW) -> tresult {
        unsafe { answer(index, place, self.0.create_class_info_unicode()) }
    }

    unsafe fn setHostContext(&self, _: *mut FUnknown) -> tresult {
        kResultOk
    }
}

/// nice-plug has no name for four channels, and makes up one with a subwoofer.
unsafe extern "system" fn arrangement(
    this: *mut IAudioProcessor,
    direction: BusDirection,
    index: i32,
    place: *mut SpeakerArrangement,
) -> tresult {
    let Some(methods) = METHODS.get() else { return kInvalidArgument };
    // SAFETY: the host's arguments go on as they came, and after a success `place` has been written.
    unsafe {
        let result = (methods.unchecked.getBusArrangement)(this, direction, index, place);
        if result == kResultOk && (*place).count_ones() == 4 {
            *place = SpeakerArr::k40Music;
        }
        result
    }
}

unsafe extern "system" fn process(this: *mut IAudioProcessor, call: *mut ProcessData) -> tresult {
    // SAFETY: the host's pointers are null, or hold as many items as it says for the length of this call.
    // Kalm accepts only 32-bit samples, and the union's other member is a pointer too.
    unsafe {
        let (Some(methods), Some(mut call)) = (METHODS.get(), call.as_ref().copied()) else { return kInvalidArgument };
        let checked = |bus: &AudioBusBuffers| Bus::new(bus.__field0.channelBuffers32, bus.numChannels);
        let mut inputs =
            buses::checked_inputs(items(call.inputs, call.numInputs).iter().map(checked)).map(|bus| AudioBusBuffers {
                numChannels: bus.count.into(),
                silenceFlags: 0,
                __field0: AudioBusBuffers__type0 { channelBuffers32: bus.channels },
            });
        (call.inputs, call.numInputs) = (inputs.as_mut_ptr(), INPUT_BUSES as i32);
        // With nowhere to put the audio, the call only carries parameters.
        if items(call.outputs, call.numOutputs).iter().any(|bus| checked(bus).is_none()) {
            call.numOutputs = 0;
        }
        (methods.unchecked.process)(this, &mut call)
    }
}
