//! The filter's settings. Scene collections hold these keys and values, so none of them may change.

use std::ffi::CStr;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use kalm_dsp::{Settings, Suppression};

use super::handles::Data;
use crate::directory::DESKTOP_AUDIO;
use crate::queue::Calibration;

/// A source's name, or [`DESKTOP_AUDIO`].
pub const REFERENCE: &CStr = c"reference";
pub const SUPPRESSION: &CStr = c"suppression";
pub const TAIL_MS: &CStr = c"tail_ms";
pub const AUTO_TAIL: &CStr = c"auto_tail";
/// `Room::to_bytes` in Base64, or empty. The other two say how the reference was read when it was learned.
const ROOM: &CStr = c"room";
const ROOM_LOOKAHEAD_MS: &CStr = c"room_lookahead_ms";
const ROOM_DRIFT_PPM: &CStr = c"room_drift_ppm";

/// Each with its value in the settings, which is the plugin's too, and its label.
pub const SUPPRESSIONS: [(Suppression, &str, &str); 4] = [
    (Suppression::Off, "off", "Off"),
    (Suppression::Gentle, "gentle", "Gentle"),
    (Suppression::Normal, "normal", "Normal"),
    (Suppression::Strong, "strong", "Strong"),
];

pub fn set_defaults(data: Data) {
    let defaults = Settings::default();
    data.set_default_text(REFERENCE, DESKTOP_AUDIO);
    data.set_default_integer(TAIL_MS, defaults.tail_ms as i64);
    data.set_default_flag(AUTO_TAIL, defaults.auto_tail);
    if let Some((_, value, _)) = SUPPRESSIONS.iter().find(|(level, ..)| *level == defaults.suppression) {
        data.set_default_text(SUPPRESSION, value);
    }
}

/// A value that means nothing counts as the default. The canceller brings the tail within its range.
pub fn read(data: Data) -> Settings {
    let (mut settings, suppression, tail_ms) = (Settings::default(), data.text(SUPPRESSION), data.number(TAIL_MS));
    if let Some((level, ..)) = SUPPRESSIONS.iter().find(|(_, value, _)| *value == suppression) {
        settings.suppression = *level;
    }
    if tail_ms > 0.0 {
        settings.tail_ms = tail_ms as f32;
    }
    settings.auto_tail = data.flag(AUTO_TAIL);
    settings
}

/// The room's bytes, of which there are none if no room is saved.
pub fn read_room(data: Data) -> Result<(Vec<u8>, Calibration), kalm_dsp::Error> {
    let bytes = BASE64.decode(data.text(ROOM)).map_err(|_| kalm_dsp::Error::DamagedRoom)?;
    let calibration =
        Calibration { lookahead_s: data.number(ROOM_LOOKAHEAD_MS) / 1e3, drift: data.number(ROOM_DRIFT_PPM) / 1e6 };
    Ok((bytes, calibration))
}

pub fn write_room(data: Data, bytes: &[u8], calibration: Calibration) {
    data.set_text(ROOM, &BASE64.encode(bytes));
    data.set_number(ROOM_LOOKAHEAD_MS, 1e3 * calibration.lookahead_s);
    data.set_number(ROOM_DRIFT_PPM, 1e6 * calibration.drift);
}
