//! The editor in a host's window, in both formats.

use std::thread;
use std::time::Duration;

use anyhow::{Result, bail};
use kalm_host::{Api, Habits, Scene, Size, Track};
use windows_sys::Win32::UI::Input::KeyboardAndMouse::{VK_RETURN, VK_SPACE, VK_TAB};

use crate::desktop::{self, Window};
use crate::{RATE, installed, path_from};

/// 20 ms, which is also the pause between two blocks.
const BLOCK: usize = 960;
/// How many blocks a software renderer on a busy machine may take to show something.
const PATIENCE_BLOCKS: usize = 3000;
const TEAL: [u8; 3] = [0x3f, 0xd8, 0xb8];
const BACKGROUND: [u8; 3] = [0x0e, 0x12, 0x17];
/// Of a button at rest.
const WELL: [u8; 3] = [0x24, 0x2d, 0x38];
const SIZES: [(f64, Size); 4] = [(1.0, [900, 600]), (1.25, [1125, 750]), (1.5, [1350, 900]), (2.0, [1800, 1200])];

/// A track with its editor open, playing a scene in a loop.
struct Studio {
    track: Track,
    window: Window,
    scene: Scene,
    position: usize,
}

impl Studio {
    fn open(api: Api, habits: Habits, scene: Scene) -> Result<Self> {
        let (mut track, window) = (Track::start(api, &installed(api)?, RATE, BLOCK, &[])?, Window::open()?);
        // SAFETY: the editor is closed before the window is.
        unsafe { track.open_editor(window.handle() as usize, habits) }?;
        window.resize(track.editor_size())?;
        Ok(Self { track, window, scene, position: 0 })
    }

    fn play_until(&mut self, what: &str, mut done: impl FnMut(&mut Self) -> Result<bool>) -> Result<()> {
        for _ in 0..PATIENCE_BLOCKS {
            let [mic, far] = [&self.scene.mic, &self.scene.far].map(|signal| &signal[self.position..][..BLOCK]);
            self.track.play(mic, far)?;
            self.position = (self.position + BLOCK) % self.scene.mic.len();
            self.window.dispatch_messages();
            thread::sleep(Duration::from_millis(20));
            if done(self)? {
                return Ok(());
            }
        }
        bail!("never saw {what}")
    }

    /// Plays until the editor fills the host's window of `size`, with its last button and its margin in the corner.
    fn await_whole(&mut self, size: Size, scale: f64) -> Result<()> {
        assert_eq!([self.track.editor_size(), self.window.editor_size()], [size; 2]);
        self.window.lift_editor()?;
        let in_corner = |inset: f64| size.map(|pixels| pixels - (inset * scale) as u32);
        // The margin is 14 points, so at any lower scale the second place lies on a card.
        let places = [in_corner(34.0), [in_corner(30.0)[0], in_corner(14.0)[1] + 2]];
        self.play_until(&format!("the whole editor in {size:?}"), |studio| {
            let picture = studio.window.picture()?;
            Ok(places.map(|place| picture.colour(place)) == [WELL, BACKGROUND])
        })
    }

    /// Repeats `act` after each frame, since no picture of a child window says when it is ready.
    fn insist(&mut self, what: &str, act: impl Fn(&Window), done: impl Fn(&mut Self) -> Result<bool>) -> Result<()> {
        self.play_until(what, |studio| {
            let is_done = done(studio)?;
            if !is_done {
                act(&studio.window);
                studio.window.draw_editor();
            }
            Ok(is_done)
        })
    }
}

impl Drop for Studio {
    fn drop(&mut self) {
        self.track.close_editor().ok();
    }
}

fn noise() -> Scene {
    Scene::noise(RATE, 2.0)
}

#[test]
#[ignore = "needs the installed archive"]
fn it_shows_that_kalm_cancels() -> Result<()> {
    let mut studio = Studio::open(Api::Clap, Habits::default(), Scene::new(2, RATE, 8.0))?;
    studio.window.lift_editor()?;
    // The whole scene first, so that the picture's plots have something in them.
    studio.play_until("the scene's end", |studio| Ok(studio.position == 0))?;
    studio.play_until("the lamp", |studio| Ok(studio.window.picture()?.colour([42, 87]) == TEAL))?;
    studio.window.picture()?.save(&path_from("KALM_SCREENSHOT")?)
}

#[test]
#[ignore = "needs the installed archive"]
fn it_is_whole_at_each_scale_that_the_host_gives() -> Result<()> {
    for (api, (scale, size)) in Api::ALL.into_iter().flat_map(|api| SIZES.map(|size| (api, size))) {
        Studio::open(api, Habits { scale: Some(scale), refuses_sizes: true }, noise())?.await_whole(size, scale)?;
    }
    Ok(())
}

/// The task runs this at several scales, each of which it names in `KALM_DESKTOP_SCALE`.
#[test]
#[ignore = "needs the installed archive"]
fn it_is_whole_at_the_desktops_scale() -> Result<()> {
    desktop::scale_by_ourselves();
    let scale: f64 = std::env::var("KALM_DESKTOP_SCALE")?.parse()?;
    let size = [900.0, 600.0].map(|points| (points * scale) as u32);
    for api in Api::ALL {
        Studio::open(api, Habits { scale: None, refuses_sizes: true }, noise())?.await_whole(size, scale)?;
    }
    Ok(())
}

#[test]
#[ignore = "needs the installed archive"]
fn a_click_takes_effect_while_bypassed_and_space_still_reaches_the_host() -> Result<()> {
    for api in Api::ALL {
        let mut studio = Studio::open(api, Habits::default(), noise())?;
        studio.track.is_bypassed = true;
        let click = |window: &Window| [true, false].into_iter().for_each(|is_down| window.mouse([254, 559], is_down));
        studio.insist("Strong", click, |studio| Ok(studio.track.get("Suppression")? == "Strong"))?;
        studio.window.press(VK_RETURN);
        studio.window.press(VK_TAB);
        studio.window.press(VK_SPACE);
        studio.play_until("Space", |studio| Ok(studio.window.keys().contains(&VK_SPACE)))?;
        assert_eq!(studio.window.keys(), [VK_RETURN, VK_SPACE], "{api:?}");
    }
    Ok(())
}

#[test]
#[ignore = "needs the installed archive"]
fn the_grip_resizes_it_unless_the_host_refuses() -> Result<()> {
    for (api, refuses_sizes) in Api::ALL.into_iter().flat_map(|api| [(api, false), (api, true)]) {
        let mut studio = Studio::open(api, Habits { scale: None, refuses_sizes }, noise())?;
        let drag = |window: &Window| {
            window.mouse([892, 592], true);
            window.draw_editor();
            window.mouse([992, 642], false);
        };
        studio.insist("a request", drag, |studio| {
            Ok(studio.track.refusals() > 0 || studio.track.editor_size() != [900, 600])
        })?;
        studio.window.resize(studio.track.editor_size())?;
        studio.await_whole(if refuses_sizes { [900, 600] } else { [1000, 650] }, 1.0)?;
    }
    Ok(())
}
