//! The editor as a user drives it, with a stand-in for the host.

mod controls;
mod meters;
mod status;

use std::sync::{Arc, Mutex};

use egui::{Event, Key, Modifiers, PointerButton, Pos2, Role, Vec2};
use egui_kittest::kittest::Queryable;
use egui_kittest::{Harness, Node};
use kalm_dsp::Format;
use nice_plug::prelude::{GuiContextInner, ParamPtr, ParamSetter, PluginApi, PluginState};

use super::view::View;
use crate::geometry::INITIAL_POINTS;
use crate::params::KalmParams;
use crate::processor::Processor;
use crate::readings::Readings;

const RATE: f64 = 16_000.0;
/// Short enough for two clicks to count as a double click.
const FRAME_SECONDS: f32 = 0.02;
const VARIANTS: &str = "Variants from the papers";

/// Applies the editor's changes at once, and logs them: `(` begins a gesture, `=` sets, and `)` ends it.
#[derive(Default)]
struct Host {
    gestures: Mutex<String>,
}

impl GuiContextInner for Host {
    unsafe fn raw_begin_set_parameter(&self, _param: ParamPtr) {
        self.gestures.lock().unwrap().push('(');
    }

    unsafe fn raw_set_parameter_normalized(&self, param: ParamPtr, normalized: f32) {
        self.gestures.lock().unwrap().push('=');
        // SAFETY: the view that made this call holds the parameter. Only a host can set one, and only this way.
        unsafe { param._internal_set_normalized_value(normalized) };
    }

    unsafe fn raw_end_set_parameter(&self, _param: ParamPtr) {
        self.gestures.lock().unwrap().push(')');
    }

    fn plugin_api(&self) -> PluginApi {
        PluginApi::Clap
    }

    fn get_state(&self) -> PluginState {
        unreachable!("the editor has no presets")
    }

    fn set_state(&self, _state: PluginState) {
        unreachable!("the editor has no presets")
    }

    fn request_restart(&self) {
        unreachable!("only the processor asks for a restart")
    }
}

/// A processor, beside what it shares with the editor.
struct OpenProcessor {
    audio: Processor,
    params: Arc<KalmParams>,
    readings: Arc<Readings>,
}

impl OpenProcessor {
    fn new() -> Self {
        let audio = Processor::default();
        audio.readings().set_watched(true);
        Self { params: audio.params(), readings: audio.readings(), audio }
    }

    fn activate(&mut self, format: Format) {
        self.audio.activate(format);
    }
}

struct Desk {
    processor: OpenProcessor,
    host: Arc<Host>,
    screen: Harness<'static>,
}

impl Desk {
    fn new() -> Self {
        Self::with_size(INITIAL_POINTS)
    }

    fn with_size(size: Vec2) -> Self {
        let mut processor = OpenProcessor::new();
        processor.activate(mono(RATE));
        let host = Arc::new(Host::default());
        let (mut view, views_host) = (View::new(processor.params.clone(), processor.readings.clone()), host.clone());
        let screen = Harness::builder()
            .with_size(size)
            .with_step_dt(FRAME_SECONDS)
            .with_context_setup(super::theme::apply)
            .build_ui(move |ui| view.show(ui, &ParamSetter::new(&*views_host)));
        Self { processor, host, screen }
    }

    /// Plays audio through the real canceller, and then draws. Returns the output.
    fn play(&mut self, mic: &[f32], far: &[f32]) -> Vec<f32> {
        let (mut mic, mut far) = (mic.to_vec(), far.to_vec());
        for (mic, far) in mic.chunks_mut(256).zip(far.chunks_mut(256)) {
            self.processor.audio.process(&mut [mic], &[far]);
        }
        self.screen.step();
        mic
    }

    fn removed_db(&mut self, mic: &[f32], far: &[f32]) -> f32 {
        kalm_sim::echo_removed_db(mic, &self.play(mic, far))
    }

    fn node<'a>(&'a self, role: Role, label: &'a str) -> Node<'a> {
        self.screen.get_by_role_and_label(role, label)
    }

    fn shows(&self, text: &str) -> bool {
        self.screen.query_all_by_label_contains(text).next().is_some()
    }

    fn click(&mut self, label: &str) {
        self.node(Role::Button, label).click();
        self.screen.run_steps(2);
    }

    fn unfold(&mut self) {
        self.click("Advanced");
        self.click(VARIANTS);
    }

    fn choose(&mut self, menu: &str, choice: &str) {
        self.node(Role::ComboBox, menu).click();
        self.screen.run_steps(3);
        self.screen.get_by_label(choice).click();
        self.screen.run_steps(2);
    }

    fn type_value(&mut self, value_label: &str, text: &str, last_key: Key) {
        self.click(value_label);
        self.screen.event(Event::Text(text.to_owned()));
        self.screen.key_press(last_key);
        self.screen.run_steps(2);
    }

    fn double_click(&mut self, role: Role, label: &str) {
        let position = self.node(role, label).rect().center();
        self.screen.hover_at(position);
        for pressed in [true, false, true, false] {
            self.pointer_button(position, pressed);
        }
    }

    /// Drags a slider by `distance` points.
    fn drag(&mut self, label: &str, distance: f32) {
        self.drag_by(Role::Slider, label, Vec2::X * distance);
    }

    /// In four moves.
    fn drag_by(&mut self, role: Role, label: &str, way: Vec2) {
        let start = self.node(role, label).rect().center();
        self.screen.hover_at(start);
        self.pointer_button(start, true);
        for quarter in 1..=4 {
            self.screen.hover_at(start + way * quarter as f32 / 4.0);
            self.screen.step();
        }
        self.pointer_button(start + way, false);
    }

    /// For each frame, how far right of `start` the pointer goes, and whether it is then pressed or released.
    fn frames(&mut self, start: Pos2, frames: &[&[(f32, Option<bool>)]]) {
        for frame in frames {
            for &(distance, pressed) in *frame {
                let (pos, button, modifiers) = (start + Vec2::X * distance, PointerButton::Primary, Modifiers::NONE);
                let click = pressed.map(|pressed| Event::PointerButton { pos, button, pressed, modifiers });
                self.screen.input_mut().events.extend([Event::PointerMoved(pos)].into_iter().chain(click));
            }
            self.screen.step();
        }
    }

    fn pointer_button(&mut self, pos: Pos2, pressed: bool) {
        let (button, modifiers) = (PointerButton::Primary, Modifiers::NONE);
        self.screen.event(Event::PointerButton { pos, button, pressed, modifiers });
        self.screen.step();
    }

    fn take_gestures(&self) -> String {
        std::mem::take(&mut self.host.gestures.lock().unwrap())
    }
}

fn mono(sample_rate: f64) -> Format {
    Format { sample_rate, mic_channels: 1, far_channels: 1 }
}
