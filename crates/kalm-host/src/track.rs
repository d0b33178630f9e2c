//! A playing plugin and its editor, the same in either format.

use std::path::Path;

use anyhow::Result;

use crate::habits::{Frame, Habits, Size};
use crate::player::{Blocks, Edit, Player};
use crate::plugin::Plugin;
use crate::vst3::Vst3;

#[derive(Clone, Copy, Debug)]
pub enum Api {
    Clap,
    Vst3,
}

pub struct Track {
    instance: Instance,
    block: usize,
    /// The host's own bypass. It stops calling the plugin without telling it, as REAPER does.
    pub is_bypassed: bool,
}

enum Instance {
    Clap(Box<Player>, Plugin),
    Vst3(Vst3),
}

impl Api {
    pub const ALL: [Self; 2] = [Self::Clap, Self::Vst3];
}

impl Track {
    /// With these parameters typed in. Every call will hold `block` samples.
    pub fn start(api: Api, binary: &Path, rate: f64, block: usize, parameters: &[(&str, &str)]) -> Result<Self> {
        let instance = match api {
            Api::Clap => {
                let mut plugin = Plugin::load(binary)?;
                parameters.iter().try_for_each(|(name, text)| plugin.set(name, text))?;
                Instance::Clap(Box::new(plugin.activate(rate, block)?), plugin)
            }
            Api::Vst3 => Instance::Vst3(Vst3::start_with(binary, rate, block, |plugin| {
                parameters.iter().try_for_each(|(name, text)| plugin.set(name, text))
            })?),
        };
        Ok(Self { instance, block, is_bypassed: false })
    }

    /// Plays whole blocks on both channels, and returns the left output. Then the main thread has its turn.
    pub fn play(&mut self, mic: &[f32], far: &[f32]) -> Result<Vec<f32>> {
        let output = match &mut self.instance {
            _ if self.is_bypassed => mic.to_vec(),
            Instance::Clap(player, _) => player.play(&[mic, mic], &[far, far], Blocks::Fixed(self.block))?.remove(0),
            Instance::Vst3(plugin) => plugin.play(mic, far)?,
        };
        match &mut self.instance {
            Instance::Clap(_, plugin) => _ = plugin.idle(),
            Instance::Vst3(plugin) => plugin.idle(),
        }
        Ok(output)
    }

    /// A parameter's value as the host would show it.
    pub fn get(&mut self, name: &str) -> Result<String> {
        match &mut self.instance {
            Instance::Clap(_, plugin) => plugin.get(name),
            Instance::Vst3(plugin) => plugin.get(name),
        }
    }

    /// What the editor has told the host since the last call.
    pub fn take_edits(&mut self) -> Result<Vec<Edit>> {
        match &mut self.instance {
            Instance::Clap(player, _) => Ok(player.take_edits()),
            Instance::Vst3(plugin) => plugin.take_edits(),
        }
    }

    /// # Safety
    /// `parent` must be an X11 window or the handle of a Windows one, until the editor is closed.
    pub unsafe fn open_editor(&mut self, parent: usize, habits: Habits) -> Result<()> {
        // SAFETY: the caller's promise.
        unsafe {
            match &mut self.instance {
                Instance::Clap(_, plugin) => plugin.open_editor(parent, habits),
                Instance::Vst3(plugin) => plugin.open_editor(parent, habits),
            }
        }
    }

    /// The size that the host's window should have now.
    pub fn editor_size(&self) -> Size {
        self.with_frame(|frame| frame.size())
    }

    /// How many of the editor's requests for a size the host has refused.
    pub fn refusals(&self) -> usize {
        self.with_frame(|frame| frame.refusals())
    }

    /// The user drags the host's window, which goes as near to `size` as the editor allows.
    pub fn resize_editor(&mut self, size: Size) -> Result<()> {
        let size = match &mut self.instance {
            Instance::Clap(_, plugin) => plugin.resize_editor(size)?,
            Instance::Vst3(plugin) => plugin.resize_editor(size)?,
        };
        self.with_frame(|frame| frame.set_size(size));
        Ok(())
    }

    /// The window moves to a display with another scale.
    pub fn rescale_editor(&mut self, scale: f64) -> Result<()> {
        match &mut self.instance {
            Instance::Clap(_, plugin) => plugin.rescale_editor(scale),
            Instance::Vst3(plugin) => plugin.rescale_editor(scale),
        }
    }

    pub fn close_editor(&mut self) -> Result<()> {
        match &mut self.instance {
            Instance::Clap(_, plugin) => plugin.close_editor(),
            Instance::Vst3(plugin) => plugin.close_editor(),
        }
    }

    fn with_frame<T>(&self, read: impl FnOnce(&Frame) -> T) -> T {
        match &self.instance {
            Instance::Clap(_, plugin) => plugin.with_frame(read),
            Instance::Vst3(plugin) => read(plugin.frame()),
        }
    }
}
