//! What can be set in `aec.args`, and while Kalm runs. Users' configurations hold the keys, so none of them may change.

use std::path::PathBuf;

use kalm_dsp::{Settings, Suppression};
use kalm_wording::{key, labels};

/// A key may be given without it.
pub const PREFIX: &str = "kalm.";

const SUPPRESSIONS: [Suppression; 4] =
    [Suppression::Off, Suppression::Gentle, Suppression::Normal, Suppression::Strong];

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Flag(bool),
    Number(f32),
    Text(String),
}

/// One key with its value.
#[derive(Clone, Debug, PartialEq)]
pub enum Choice {
    Suppression(Suppression),
    TailMs(f32),
    AutoTail(bool),
    Relearn(bool),
    /// The file that remembers the room, if any is to.
    Room(Option<PathBuf>),
}

impl Choice {
    /// The error is a sentence for the log.
    pub fn parse(key: &str, value: &str) -> Result<Self, String> {
        let flag = || value.parse().map_err(|_| "true or false".to_owned());
        let (least_ms, most_ms) = Settings::TAIL_MS.into_inner();
        let choice = match key.strip_prefix(PREFIX).unwrap_or(key) {
            "suppression" => (SUPPRESSIONS.into_iter().find(|level| kalm_wording::key(level) == value))
                .map(Self::Suppression)
                .ok_or_else(|| "off, gentle, normal or strong".to_owned()),
            "tail_ms" => (value.parse().ok().filter(|ms| Settings::TAIL_MS.contains(ms)))
                .map(Self::TailMs)
                .ok_or_else(|| format!("a number from {least_ms} to {most_ms}")),
            "auto_tail" => flag().map(Self::AutoTail),
            "relearn" => flag().map(Self::Relearn),
            "room" if value.is_empty() => Ok(Self::Room(None)),
            "room" if value.starts_with('/') => Ok(Self::Room(Some(value.into()))),
            "room" => Err("an absolute path, or nothing".to_owned()),
            _ => return Err(format!("skipping {key}, which Kalm does not know")),
        };
        choice.map_err(|wanted| format!("skipping {key} = {value}: it takes {wanted}"))
    }

    /// Those that are no setting of the canceller change nothing.
    pub fn apply(&self, settings: &mut Settings) {
        match *self {
            Self::Suppression(level) => settings.suppression = level,
            Self::TailMs(ms) => settings.tail_ms = ms,
            Self::AutoTail(is_on) => settings.auto_tail = is_on,
            Self::Relearn(_) | Self::Room(_) => {}
        }
    }
}

/// All that can be set while Kalm runs: each key, its description and its value.
pub fn describe(settings: &Settings) -> [(String, &'static str, Value); 4] {
    [
        ("suppression", labels::SUPPRESSION, Value::Text(key(settings.suppression))),
        ("tail_ms", labels::TAIL, Value::Number(settings.tail_ms)),
        ("auto_tail", labels::AUTO_TAIL, Value::Flag(settings.auto_tail)),
        ("relearn", labels::RELEARN, Value::Flag(false)),
    ]
    .map(|(key, description, value)| (format!("{PREFIX}{key}"), description, value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_key_is_taken_with_or_without_its_prefix_and_described_as_it_was_set() {
        let mut settings = Settings::default();
        for (key, value) in [("kalm.suppression", "gentle"), ("tail_ms", "450"), ("kalm.auto_tail", "false")] {
            Choice::parse(key, value).unwrap().apply(&mut settings);
        }
        let values = [Value::Text("gentle".into()), Value::Number(450.0), Value::Flag(false), Value::Flag(false)];
        assert_eq!(describe(&settings).map(|(.., value)| value), values);
    }

    #[test]
    fn an_unknown_key_or_a_bad_value_is_named_with_what_would_do() {
        let error = |key, value| Choice::parse(key, value).unwrap_err();
        assert_eq!(error("webrtc.gain_control", "true"), "skipping webrtc.gain_control, which Kalm does not know");
        assert_eq!(error("kalm.tail_ms", "NaN"), "skipping kalm.tail_ms = NaN: it takes a number from 20 to 2000");
        for (key, value) in [("tail_ms", "5000"), ("suppression", "fierce"), ("auto_tail", "2"), ("room", "here")] {
            assert!(error(key, value).contains("it takes"), "{key}");
        }
    }
}
