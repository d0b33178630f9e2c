//! The streams of the input, as ffprobe lists them.

use std::path::Path;

use anyhow::{Context, Result};
use serde_json::Value;

use super::ffmpeg;

/// A lossy track is encoded with at least this many bits a second for each channel, since it is the second time.
const LEAST_CHANNEL_BIT_RATE: u64 = 96_000;
/// The lossy codecs that Kalm reads, each with its encoder.
const LOSSY_ENCODERS: [(&str, &str); 4] =
    [("aac", "aac"), ("opus", "libopus"), ("vorbis", "libvorbis"), ("mp3", "libmp3lame")];

pub struct Streams {
    /// The time stamp at which the earliest stream starts, and with it every track as Kalm reads it.
    pub start_seconds: f64,
    pub all: Vec<Stream>,
}

pub struct Stream {
    pub index: u64,
    /// Its number among the audio tracks, counted from 0, if it is one.
    pub track: Option<usize>,
    description: Value,
}

impl Streams {
    pub fn of(path: &Path) -> Result<Self> {
        let mut ffprobe = ffmpeg::command("ffprobe");
        ffprobe.args(["-show_streams", "-show_format", "-of", "json"]).arg(ffmpeg::file(path));
        Self::parse(&serde_json::from_str(&ffmpeg::run(&mut ffprobe)?.output)?).context("ffprobe lists no streams")
    }

    fn parse(listing: &Value) -> Option<Self> {
        let mut tracks = 0..;
        let stream = |description: &Value| {
            let track = if description["codec_type"] == "audio" { tracks.next() } else { None };
            Some(Stream { index: description["index"].as_u64()?, track, description: description.clone() })
        };
        let all = listing["streams"].as_array()?.iter().map(stream).collect::<Option<_>>()?;
        // Only an encoder's lead-in comes before 0.
        Some(Self { start_seconds: number(&listing["format"]["start_time"]).unwrap_or(0.0).max(0.0), all })
    }

    pub fn track(&self, track: usize) -> Option<&Stream> {
        self.all.iter().find(|stream| stream.track == Some(track))
    }
}

impl Stream {
    /// Neither picture, sound nor subtitles, but such as a camera's readings.
    pub fn is_data(&self) -> bool {
        !matches!(self.description["codec_type"].as_str(), Some("video" | "audio" | "subtitle"))
    }

    /// A time code or a list of chapters, which ffmpeg writes anew from what it has read of them.
    pub fn is_rewritten(&self) -> bool {
        self.is_data() && matches!(self.description["codec_tag_string"].as_str(), Some("tmcd" | "text"))
    }

    pub fn has_title(&self) -> bool {
        self.description["tags"]
            .as_object()
            .is_some_and(|tags| tags.keys().any(|key| key.eq_ignore_ascii_case("title")))
    }

    pub fn channels(&self) -> u64 {
        self.description["channels"].as_u64().unwrap_or(2)
    }

    /// Its flags, as `-disposition` takes them.
    pub fn disposition(&self) -> String {
        let flags = self.description["disposition"].as_object().into_iter().flatten();
        let set: Vec<&str> = flags.filter(|(_, is_set)| **is_set == 1).map(|(name, _)| name.as_str()).collect();
        if set.is_empty() { "0".into() } else { set.join("+") }
    }

    /// The options, each with its value, that encode a track as this one is.
    pub fn encoding(&self) -> Vec<(&'static str, String)> {
        let codec = self.description["codec_name"].as_str().unwrap_or_default();
        let lossy = LOSSY_ENCODERS.iter().find(|(name, _)| *name == codec).map(|(_, encoder)| *encoder);
        let mut options = vec![("c", lossy.unwrap_or(codec).to_owned()), ("ac", self.channels().to_string())];
        options.extend(self.description["sample_rate"].as_str().map(|rate| ("ar", rate.to_owned())));
        match lossy {
            // It refuses a bit rate that does not suit the sample rate, so it gets a quality.
            Some("libvorbis") => options.push(("q", "7".into())),
            Some(_) => {
                let own = number(&self.description["bit_rate"]).unwrap_or(0.0) as u64;
                options.push(("b", own.max(LEAST_CHANNEL_BIT_RATE * self.channels()).to_string()));
            }
            None => {}
        }
        options
    }
}

/// ffprobe prints most numbers as text.
fn number(value: &Value) -> Option<f64> {
    value.as_str()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn tracks_are_counted_among_the_audio_and_keep_their_codec_and_flags() {
        let streams = json!([
            { "index": 0, "codec_type": "audio", "codec_name": "opus", "channels": 2, "sample_rate": "48000",
              "bit_rate": "64000", "disposition": { "default": 1, "dub": 0, "forced": 1 } },
            { "index": 1, "codec_type": "video" },
            { "index": 2, "codec_type": "audio", "codec_name": "flac", "channels": 1, "tags": { "TITLE": "Mic" } },
            { "index": 3, "codec_type": "data", "codec_tag_string": "tmcd" },
        ]);
        let found = Streams::parse(&json!({ "streams": streams, "format": { "start_time": "-0.007" } })).unwrap();
        let [opus, flac] = [0, 1].map(|track| found.track(track).unwrap());
        let text = |stream: &Stream| {
            stream.encoding().iter().map(|(name, value)| format!("-{name} {value} ")).collect::<String>()
        };
        assert_eq!([text(opus), text(flac)], ["-c libopus -ac 2 -ar 48000 -b 192000 ", "-c flac -ac 1 "]);
        assert_eq!([opus.disposition(), flac.disposition()], ["default+forced", "0"]);
        assert!(flac.index == 2 && flac.has_title() && !opus.has_title() && found.start_seconds == 0.0);
        assert_eq!(found.all.iter().map(Stream::is_rewritten).collect::<Vec<_>>(), [false, false, false, true]);
    }
}
