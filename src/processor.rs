//! Drives the canceller from the parameters, whatever the host.

use std::sync::Arc;

use kalm_dsp::{Canceller, Format, Output, Settings};
use kalm_link::{Courier, Reading, RoomMemory};
use nice_plug::nice_warn;

use crate::latency_hold::LatencyHold;
use crate::params::KalmParams;
use crate::readings::Readings;
use crate::saved_room::warn_of_unread_room;

/// As often as a screen can show them.
const METERS_INTERVAL_SECONDS: f64 = 1.0 / 60.0;
/// The path changes slowly, and costs more to read than the meters.
const PATH_INTERVAL_SECONDS: f64 = 0.125;
/// A sidechain above this level, in dBFS, carries more than dither.
const SOUND_DB: f32 = -70.0;
/// The longest that an input can affect the output. Constant, as nice-plug cannot tell a host that it has changed.
const TAIL_SECONDS: f64 =
    (*Settings::LOOKAHEAD_MS.end() + *Settings::DELAY_MS.end() + *Settings::TAIL_MS.end()) as f64 / 1000.0;

/// One instance of Kalm. Only [`Processor::activate`] and [`Processor::deactivate`] may allocate or wait.
pub struct Processor {
    params: Arc<KalmParams>,
    readings: Arc<Readings>,
    room: Arc<RoomMemory>,
    /// `None` before the first activation and at an unsupported rate. It outlives deactivation, since hosts restart a
    /// plugin for many reasons and the room is still the same.
    engine: Option<Engine>,
    latency_hold: Option<LatencyHold>,
    /// As the host last said. False in one with no transport.
    pub is_transport_stopped: bool,
}

struct Engine {
    canceller: Canceller,
    format: Format,
    activated_with: Settings,
    courier: Courier,
    has_heard_sidechain: bool,
    /// The audio since the readings were last published.
    unpublished_samples: usize,
    meters_timer: Timer,
    path_timer: Timer,
}

impl Default for Processor {
    fn default() -> Self {
        let params = KalmParams::default();
        Self {
            room: params.room(),
            params: Arc::new(params),
            readings: Arc::default(),
            engine: None,
            latency_hold: None,
            is_transport_stopped: false,
        }
    }
}

impl Processor {
    pub fn params(&self) -> Arc<KalmParams> {
        self.params.clone()
    }

    pub fn readings(&self) -> Arc<Readings> {
        self.readings.clone()
    }

    pub fn activate(&mut self, format: Format) {
        self.latency_hold = None;
        let settings = self.settings();
        if self.engine.as_ref().is_none_or(|engine| engine.format != format) {
            // Frees the old canceller first, so that memory never holds two.
            self.engine = None;
            self.engine = Engine::new(format, &settings)
                .inspect_err(|error| nice_warn!("Kalm passes the mic through: {error}"))
                .ok();
            self.room.prepare(format).unwrap_or_else(warn_of_unread_room);
            self.readings.latest.wait().latest_event = None;
        }
        self.readings.set_format(format, self.engine.is_some());
        if let Some(engine) = &mut self.engine {
            engine.activated_with = settings;
            engine.canceller.configure(&settings);
            self.room.deliver(&mut engine.canceller);
        }
    }

    /// Keeps the present latency until the next activation, whatever the parameters say.
    pub fn hold_latency(&mut self) {
        self.latency_hold = self.engine.as_ref().map(|engine| LatencyHold::new(engine.activated_with));
    }

    /// True once, when the parameters first ask for another latency than the one held.
    pub fn take_restart_request(&mut self) -> bool {
        self.latency_hold.as_mut().is_some_and(LatencyHold::take_restart_request)
    }

    fn settings(&mut self) -> Settings {
        let wanted = self.params.settings();
        self.latency_hold.as_mut().map_or(wanted, |hold| hold.apply(wanted))
    }

    pub fn deactivate(&mut self) {
        if let Some(engine) = &self.engine {
            self.room.record(&engine.canceller, ());
        }
    }

