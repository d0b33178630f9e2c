//! How large the editor's window is and should be, from the zoom, the display's scale and what the host allows.

use std::ops::RangeInclusive;

use egui::{Vec2, vec2};

/// A width and a height as hosts count them: in pixels, but on macOS in the system's points.
pub type Size = [u32; 2];

/// In points. It fits a 1366 by 768 screen inside a host's frame.
pub const INITIAL_POINTS: Vec2 = vec2(900.0, 600.0);
/// The least that holds every control, with everything unfolded.
pub const MIN_POINTS: Vec2 = vec2(820.0, 580.0);
pub const ZOOMS_PERCENT: RangeInclusive<u32> = 75..=200;
/// No display has a scale outside these.
const SCALES: RangeInclusive<f32> = 0.25..=8.0;

pub struct Geometry {
    /// The room that the controls should have.
    points: Vec2,
    zoom_percent: u32,
    host_scale: Option<f32>,
    system_scale: Option<f32>,
    /// While the window is open.
    size: Option<Size>,
    /// What the host has yet to be asked for.
    wish: Option<Size>,
    /// The size when it was last asked. Ardour agrees to a smaller window, and then goes back to this.
    size_when_asked: Option<Size>,
}

impl Default for Geometry {
    fn default() -> Self {
        Self {
            points: INITIAL_POINTS,
            zoom_percent: 100,
            host_scale: None,
            system_scale: None,
            size: None,
            wish: None,
            size_when_asked: None,
        }
    }
}

impl Geometry {
    /// The window's size, or the one that it will open at.
    pub fn size(&self) -> Size {
        self.size.unwrap_or_else(|| self.wanted())
    }

    /// The size of a point as drawn. It shrinks when the window is too small for the controls.
    pub fn drawn_unit(&self) -> f32 {
        self.unit().min((to_vector(self.size()) / MIN_POINTS).min_elem())
    }

    /// The nearest size that holds the controls without shrinking them.
    pub fn allowed(&self, size: Size) -> Size {
        to_size(to_vector(size).max((MIN_POINTS * self.unit()).ceil()))
    }

    /// Returns the size to open at.
    pub fn open(&mut self) -> Size {
        (self.wish, self.size_when_asked) = (None, None);
        *self.size.insert(self.wanted())
    }

    pub fn close(&mut self) {
        self.size = None;
    }

    /// Follows the window, or a host that sizes it before it opens.
    pub fn resized(&mut self, size: Size) {
        if size.contains(&0) {
            return;
        }
        self.size = self.size.and(Some(size));
        if size != self.wanted() && Some(size) != self.size_when_asked {
            self.points = (to_vector(size) / self.unit()).max(MIN_POINTS);
        }
    }

    /// The grip is dragged to this corner, in points as drawn.
    pub fn drag_to(&mut self, corner: Vec2) {
        self.wish = Some(self.allowed(to_size(corner * self.drawn_unit())));
    }

    pub fn zoom_percent(&self) -> u32 {
        self.zoom_percent
    }

    /// Another zoom starts from the initial size, since a window that fills the screen has no room to grow.
    pub fn set_zoom_percent(&mut self, percent: u32) {
        let percent = percent.clamp(*ZOOMS_PERCENT.start(), *ZOOMS_PERCENT.end());
        if percent != self.zoom_percent {
            (self.zoom_percent, self.points) = (percent, INITIAL_POINTS);
            self.wish = Some(self.wanted());
        }
    }

    /// The host's word on the display's scale, which outranks the system's. False if it is not taken.
    pub fn set_host_scale(&mut self, scale: f32) -> bool {
        // macOS scales a window by itself.
        let is_taken = SCALES.contains(&scale) && !cfg!(target_os = "macos");
        if is_taken {
            self.rescale(|geometry| geometry.host_scale = Some(scale));
        }
        is_taken
    }

    pub fn set_system_scale(&mut self, scale: f32) {
        self.rescale(|geometry| geometry.system_scale = Some(if SCALES.contains(&scale) { scale } else { 1.0 }));
    }

