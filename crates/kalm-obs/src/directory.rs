//! OBS's audio sources, and which of them a filter's choice of reference means.

use crate::captures::Capture;

/// The choice that means the desktop audio, whatever it is called. No source has this name.
pub const DESKTOP_AUDIO: &str = "";

pub struct Entry<Source> {
    pub source: Source,
    pub name: String,
    pub capture: Capture,
}

pub struct Directory<Source> {
    /// The oldest first.
    entries: Vec<Entry<Source>>,
    /// Desktop Audio and Desktop Audio 2 of OBS's settings, which are its output channels 1 and 2.
    desktop_devices: [Option<Source>; 2],
}

impl<Source: Copy + PartialEq> Directory<Source> {
    pub const DESKTOP_CHANNELS: [u32; 2] = [1, 2];

    pub const fn new() -> Self {
        Self { entries: Vec::new(), desktop_devices: [None; 2] }
    }

    pub fn entries(&self) -> &[Entry<Source>] {
        &self.entries
    }

    pub fn add(&mut self, entry: Entry<Source>) {
        self.entries.push(entry);
    }

    pub fn remove(&mut self, source: Source) {
        self.entries.retain(|entry| entry.source != source);
        self.desktop_devices = self.desktop_devices.map(|device| device.filter(|device| *device != source));
    }

    /// Returns the former name.
    pub fn rename(&mut self, source: Source, name: &str) -> Option<String> {
        let entry = self.entries.iter_mut().find(|entry| entry.source == source)?;
        Some(std::mem::replace(&mut entry.name, name.to_owned()))
    }

    pub fn set_output_channel(&mut self, channel: u32, source: Option<Source>) {
        if let Some(index) = Self::DESKTOP_CHANNELS.iter().position(|desktop| *desktop == channel) {
            self.desktop_devices[index] = source;
        }
    }

    /// The source of this name. For [`DESKTOP_AUDIO`], a desktop device or else the best capture in a scene.
    pub fn find(&self, choice: &str) -> Option<&Entry<Source>> {
        if choice != DESKTOP_AUDIO {
            return self.entries.iter().find(|entry| entry.name == choice);
        }
        let entry_of = |device: &Source| self.entries.iter().find(|entry| entry.source == *device);
        let captures = self.entries.iter().filter(|entry| entry.capture.is_automatic());
        let capture = || captures.min_by_key(|entry| entry.capture);
        self.desktop_devices.iter().flatten().find_map(entry_of).or_else(capture)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_desktop_audio_is_the_first_device_then_the_second_then_the_best_capture() {
        let mut directory = Directory::new();
        let scene = ["game_capture", "wasapi_process_output_capture", "screen_capture", "sck_audio_capture"];
        let kinds = [["pulse_input_capture", "wasapi_output_capture", "other", "other"], scene];
        for (source, kind) in kinds.into_iter().flatten().enumerate() {
            directory.add(Entry { source, name: format!("Quelle {source}"), capture: Capture::of(kind) });
        }
        [(3, 0), (2, 2), (1, 3)].into_iter().for_each(|(channel, n)| directory.set_output_channel(channel, Some(n)));
        let order = std::iter::from_fn(|| {
            let source = directory.find(DESKTOP_AUDIO)?.source;
            directory.remove(source);
            Some(source)
        });
        assert_eq!(order.collect::<Vec<_>>(), [3, 2, 1, 7, 6, 5]);

        assert_eq!(directory.rename(0, "Mikrofon").as_deref(), Some("Quelle 0"));
        assert!(directory.find("Quelle 0").is_none() && directory.find("Mikrofon").is_some());
    }
}
