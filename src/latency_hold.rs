//! Keeps a latency fixed between two activations, as CLAP requires.

use kalm_dsp::Settings;

pub struct LatencyHold {
    held: Settings,
    is_outdated: bool,
    has_asked: bool,
}

impl LatencyHold {
    pub fn new(held: Settings) -> Self {
        Self { held, is_outdated: false, has_asked: false }
    }

    /// `wanted`, but for the settings that make up the latency.
    pub fn apply(&mut self, wanted: Settings) -> Settings {
        let mut settings = wanted;
        (settings.latency, settings.lookahead_ms) = (self.held.latency, self.held.lookahead_ms);
        self.is_outdated = (wanted.latency, wanted.lookahead_ms) != (settings.latency, settings.lookahead_ms);
        settings
    }

    /// True only once: the restart will take up whatever has changed by then.
    pub fn take_restart_request(&mut self) -> bool {
        self.is_outdated && !std::mem::replace(&mut self.has_asked, true)
    }
}

#[cfg(test)]
mod tests {
    use kalm_dsp::Latency;

    use super::*;

    #[test]
    fn only_the_latency_waits_and_it_asks_once() {
        let mut hold = LatencyHold::new(Settings::default());
        let mut allowed = Settings::default();
        allowed.freeze = true;
        assert_eq!((hold.apply(allowed), hold.take_restart_request()), (allowed, false));

        let mut wanted = allowed;
        wanted.latency = Latency::Zero;
        assert_eq!((hold.apply(wanted), hold.take_restart_request()), (allowed, true));
        wanted.lookahead_ms = 50.0;
        assert_eq!((hold.apply(wanted), hold.take_restart_request()), (allowed, false));
    }
}
