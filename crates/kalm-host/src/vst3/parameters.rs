//! A VST3 plugin's parameters, by name and as text.

use std::mem;

use anyhow::{Context, Result, ensure};
use vst3::Steinberg::Vst::{IEditControllerTrait, ParameterInfo, String128};
use vst3::Steinberg::kResultOk;

use super::Vst3;

// SAFETY, throughout: each answer goes into memory of its type, and text ends in a zero.
impl Vst3 {
    /// Only before the instance is active.
    pub(crate) fn set(&self, name: &str, text: &str) -> Result<()> {
        let (id, mut value) = (self.parameter(name)?.id, 0.0);
        let mut typed: Vec<_> = text.encode_utf16().chain([0]).collect();
        unsafe {
            let result = self.controller.getParamValueByString(id, typed.as_mut_ptr(), &mut value);
            ensure!(result == kResultOk, "{name} cannot be {text}");
            ensure!(self.controller.setParamNormalized(id, value) == kResultOk);
        }
        Ok(())
    }

    /// With its unit, as in CLAP.
    pub(crate) fn get(&self, name: &str) -> Result<String> {
        let (ParameterInfo { id, units, .. }, mut text) = (self.parameter(name)?, [0; 128]);
        let result =
            unsafe { self.controller.getParamStringByValue(id, self.controller.getParamNormalized(id), &mut text) };
        ensure!(result == kResultOk, "{name} has no value");
        Ok(read(&text) + &read(&units))
    }

    fn parameter(&self, name: &str) -> Result<ParameterInfo> {
        let describe = |index| unsafe {
            let mut info = mem::zeroed();
            (self.controller.getParameterInfo(index, &mut info) == kResultOk).then_some(info)
        };
        let count = unsafe { self.controller.getParameterCount() };
        let found = (0..count).filter_map(describe).find(|info| read(&info.title) == name);
        found.with_context(|| format!("there is no parameter {name}"))
    }
}

fn read(text: &String128) -> String {
    String::from_utf16_lossy(text.split(|&unit| unit == 0).next().unwrap_or_default())
}
