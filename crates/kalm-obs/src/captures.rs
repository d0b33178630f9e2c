//! How each system captures what the computer plays, and what to tell its user when that fails.

/// What a source hears of the loudspeakers' sound. The best comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Capture {
    /// All that one output device plays.
    Device,
    /// All that macOS plays, but for OBS's own sound.
    MacAudio,
    /// Likewise, as part of a screen capture.
    MacScreen,
    Program,
    /// One program, and only if its sound is switched on there.
    Window,
    Other,
}

impl Capture {
    pub fn of(kind: &str) -> Self {
        match kind {
            "wasapi_output_capture"
            | "pulse_output_capture"
            | "pipewire_audio_output_capture"
            | "coreaudio_output_capture" => Self::Device,
            "sck_audio_capture" => Self::MacAudio,
            "screen_capture" => Self::MacScreen,
            "wasapi_process_output_capture" | "pipewire_audio_application_capture" => Self::Program,
            "game_capture" | "window_capture" => Self::Window,
            _ => Self::Other,
        }
    }

    /// Whether the filter may choose it unasked.
    pub fn is_automatic(self) -> bool {
        self <= Self::Program
    }

    /// What to do if the loudspeakers play while it is silent.
    pub fn remedy_for_silence(self) -> &'static str {
        match self {
            Self::Device => {
                "it is set to another device. Choose Default in its properties. One in a scene reconnects only while \
                 that scene is shown."
            }
            Self::MacAudio | Self::MacScreen => {
                "have it capture the desktop or a display, and allow OBS to record the screen in System Settings."
            }
            Self::Program | Self::Window => "the sound is another program's. Choose Desktop Audio above.",
            Self::Other => "choose the source that has their sound above.",
        }
    }
}

/// How the user can give Kalm the desktop's sound.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    DesktopAudio,
    MacAudioCapture,
    /// In OBS 28 and 29.
    MacScreenCapture,
}

impl Route {
    /// From the kinds of source that this OBS has.
    pub fn find(has_kind: impl Fn(&str) -> bool) -> Self {
        if has_kind("sck_audio_capture") {
            Self::MacAudioCapture
        } else if has_kind("coreaudio_input_capture") {
            Self::MacScreenCapture
        } else {
            Self::DesktopAudio
        }
    }

    pub fn advice(self) -> &'static str {
        match self {
            Self::DesktopAudio => {
                "Switch on Desktop Audio in Settings > Audio, or choose a source above. Mute it to keep it out of the \
                 stream: Kalm still hears it."
            }
            Self::MacAudioCapture => {
                "Add a macOS Audio Capture of the desktop to a scene. Mute it to keep it out of the stream: Kalm still \
                 hears it."
            }
            Self::MacScreenCapture => {
                "Add a macOS Screen Capture of a display to a scene. Before macOS 13 that has no sound: play through a \
                 loopback device, and choose its source above."
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_mac_is_not_sent_to_desktop_audio() {
        let route = |kinds: &[&str]| Route::find(|kind| kinds.contains(&kind));
        assert_eq!(route(&["wasapi_input_capture", "wasapi_output_capture"]), Route::DesktopAudio);
        assert_eq!(route(&["coreaudio_input_capture", "screen_capture"]), Route::MacScreenCapture);
        assert_eq!(route(&["coreaudio_input_capture", "screen_capture", "sck_audio_capture"]), Route::MacAudioCapture);
        assert!([Route::MacAudioCapture, Route::MacScreenCapture].iter().all(|mac| !mac.advice().contains("Settings")));
    }
}
