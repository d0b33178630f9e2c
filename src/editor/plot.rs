//! A filled curve on a decibel grid.

use egui::{Align2, Color32, Mesh, Painter, Pos2, Rect, Stroke, lerp, pos2, remap_clamp};

use super::theme;

/// Room for the axes' figures.
const LEFT_AXIS_WIDTH: f32 = 26.0;
const BOTTOM_AXIS_HEIGHT: f32 = 16.0;
const LINE_WIDTH: f32 = 1.5;
/// The fill's opacity at the top of the plot. It fades to nothing at the bottom.
const FILL_OPACITY: f32 = 0.45;

pub struct Plot<'a> {
    painter: &'a Painter,
    area: Rect,
    bottom_db: f32,
    top_db: f32,
}

impl<'a> Plot<'a> {
    /// Draws a grid line at each of `lines_db`, which run from the bottom to the top.
    pub fn new<const N: usize>(painter: &'a Painter, rect: Rect, lines_db: [f32; N]) -> Self {
        let area = rect.with_min_x(rect.left() + LEFT_AXIS_WIDTH).with_max_y(rect.bottom() - BOTTOM_AXIS_HEIGHT);
        let plot = Self { painter, area, bottom_db: lines_db[0], top_db: lines_db[N - 1] };
        for db in lines_db {
            let y = painter.round_to_pixel_center(plot.y(db));
            painter.hline(area.x_range(), y, Stroke::new(1.0, theme::GRID));
            let figure = kalm_wording::signed(db, 0);
            painter.text(pos2(area.left() - 6.0, y), Align2::RIGHT_CENTER, figure, theme::SMALL, theme::FAINT);
        }
        plot
    }

    pub fn area(&self) -> Rect {
        self.area
    }

    pub fn y(&self, db: f32) -> f32 {
        remap_clamp(db, self.bottom_db..=self.top_db, self.area.bottom()..=self.area.top())
    }

    /// Labels a place from 0 to 1 on the horizontal axis.
    pub fn label(&self, place: f32, text: &str) {
        let galley = self.painter.layout_no_wrap(text.to_owned(), theme::SMALL, theme::FAINT);
        let width = galley.size().x;
        let left = (lerp(self.area.x_range(), place) - width / 2.0).min(self.area.right() - width);
        self.painter.galley(pos2(left.max(self.area.left()), self.area.bottom() + 5.0), galley, theme::FAINT);
    }

    /// Joins points given as a place from 0 to 1 and a level.
    pub fn line(&self, points: impl Iterator<Item = (f32, f32)>, colour: Color32) {
        self.painter.line(self.positions(points), Stroke::new(LINE_WIDTH, colour));
    }

    /// Likewise, with a fill under them. Returns where the last one is.
    pub fn curve(&self, points: impl Iterator<Item = (f32, f32)>, colour: Color32) -> Option<Pos2> {
        let line = self.positions(points);
        let mut fill = Mesh::default();
        for (index, &point) in (0..).zip(&line) {
            let height = (self.area.bottom() - point.y) / self.area.height();
            fill.colored_vertex(point, colour.gamma_multiply(FILL_OPACITY * height));
            fill.colored_vertex(pos2(point.x, self.area.bottom()), Color32::TRANSPARENT);
            if index > 0 {
                fill.add_triangle(2 * index - 2, 2 * index - 1, 2 * index);
                fill.add_triangle(2 * index - 1, 2 * index, 2 * index + 1);
            }
        }
        let last = line.last().copied();
        self.painter.add(fill);
        self.painter.line(line, Stroke::new(LINE_WIDTH, colour));
        last
    }

    fn positions(&self, points: impl Iterator<Item = (f32, f32)>) -> Vec<Pos2> {
        points.map(|(place, db)| pos2(lerp(self.area.x_range(), place), self.y(db))).collect()
    }
}
