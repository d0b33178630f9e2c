//! The display's scale, the zoom and the grip, in hosts that agree to a size and in hosts that refuse.

use anyhow::Result;
use kalm_host::{Api, Habits};

use crate::studio::{BACKGROUND, Place, Plan};

const GRIP: Place = [893.0, 593.0];
const STRONG: Place = [254.0, 559.0];
const ZOOM_200_ROW: u8 = 5;

#[test]
#[ignore = "needs a display"]
fn the_host_is_told_the_size_that_is_drawn_at_every_scale() -> Result<()> {
    for (scale, size) in [(1.0, [900, 600]), (1.25, [1125, 750]), (1.5, [1350, 900]), (2.0, [1800, 1200])] {
        // Either the host gives the scale, or only the desktop has it. Neither host allows a correction.
        for (api, is_told) in Api::ALL.into_iter().flat_map(|api| [(api, true), (api, false)]) {
            let habits = Habits { scale: is_told.then_some(scale), refuses_sizes: true };
            let mut studio = Plan { habits, desktop_scale: (!is_told).then_some(scale), ..Plan::new(api) }.open()?;
            assert_eq!(studio.track.editor_size(), size, "{api:?}, told: {is_told}");
            studio.await_whole(size)?;
            studio.click(STRONG)?;
            studio.await_value("Suppression", "Strong")?;
        }
    }
    Ok(())
}

#[test]
#[ignore = "needs a display"]
fn the_grip_the_zoom_and_another_display_resize_the_hosts_window() -> Result<()> {
    for api in Api::ALL {
        let mut studio = Plan::new(api).open()?;
        studio.await_whole([900, 600])?;
        studio.drag(GRIP, [993.0, 643.0], |studio| Ok(studio.track.editor_size() != [900, 600]))?;
        studio.await_whole([1000, 650])?;
        studio.drag([993.0, 643.0], [700.0, 400.0], |studio| Ok(studio.track.editor_size() != [1000, 650]))?;
        studio.await_whole([820, 580])?.save("smallest")?;

        studio.choose_zoom(ZOOM_200_ROW)?;
        studio.unit = 2.0;
        studio.await_whole([1800, 1200])?.save("zoom-200")?;
        studio.track.rescale_editor(0.5)?;
        studio.unit = 1.0;
        studio.await_whole([900, 600])?;
    }
    Ok(())
}

#[test]
#[ignore = "needs a display"]
fn the_controls_stay_inside_a_window_that_the_host_will_not_resize() -> Result<()> {
    for api in Api::ALL {
        let mut studio = Plan { habits: Habits { scale: None, refuses_sizes: true }, ..Plan::new(api) }.open()?;
        studio.await_whole([900, 600])?;
        studio.drag(GRIP, [1100.0, 800.0], |studio| Ok(studio.track.refusals() > 0))?;
        studio.await_whole([900, 600])?;

        studio.choose_zoom(ZOOM_200_ROW)?;
        // As large as fits: the least height fills the window.
        studio.unit = 600.0 / 580.0;
        studio.await_colour("the gap under the status move", BACKGROUND, [100.0, 151.0], [102.0, 152.5])?;
        studio.await_whole([900, 600])?.save("zoom-refused")?;
        studio.click([240.0, 539.0])?;
        studio.await_value("Suppression", "Strong")?;
    }
    Ok(())
}
