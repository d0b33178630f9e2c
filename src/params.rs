//! The parameters. Projects and automation refer to their IDs, ranges and curves, so none of those may change.

mod choices;

use std::ops::RangeInclusive;
use std::sync::Arc;

use kalm_dsp::{Method, Settings};
use kalm_link::RoomMemory;
use kalm_wording::labels;
use nice_plug::plugin::ParamValue;
use nice_plug::prelude::*;

pub use self::choices::{Algorithm, Constraint, DelayMode, Latency, Output, Suppression};
use crate::saved_room::SavedRoom;
use crate::window_state::{SavedZoom, WindowState};

/// The top step of the cross-bands parameter, which stands for every bin.
const FULL_BAND_STEP: i32 = 17;
const FULL_BAND_TEXT: &str = "Full band";
/// Times follow the square of a slider's travel, which gives the short ones, used most, more of it.
const TIME_SKEW: f32 = 0.5;
const REMEMBER_ROOM_BY_DEFAULT: bool = true;

#[derive(Params)]
pub struct KalmParams {
    #[id = "bypass"]
    pub bypass: BoolParam,
    #[id = "suppression"]
    pub suppression: EnumParam<Suppression>,
    #[id = "tail"]
    pub tail_ms: FloatParam,
    #[id = "output"]
    pub output: EnumParam<Output>,
    #[id = "freeze"]
    pub freeze: BoolParam,
    #[id = "latency"]
    pub latency: EnumParam<Latency>,
    #[id = "lookahead"]
    pub lookahead_ms: FloatParam,
    #[id = "delay_mode"]
    pub delay_mode: EnumParam<DelayMode>,
    #[id = "delay"]
    pub delay_ms: FloatParam,
    #[id = "remember_room"]
    pub remember_room: BoolParam,
    #[nested(group = "Advanced")]
    pub method: MethodParams,
    /// Later parameters go last, since some hosts count them.
    #[id = "auto_tail"]
    pub auto_tail: BoolParam,
    #[persist = "room"]
    room: SavedRoom,
    #[persist = "zoom"]
    zoom: SavedZoom,
}

#[derive(Params)]
pub struct MethodParams {
    #[id = "algorithm"]
    pub algorithm: EnumParam<Algorithm>,
    #[id = "cross_bands"]
    pub cross_bands: IntParam,
    #[id = "constraint"]
    pub constraint: EnumParam<Constraint>,
    #[id = "constraint_interval"]
    pub constraint_interval: IntParam,
    #[id = "iterations"]
    pub iterations: IntParam,
}

impl Default for KalmParams {
    fn default() -> Self {
        let settings = Settings::default();
        let delay_mode = if settings.delay_ms.is_some() { DelayMode::Manual } else { DelayMode::Automatic };
        let room = SavedRoom::new(REMEMBER_ROOM_BY_DEFAULT);
        Self {
            bypass: BoolParam::new("Bypass", settings.bypass).make_bypass(),
            suppression: EnumParam::new(labels::SUPPRESSION, settings.suppression.into()),
            tail_ms: milliseconds(labels::TAIL, settings.tail_ms, Settings::TAIL_MS),
            output: EnumParam::new("Output", settings.output.into()),
            freeze: BoolParam::new("Freeze", settings.freeze),
            // These two change the latency, for which a host restarts the plugin: not something to automate.
            latency: EnumParam::new("Latency", settings.latency.into()).non_automatable(),
            lookahead_ms: milliseconds("Look-ahead", settings.lookahead_ms, Settings::LOOKAHEAD_MS).non_automatable(),
            delay_mode: EnumParam::new("Delay mode", delay_mode),
            delay_ms: milliseconds("Delay", settings.delay_ms.unwrap_or_default(), Settings::DELAY_MS),
            remember_room: BoolParam::new("Remember room", REMEMBER_ROOM_BY_DEFAULT)
                .with_callback(room.switch())
                .non_automatable(),
            method: MethodParams::new(settings.method),
            auto_tail: BoolParam::new(labels::AUTO_TAIL, settings.auto_tail),
            room,
            zoom: SavedZoom::default(),
        }
    }
}

impl KalmParams {
    /// The room that is saved with these parameters.
    pub fn room(&self) -> Arc<RoomMemory> {
        self.room.memory.clone()
    }