    pub fn knows_scale(&self) -> bool {
        self.host_scale.or(self.system_scale).is_some()
    }

    pub fn has_wish(&self) -> bool {
        self.wish.is_some()
    }

    /// A size to ask the host for. Nothing changes until the window has it.
    pub fn take_wish(&mut self) -> Option<Size> {
        let wish = self.wish.take().filter(|&wish| wish != self.size())?;
        self.size_when_asked = self.size;
        Some(wish)
    }

    fn rescale(&mut self, change: impl FnOnce(&mut Self)) {
        let before = self.unit();
        change(self);
        if self.unit() != before {
            self.wish = Some(self.wanted());
        }
    }

    fn unit(&self) -> f32 {
        self.host_scale.or(self.system_scale).unwrap_or(1.0) * self.zoom_percent as f32 / 100.0
    }

    fn wanted(&self) -> Size {
        to_size(self.points * self.unit())
    }
}

fn to_vector([width, height]: Size) -> Vec2 {
    vec2(width as f32, height as f32)
}

fn to_size(vector: Vec2) -> Size {
    [vector.x, vector.y].map(|length| length.round() as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_closed_window_is_as_large_as_it_will_be_drawn() {
        for (scale, zoom, size) in [(1.25, 100, [1125, 750]), (1.5, 100, [1350, 900]), (2.0, 75, [1350, 900])] {
            let mut geometry = Geometry::default();
            geometry.set_system_scale(scale);
            geometry.set_zoom_percent(zoom);
            assert_eq!([geometry.size(), geometry.open()], [size; 2]);
            assert_eq!((to_vector(size) / geometry.drawn_unit(), geometry.take_wish()), (INITIAL_POINTS, None));
        }
    }

    #[test]
    #[cfg(not(target_os = "macos"))]
    fn the_hosts_scale_outranks_the_systems_unless_it_is_absurd() {
        let mut geometry = Geometry::default();
        assert!(geometry.set_host_scale(1.5));
        geometry.set_system_scale(2.0);
        assert_eq!([0.0, -1.0, f32::NAN, 1e9].map(|scale| geometry.set_host_scale(scale)), [false; 4]);
        assert_eq!(geometry.size(), [1350, 900]);
    }

    #[test]
    fn a_refused_zoom_leaves_the_controls_inside_and_is_asked_for_once() {
        let mut geometry = Geometry::default();
        geometry.open();
        geometry.set_zoom_percent(200);
        assert_eq!([geometry.take_wish(), geometry.take_wish()], [Some([1800, 1200]), None]);
        assert_eq!(geometry.size(), [900, 600]);
        assert!((INITIAL_POINTS / geometry.drawn_unit() - MIN_POINTS).min_elem().abs() < 0.01);

        geometry.close();
        assert_eq!((geometry.open(), geometry.drawn_unit()), ([1800, 1200], 2.0));
    }

    #[test]
    fn a_size_that_the_host_takes_back_is_had_at_the_next_opening() {
        let mut geometry = Geometry::default();
        let before = geometry.open();
        geometry.set_zoom_percent(75);
        let wish = geometry.take_wish().unwrap();
        geometry.resized(wish);
        geometry.resized(before);
        assert_eq!(geometry.size(), before);
        geometry.close();
        assert_eq!(geometry.open(), [675, 450]);
    }

    #[test]
    fn a_dragged_size_stops_at_the_least_and_outlasts_the_window_and_a_new_scale() {
        let mut geometry = Geometry::default();
        geometry.open();
        geometry.drag_to(vec2(1000.0, -50.0));
        let wish = geometry.take_wish().unwrap();
        assert_eq!(wish, [1000, 580]);
        geometry.resized(wish);
        geometry.set_system_scale(1.5);
        assert_eq!(geometry.take_wish(), Some([1500, 870]));
        geometry.close();
        assert_eq!(geometry.size(), [1500, 870]);
    }
}