    pub fn reset(&mut self) {
        let settings = self.settings();
        if let Some(engine) = &mut self.engine {
            // Settings first: a bounce then starts in its own settings, rather than fading to them.
            engine.canceller.configure(&settings);
            engine.canceller.reset();
        }
    }

    /// Replaces `mic` with the output, or leaves it alone at an unsupported rate.
    pub fn process(&mut self, mic: &mut [&mut [f32]], sidechain: &[&mut [f32]]) {
        let settings = self.settings();
        let Some(engine) = &mut self.engine else { return };
        let canceller = &mut engine.canceller;
        canceller.configure(&settings);
        engine.courier.deliver(&self.room, canceller);

        let watched = Some(&*self.readings).filter(|readings| readings.are_watched());
        if let Some(Readings { peaks, scope, .. }) = watched {
            peaks.mic.hear(mic);
            peaks.far.hear(sidechain);
            scope.write_mic(mic, canceller.latency_samples());
        }
        let far = [0, 1].map(|channel| sidechain.get(channel).map_or(&[][..], |samples| samples));
        canceller.process(mic, &far[..engine.format.far_channels]);

        let block_length = mic.first().map_or(0, |samples| samples.len());
        engine.courier.follow(canceller, block_length);
        engine.courier.record(&self.room, canceller, ());
        engine.has_heard_sidechain |= canceller.meters().far_db > SOUND_DB;
        if let Some(readings) = watched {
            // The bar shows the cleaned mic, whatever is put out.
            if settings.output == Output::Clean && !settings.bypass {
                readings.peaks.output.hear(mic);
            }
            readings.scope.write_output(mic);
            engine.publish(readings, block_length, self.is_transport_stopped);
        }
    }

    pub fn latency_samples(&self) -> u32 {
        self.engine.as_ref().map_or(0, |engine| engine.canceller.latency_samples() as u32)
    }

    pub fn tail_samples(&self) -> u32 {
        self.engine.as_ref().map_or(0, |engine| (TAIL_SECONDS * engine.format.sample_rate) as u32)
    }
}

impl Engine {
    fn new(format: Format, settings: &Settings) -> Result<Self, kalm_dsp::Error> {
        let timer = |seconds: f64| Timer { period: (seconds * format.sample_rate) as usize, remaining: 0 };
        Ok(Self {
            canceller: Canceller::new(format, settings)?,
            format,
            activated_with: *settings,
            courier: Courier::new(format),
            has_heard_sidechain: false,
            unpublished_samples: 0,
            meters_timer: timer(METERS_INTERVAL_SECONDS),
            path_timer: timer(PATH_INTERVAL_SECONDS),
        })
    }

    /// While the editor is copying the readings, this waits for the next block.
    fn publish(&mut self, readings: &Readings, block_length: usize, is_transport_stopped: bool) {
        self.unpublished_samples += block_length;
        let Some(mut latest) = readings.latest.try_take() else { return };
        let samples = std::mem::take(&mut self.unpublished_samples);
        latest.played_seconds += samples as f64 / self.format.sample_rate;
        latest.may_be_silent = is_transport_stopped || self.has_heard_sidechain;
        if self.meters_timer.advance(samples) {
            let Reading { meters, event } = self.courier.reading(&self.canceller);
            let latency_ms = 1000.0 * self.canceller.latency_samples() as f64 / self.format.sample_rate;
            (latest.meters, latest.latest_event, latest.latency_ms) = (meters, event, Some(latency_ms as f32));
        }
        if self.path_timer.advance(samples) {
            latest.path_span_ms = self.canceller.echo_path(&mut latest.path);
        }
    }
}

/// Counts audio, in samples, so that it keeps pace with an offline render.
struct Timer {
    period: usize,
    remaining: usize,
}

impl Timer {
    /// Whether a period has ended.
    fn advance(&mut self, samples: usize) -> bool {
        self.remaining = self.remaining.saturating_sub(samples);
        let ended = self.remaining == 0;
        if ended {
            self.remaining = self.period;
        }
        ended
    }
}
