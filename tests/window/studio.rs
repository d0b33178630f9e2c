//! A track with its editor open, playing a scene in a loop.

use std::thread;
use std::time::Duration;

use anyhow::{Result, bail};
use kalm_host::{Api, Habits, Scene, Track};
use kalm_sim::samples;

use crate::common;
use crate::screen::{Picture, Screen};

pub const RATE: f64 = 48_000.0;
/// 20 ms, which is also the pause between two blocks played in real time.
pub const BLOCK: usize = 960;
/// How many blocks a software renderer on a busy machine may take to show something.
const PATIENCE_BLOCKS: usize = 3000;

pub const TEAL: [u8; 3] = [0x3f, 0xd8, 0xb8];
pub const BLUE: [u8; 3] = [0x64, 0xb0, 0xff];
pub const AMBER: [u8; 3] = [0xff, 0xbe, 0x55];
pub const RED: [u8; 3] = [0xff, 0x74, 0x70];
pub const GREY: [u8; 3] = [0xae, 0xbb, 0xc9];
pub const BACKGROUND: [u8; 3] = [0x0e, 0x12, 0x17];
/// Of a menu, and of a button at rest.
const WELL: [u8; 3] = [0x24, 0x2d, 0x38];

/// A place in the editor, in points.
pub type Place = [f32; 2];

pub struct Plan<'a> {
    pub api: Api,
    pub scene: Scene,
    pub rate: f64,
    pub parameters: &'a [(&'a str, &'a str)],
    pub habits: Habits,
    /// The desktop's own scale, which the host does not pass on.
    pub desktop_scale: Option<f64>,
}

pub struct Studio {
    pub track: Track,
    pub screen: Screen,
    scene: Scene,
    habits: Habits,
    pub position: usize,
    /// The pixels that a point should have.
    pub unit: f32,
}

impl Plan<'_> {
    pub fn new(api: Api) -> Self {
        let scene = Scene::noise(RATE, 2.0);
        Self { api, scene, rate: RATE, parameters: &[], habits: Habits::default(), desktop_scale: None }
    }

    pub fn open(self) -> Result<Studio> {
        let Self { api, scene, rate, parameters, habits, desktop_scale } = self;
        let track = Track::start(api, &common::binary()?, rate, BLOCK, parameters)?;
        let unit = habits.scale.or(desktop_scale).unwrap_or(1.0) as f32;
        let mut studio = Studio { track, screen: Screen::new(desktop_scale)?, scene, habits, position: 0, unit };
        studio.screen.input("mousemove 1910 1270")?;
        studio.open_editor()?;
        Ok(studio)
    }
}

impl Studio {
    pub fn open_editor(&mut self) -> Result<()> {
        // SAFETY: the editor is closed before the screen is.
        unsafe { self.track.open_editor(self.screen.window as usize, self.habits) }?;
        self.screen.resize(self.track.editor_size())
    }

    /// Returns the output.
    pub fn play(&mut self, seconds: f64) -> Result<Vec<f32>> {
        let mut output = Vec::new();
        for _ in 0..samples(seconds, RATE).div_ceil(BLOCK) {
            let [mic, far] = [&self.scene.mic, &self.scene.far].map(|signal| &signal[self.position..][..BLOCK]);
            output.extend(self.track.play(mic, far)?);
            self.position = (self.position + BLOCK) % self.scene.mic.len();
        }
        self.screen.resize(self.track.editor_size())?;
        Ok(output)
    }

    pub fn play_live(&mut self, blocks: usize) -> Result<()> {
        let seconds = BLOCK as f64 / RATE;
        (0..blocks).try_for_each(|_| self.play(seconds).map(|_| thread::sleep(Duration::from_secs_f64(seconds))))
    }

