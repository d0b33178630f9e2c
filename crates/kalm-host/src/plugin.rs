//! The main thread's side of a plugin.

use std::ffi::CString;
use std::path::Path;
use std::thread;

use anyhow::{Context, Result, ensure};
use clack_extensions::audio_ports::{AudioPortInfoBuffer, PluginAudioPorts};
use clack_extensions::audio_ports_config::PluginAudioPortsConfig;
use clack_extensions::gui::{GuiConfiguration, GuiSize, PluginGui, Window};
use clack_extensions::latency::PluginLatency;
use clack_extensions::params::{ParamInfoBuffer, ParamInfoFlags, PluginParams};
use clack_extensions::state::PluginState;
use clack_host::extensions::{Extension, PluginExtensionSide};
use clack_host::prelude::*;

use crate::callbacks::{Host, MainThread, Requests, Shared};
use crate::habits::{Frame, Habits, Size};
use crate::player::{Blocks, Change, Player};
use crate::scene::Scene;

/// One instance of the first plugin in a CLAP binary. It is held to CLAP's rule that a latency changes only inside
/// `activate`, and is announced there.
pub struct Plugin {
    instance: PluginInstance<Host>,
    /// As the last activation left it.
    latency: u32,
}

/// A parameter as the plugin describes it. Its values run from 0 to `max`.
#[derive(Clone, Debug)]
pub struct Parameter {
    pub id: u32,
    pub name: String,
    pub max: f64,
    pub is_automatable: bool,
    pub is_bypass: bool,
}

impl Plugin {
    pub fn load(path: &Path) -> Result<Self> {
        // SAFETY: loading a library runs its code, and callers pass Kalm's own binary.
        let entry = unsafe { PluginEntry::load(path) }.with_context(|| format!("cannot load {}", path.display()))?;
        let factory = entry.get_plugin_factory().context("the binary has no plugin factory")?;
        let id = factory.plugin_descriptors().find_map(|plugin| plugin.id()).context("the binary has no plugin")?;
        let host = HostInfo::new(env!("CARGO_PKG_NAME"), "Kalm", "", env!("CARGO_PKG_VERSION"))?;
        let instance = PluginInstance::<Host>::new(|_| Shared::new(), |shared| MainThread(shared), &entry, id, &host)?;
        Ok(Self { instance, latency: 0 })
    }

    /// Selects the layout with these channel counts. With 0 for `far_channels`, it has no sidechain.
    pub fn select_layout(&mut self, mic_channels: u32, far_channels: u32) -> Result<()> {
        let (layouts, ports) = (self.extension::<PluginAudioPortsConfig>()?, self.extension::<PluginAudioPorts>()?);
        let plugin = self.instance.plugin_handle();
        let channels =
            |port| ports.get(&plugin, port, true, &mut AudioPortInfoBuffer::new()).map_or(0, |info| info.channel_count);
        (0..layouts.count(&plugin))
            .filter(|&index| layouts.select(&plugin, ClapId::new(index)).is_ok())
            .find(|_| [0, 1].map(channels) == [mic_channels, far_channels])
            .map(drop)
            .context("the plugin has no such layout")
    }

    pub fn activate(&mut self, sample_rate: f64, max_block: usize) -> Result<Player> {
        let audio = PluginAudioConfiguration { sample_rate, min_frames_count: 1, max_frames_count: max_block as u32 };
        let announced = self.instance.access_shared_handler(Shared::latency_changes);
        self.instance.access_shared_handler(|shared| shared.set_activating(true));
        let stopped = self.instance.activate(|_, _| (), audio);
        self.instance.access_shared_handler(|shared| shared.set_activating(false));
        let (stopped, latency) = (stopped?, self.reported_latency()?);
        let has_announced = self.instance.access_shared_handler(Shared::latency_changes) > announced;
        ensure!(has_announced || latency == self.latency, "the plugin did not announce its new latency");
        self.latency = latency;
        Player::start(stopped)
    }

    pub fn deactivate(&mut self, player: Player) {
        self.instance.deactivate(player.stop());
    }

    /// Plays `scene` in mono. Returns the output in step with the mic, and the latency that was taken out of it.
    pub fn cancel(&mut self, scene: &Scene, rate: f64, block: usize) -> Result<(Vec<f32>, usize)> {
        self.select_layout(1, 1)?;
        let mut player = self.activate(rate, block)?;
        let latency = self.latency_samples()?;
        let [mic, far] = [&scene.mic, &scene.far].map(|signal| [signal.clone(), vec![0.0; latency]].concat());
        let output = player.play(&[&mic], &[&far], Blocks::Fixed(block))?;
        self.deactivate(player);
        Ok((output[0][latency..].to_vec(), latency))
    }

    /// Lets the plugin do its main-thread work, and returns what it has asked for since the last call.
    pub fn idle(&mut self) -> Requests {
        self.instance.call_on_main_thread_callback();
        self.instance.access_shared_handler(Shared::take_requests)
    }

    pub fn latency_samples(&mut self) -> Result<usize> {
        ensure!(self.reported_latency()? == self.latency, "the plugin's latency changed outside `activate`");
        Ok(self.latency as usize)
    }

    pub fn parameters(&mut self) -> Result<Vec<Parameter>> {
        let params = self.extension::<PluginParams>()?;
        let plugin = self.instance.plugin_handle();
        let describe = |index| {
            let mut buffer = ParamInfoBuffer::new();
            let info = params.get_info(&plugin, index, &mut buffer).context("a parameter has no description")?;
            Ok(Parameter {
                id: info.id.get(),
                name: String::from_utf8_lossy(info.name).into_owned(),
                max: info.max_value,
                is_automatable: info.flags.contains(ParamInfoFlags::IS_AUTOMATABLE),
                is_bypass: info.flags.contains(ParamInfoFlags::IS_BYPASS),
            })
        };
        (0..params.count(&plugin)).map(describe).collect()
    }