    /// The window whose zoom is saved with these parameters.
    pub fn window(&self) -> &Arc<WindowState> {
        &self.zoom.0
    }

    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.tail_ms = self.tail_ms.value();
        settings.auto_tail = self.auto_tail.value();
        settings.suppression = self.suppression.value().into();
        settings.latency = self.latency.value().into();
        settings.lookahead_ms = self.lookahead_ms.value();
        settings.delay_ms = (self.delay_mode.value() == DelayMode::Manual).then(|| self.delay_ms.value());
        settings.freeze = self.freeze.value();
        settings.output = self.output.value().into();
        settings.bypass = self.bypass.value();
        settings.method = self.method.value();
        settings
    }
}

impl MethodParams {
    fn new(method: Method) -> Self {
        let top_step = FULL_BAND_STEP as usize;
        let cross_bands = count("Cross-bands", method.cross_bands.min(top_step), 0..=top_step)
            .with_value_to_string(Arc::new(|step| match step {
                FULL_BAND_STEP => FULL_BAND_TEXT.to_owned(),
                _ => step.to_string(),
            }))
            .with_string_to_value(Arc::new(|text| {
                if text.to_lowercase().starts_with("full") { Some(FULL_BAND_STEP) } else { parse_count(text) }
            }));
        Self {
            algorithm: EnumParam::new("Algorithm", method.algorithm.into()),
            cross_bands,
            constraint: EnumParam::new("Constraint", method.constraint.into()),
            constraint_interval: count("Interval", method.constraint_interval, Method::CONSTRAINT_INTERVALS),
            iterations: count("Iterations", method.iterations, Method::ITERATIONS),
        }
    }

    pub fn value(&self) -> Method {
        let mut method = Method::default();
        method.algorithm = self.algorithm.value().into();
        method.cross_bands = match self.cross_bands.value() {
            FULL_BAND_STEP.. => Method::FULL_BAND,
            step => step as usize,
        };
        method.constraint = self.constraint.value().into();
        method.constraint_interval = self.constraint_interval.value() as usize;
        method.iterations = self.iterations.value() as usize;
        method
    }
}

/// Whole milliseconds, so that a typed figure is exactly the one that the command would use.
fn milliseconds(name: &str, default: f32, range: RangeInclusive<f32>) -> FloatParam {
    FloatParam::new(name, default, FloatRange::Skewed { min: *range.start(), max: *range.end(), factor: TIME_SKEW })
        .with_step_size(1.0)
        .with_unit(" ms")
        .with_string_to_value(Arc::new(parse_milliseconds))
}

fn count(name: &str, default: usize, range: RangeInclusive<usize>) -> IntParam {
    IntParam::new(name, default as i32, IntRange::Linear { min: *range.start() as i32, max: *range.end() as i32 })
        .with_string_to_value(Arc::new(parse_count))
}

/// Reads "250", "250 ms", "0.25 s" and "0,25s".
fn parse_milliseconds(text: &str) -> Option<f32> {
    let text = text.to_lowercase().replace(',', ".");
    let (number, scale) = match (text.strip_suffix("ms"), text.strip_suffix('s')) {
        (Some(number), _) => (number, 1.0),
        (None, Some(number)) => (number, 1000.0),
        (None, None) => (text.as_str(), 1.0),
    };
    number.trim().parse().ok().map(|value: f32| value * scale).filter(|value| value.is_finite())
}

fn parse_count(text: &str) -> Option<i32> {
    text.parse::<u16>().ok().map(i32::from)
}

/// nice-plug stores whatever a state holds: a choice given as a number past the last one would panic at the next
/// save, and an infinite time would make that save unreadable. The canceller clamps what is merely out of range.
pub fn drop_unusable_values(state: &mut PluginState) {
    for (id, param, _group) in KalmParams::default().param_map() {
        let usable = match (param, state.params.get(&id)) {
            (ParamPtr::FloatParam(_), Some(ParamValue::F32(value))) => value.is_finite(),
            (ParamPtr::IntParam(_), Some(ParamValue::I32(value))) => *value >= 0,
            (ParamPtr::BoolParam(_), Some(ParamValue::Bool(_))) => true,
            (ParamPtr::EnumParam(_), Some(ParamValue::String(_))) => true,
            _ => false,
        };
        if !usable {
            state.params.remove(&id);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_defaults_are_the_cancellers() {
        assert_eq!(KalmParams::default().settings(), Settings::default());
    }

    #[test]
    fn times_are_read_in_either_unit() {
        for text in ["250", "250ms", "250 MS", "0.25 s", "0,25s"] {
            assert_eq!(parse_milliseconds(text), Some(250.0), "{text}");
        }
        for text in ["", "ms", "soon", "NaN", "inf", "1e38 s"] {
            assert_eq!(parse_milliseconds(text), None, "{text}");
        }
    }
}
