//! Plays episodes of ordinary use, in which the room must never be given up, nor the voice come out worse than bypass.
//! Then plays studio work, in which that must be rare.

use std::fmt;
use std::ops::Range;

use anyhow::{Result, ensure};
use kalm_dsp::{Canceller, Event, Format, Settings};
use kalm_sim::device::{Scene, Sounds, Work};
use kalm_sim::{peak, samples};

/// Long enough for several turns and a monologue.
const SECONDS: f64 = 300.0;
/// Events are read this often, long before the canceller would drop one.
const BLOCK_SECONDS: f64 = 0.1;

/// The most of a kind of studio work that may be worse than bypass, in per cent of its time. A take that starts with
/// both ends in tune has nothing to tell them apart by until one of them rests.
const MOST_STUDIO_HARM: f64 = 3.0;

struct Episode {
    seed: u64,
    events: Vec<Event>,
    /// The start of each half second that is audibly worse than bypass.
    harmed_seconds: Vec<f64>,
}

impl Episode {
    /// Each is in another room, so each has a new canceller.
    fn play(seed: u64, scene: &Scene, rate: f64, settings: &Settings) -> Result<Self> {
        let format = Format { sample_rate: rate, mic_channels: 1, far_channels: scene.far.len() };
        let mut canceller = Canceller::new(format, settings)?;
        let (mut output, mut events, block) = (scene.mic.clone(), Vec::new(), samples(BLOCK_SECONDS, rate));
        for (index, mic) in output.chunks_mut(block).enumerate() {
            let far: Vec<&[f32]> = scene.far.iter().map(|plane| &plane[index * block..]).collect();
            canceller.process(&mut [mic], &far);
            events.extend(std::iter::from_fn(|| canceller.next_event()));
        }
        ensure!(peak(&output).is_finite(), "the output of episode {seed} is not finite");
        Ok(Self { seed, events, harmed_seconds: scene.harmed_seconds(&output[canceller.latency_samples()..], rate) })
    }

    fn discards(&self) -> impl Iterator<Item = &Event> {
        self.events.iter().filter(|event| event.decision.discards_path())
    }

    /// A line for each.
    fn faults(&self) -> impl Iterator<Item = String> {
        let discards = self.discards().map(|event| (event.seconds, event.to_string()));
        let harms = self.harmed_seconds.iter().map(|seconds| (*seconds, "Worse than bypass".to_owned()));
        discards.chain(harms).map(|(seconds, fault)| format!("Episode {}, at {seconds:.1} s. {fault}", self.seed))
    }
}

/// It prints as a table, with every fault under it.
pub struct Series(Vec<Episode>);

impl Series {
    pub fn play(seeds: Range<u64>, rate: f64, settings: &Settings) -> Result<Self> {
        let play = |seed| Episode::play(seed, &Scene::episode(seed, &Sounds::default(), rate, SECONDS), rate, settings);
        seeds.map(play).collect::<Result<_>>().map(Self)
    }

    pub fn faults(&self) -> impl Iterator<Item = String> {
        self.0.iter().flat_map(Episode::faults)
    }

    fn harm_percent(&self) -> f64 {
        let halves: usize = self.0.iter().map(|episode| episode.harmed_seconds.len()).sum();
        100.0 * 0.5 * halves as f64 / (self.0.len() as f64 * SECONDS)
    }
}

impl fmt::Display for Series {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let total = |count: fn(&Episode) -> usize| self.0.iter().map(count).sum::<usize>();
        writeln!(f, "| Episodes | Hours | Decisions | Paths discarded | Half seconds harmed |\n|---|---|---|---|---|")?;
        writeln!(
            f,
            "| {} | {:.1} | {} | {} | {} |",
            self.0.len(),
            self.0.len() as f64 * SECONDS / 3600.0,
            total(|episode| episode.events.len()),
            total(|episode| episode.discards().count()),
            total(|episode| episode.harmed_seconds.len()),
        )?;
        self.faults().try_for_each(|fault| write!(f, "\n{fault}"))
    }
}

/// Takes of each kind of studio work. It prints as a table.
pub struct StudioSeries(Vec<(Work, Series)>);

impl StudioSeries {
    pub fn play(seeds: Range<u64>, rate: f64, settings: &Settings) -> Result<Self> {
        let play = |work| {
            let take = |seed| {
                Episode::play(seed, &Scene::studio(seed, &Sounds::default(), rate, SECONDS, work), rate, settings)
            };
            Ok((work, Series(seeds.clone().map(take).collect::<Result<_>>()?)))
        };
        Work::ALL.into_iter().map(play).collect::<Result<_>>().map(Self)
    }

    /// The kinds that are harmed too often.
    pub fn faults(&self) -> Vec<Work> {
        self.0.iter().filter(|(_, series)| series.harm_percent() > MOST_STUDIO_HARM).map(|(work, _)| *work).collect()
    }
}

impl fmt::Display for StudioSeries {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "| Studio work | Takes | Paths discarded | Time harmed, % |\n|---|---|---|---|")?;
        self.0.iter().try_for_each(|(work, series)| {
            let discards = series.0.iter().flat_map(Episode::discards).count();
            write!(f, "\n| {work:?} | {} | {discards} | {:.2} |", series.0.len(), series.harm_percent())
        })
    }
}

#[cfg(test)]
mod tests {
    use kalm_dsp::Output;
    use kalm_sim::{mix, switched};

    use super::*;

    const RATE: f64 = 16_000.0;

    fn report(scene: &Scene, settings: &Settings) -> String {
        Series(vec![Episode::play(7, scene, RATE, settings).unwrap()]).to_string()
    }

    #[test]
    fn a_kind_of_studio_work_fails_by_its_share_of_harm() {
        let takes = |halves| Series(vec![Episode { seed: 0, events: Vec::new(), harmed_seconds: vec![0.0; halves] }]);
        let series = StudioSeries(vec![(Work::Singing, takes(6)), (Work::Ensemble, takes(60))]);
        assert_eq!(series.faults(), [Work::Ensemble]);
        assert!(series.to_string().contains("| Singing | 1 | 0 | 1.00 |"), "{series}");
    }

    #[test]
    fn an_ordinary_episode_has_no_fault_and_a_lost_voice_and_a_lost_echo_are_each_reported() {
        let (mut scene, mut settings) = (Scene::episode(1, &Sounds::default(), RATE, 40.0), Settings::default());
        assert!(report(&scene, &settings).ends_with("| 0 | 0 |\n"), "{}", report(&scene, &settings));

        settings.output = Output::Removed;
        assert!(report(&scene, &settings).contains("s. Worse than bypass"));

        // The user puts on headphones.
        scene.mic = switched(&scene.mic, &mix(&[&scene.near, &scene.noise]), samples(5.0, RATE));
        let report = report(&scene, &Settings::default());
        assert!(report.contains("Episode 7, at ") && report.contains("s. Stopped cancelling: "), "{report}");
    }
}