    pub fn play_until(&mut self, what: &str, mut done: impl FnMut(&mut Self) -> Result<bool>) -> Result<()> {
        for _ in 0..PATIENCE_BLOCKS / 3 {
            self.play_live(3)?;
            if done(self)? {
                return Ok(());
            }
        }
        self.screen.picture()?.save("failure")?;
        bail!("never saw {what}")
    }

    /// Plays until a colour shows between two corners.
    pub fn await_colour(&mut self, what: &str, colour: [u8; 3], from: Place, to: Place) -> Result<Picture> {
        let [from, to] = [from, to].map(|place| self.pixel(place));
        self.play_until(what, |studio| Ok(studio.screen.picture()?.count(colour, from, to) > 0))?;
        self.screen.picture()
    }

    /// Plays until the status lamp has this colour.
    pub fn await_lamp(&mut self, colour: [u8; 3]) -> Result<Picture> {
        self.await_colour("the lamp", colour, [40.0, 85.0], [44.0, 89.0])
    }

    pub fn await_value(&mut self, name: &str, text: &str) -> Result<()> {
        self.play_until(&format!("{name} at {text}"), |studio| Ok(studio.track.get(name)? == text))
    }

    /// Plays until the editor fills the host's window of `size`, with its last button and its margin in the corner.
    pub fn await_whole(&mut self, size: [u32; 2]) -> Result<Picture> {
        let in_corner = |inset: f32| size.map(|pixels| pixels - (inset * self.unit) as u32);
        let (button, margin) = (in_corner(34.0), [in_corner(30.0)[0], in_corner(7.0)[1]]);
        self.play_until(&format!("the whole editor in {size:?}"), |studio| {
            let picture = studio.screen.picture()?;
            Ok((studio.track.editor_size(), studio.screen.child_sizes()?) == (size, vec![size])
                && [picture.colour(button), picture.colour(margin)] == [WELL, BACKGROUND])
        })?;
        self.screen.picture()
    }

    /// Wait for its effect before the next, since two clicks in one frame count as one.
    pub fn click(&mut self, place: Place) -> Result<()> {
        let [x, y] = self.pixel(place);
        self.screen.input(&format!("mousemove {x} {y} click 1"))
    }

    /// Holds the button at `from`, and moves back and forth beside it until `is_moving`. Then lets go at `to`.
    pub fn drag(&mut self, from: Place, to: Place, is_moving: impl Fn(&mut Self) -> Result<bool>) -> Result<()> {
        let ([x, y], [to_x, to_y]) = (self.pixel(from), self.pixel(to));
        self.screen.input(&format!("mousemove {x} {y} mousedown 1"))?;
        let mut offsets = [1, 2].into_iter().cycle();
        self.play_until("the drag start", |studio| {
            studio.screen.input(&format!("mousemove {} {y}", x + offsets.next().unwrap_or(0)))?;
            is_moving(studio)
        })?;
        self.screen.input(&format!("mousemove {to_x} {to_y} mouseup 1"))
    }

    /// Clicks a slider's figure, and types another.
    pub fn type_value(&mut self, figure: Place, text: &str) -> Result<()> {
        self.click(figure)?;
        let [x, y] = figure;
        self.await_colour("the text field", BACKGROUND, [x - 25.0, y - 8.0], [x + 25.0, y + 8.0])?;
        self.screen.input(&format!("type {text}"))?;
        self.screen.input("key Return")
    }

    /// Opens the zoom's menu, and clicks the row that many under the first.
    pub fn choose_zoom(&mut self, row: u8) -> Result<()> {
        self.click([317.0, 30.0])?;
        self.await_colour("the menu", WELL, [330.0, 145.0], [331.0, 150.0])?;
        self.click([330.0, 63.0 + 29.0 * f32::from(row)])
    }

    fn pixel(&self, place: Place) -> [u32; 2] {
        place.map(|points| (points * self.unit) as u32)
    }
}

impl Drop for Studio {
    fn drop(&mut self) {
        self.track.close_editor().ok();
    }
}