    /// The change that typing `text` into the parameter `name` would make.
    pub fn change(&mut self, name: &str, text: &str) -> Result<Change> {
        let (params, id) = (self.extension::<PluginParams>()?, self.parameter_id(name)?);
        let value = params.text_to_value(&self.instance.plugin_handle(), id, &CString::new(text)?);
        Ok(Change { id: id.get(), value: value.with_context(|| format!("{name} cannot be {text}"))? })
    }

    /// Sets a parameter while the plugin is inactive. While it plays, use [`Player::schedule`].
    pub fn set(&mut self, name: &str, text: &str) -> Result<()> {
        let (params, events) = (self.extension::<PluginParams>()?, [self.change(name, text)?.event(0)]);
        let mut plugin = self.instance.inactive_plugin_handle().context("the plugin is active")?;
        params.flush(&mut plugin, &InputEvents::from_buffer(&events), &mut OutputEvents::void());
        Ok(())
    }

    /// A parameter's value as the host would show it.
    pub fn get(&mut self, name: &str) -> Result<String> {
        let (params, id) = (self.extension::<PluginParams>()?, self.parameter_id(name)?);
        let value = params.get_value(&self.instance.plugin_handle(), id).context("the parameter has no value")?;
        self.describe(Change { id: id.get(), value })
    }

    /// The value of `change` as the host would show it.
    pub fn describe(&mut self, change: Change) -> Result<String> {
        let params = self.extension::<PluginParams>()?;
        let mut buffer = [0; 256];
        let text =
            params.value_to_text(&self.instance.plugin_handle(), ClapId::new(change.id), change.value, &mut buffer)?;
        Ok(String::from_utf8_lossy(text).into_owned())
    }

    pub fn save_state(&mut self) -> Result<Vec<u8>> {
        let mut state = Vec::new();
        self.extension::<PluginState>()?.save(&self.instance.plugin_handle(), &mut state)?;
        Ok(state)
    }

    pub fn load_state(&mut self, mut state: &[u8]) -> Result<()> {
        Ok(self.extension::<PluginState>()?.load(&self.instance.plugin_handle(), &mut state)?)
    }

    /// # Safety
    /// As for [`Track::open_editor`](crate::Track::open_editor).
    pub(crate) unsafe fn open_editor(&mut self, parent: usize, habits: Habits) -> Result<()> {
        // SAFETY: the caller's promise.
        let parent = if cfg!(windows) {
            unsafe { Window::from_win32_hwnd(parent as _) }
        } else {
            Window::from_x11_handle(parent as _)
        };
        let gui = self.extension::<PluginGui>()?;
        let plugin = self.instance.plugin_handle();
        gui.create(&plugin, GuiConfiguration { api_type: parent.api_type(), is_floating: false })?;
        habits.scale.map(|scale| gui.set_scale(&plugin, scale)).transpose()?;
        let size = gui.get_size(&plugin).context("the editor has no size")?;
        self.with_frame(|frame| frame.open([size.width, size.height], habits));
        let plugin = self.instance.plugin_handle();
        // SAFETY: the caller's promise.
        unsafe { gui.set_parent(&plugin, parent) }?;
        Ok(gui.show(&plugin)?)
    }

    pub(crate) fn with_frame<T>(&self, read: impl FnOnce(&Frame) -> T) -> T {
        self.instance.access_shared_handler(|shared| read(&shared.frame))
    }

    pub(crate) fn rescale_editor(&mut self, scale: f64) -> Result<()> {
        Ok(self.extension::<PluginGui>()?.set_scale(&self.instance.plugin_handle(), scale)?)
    }

    /// Resizes the editor as nearly as it allows, and returns the size taken.
    pub(crate) fn resize_editor(&mut self, [width, height]: Size) -> Result<Size> {
        let gui = self.extension::<PluginGui>()?;
        let plugin = self.instance.plugin_handle();
        let size = gui.adjust_size(&plugin, GuiSize { width, height }).context("the editor cannot be resized")?;
        gui.set_size(&plugin, size)?;
        Ok([size.width, size.height])
    }

    pub(crate) fn close_editor(&mut self) -> Result<()> {
        self.extension::<PluginGui>()?.destroy(&self.instance.plugin_handle());
        Ok(())
    }

    fn reported_latency(&mut self) -> Result<u32> {
        Ok(self.extension::<PluginLatency>()?.get(&self.instance.plugin_handle()))
    }

    fn parameter_id(&mut self, name: &str) -> Result<ClapId> {
        let parameter = self.parameters()?.into_iter().find(|parameter| parameter.name == name);
        Ok(ClapId::new(parameter.with_context(|| format!("there is no parameter {name}"))?.id))
    }

    fn extension<E: Extension<ExtensionSide = PluginExtensionSide>>(&self) -> Result<E> {
        let extension = self.instance.plugin_shared_handle().get_extension();
        extension.with_context(|| format!("the plugin lacks {}", std::any::type_name::<E>()))
    }
}

/// Checked here, so that no test can forget to.
impl Drop for Plugin {
    fn drop(&mut self) {
        let out_of_turn = self.instance.access_shared_handler(Shared::has_announced_out_of_turn);
        assert!(!out_of_turn || thread::panicking(), "the plugin announced a latency outside `activate`");
    }
}
