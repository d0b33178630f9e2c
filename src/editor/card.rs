//! A meter's card: its title, and the places for its figures and its plot.

use egui::{Align2, Pos2, Rect, Ui};

use super::theme::{self, take_top};
use super::widgets;

/// In a narrower card the figures go under the title rather than beside it.
const ONE_LINE_WIDTH: f32 = 250.0;
const TITLE_HEIGHT: f32 = 20.0;

/// Where a card's figures go, by their top corner.
#[derive(Clone, Copy)]
pub enum Figures {
    Beside(Pos2),
    Under(Pos2),
}

/// Returns the place for the figures, which are `figures_height` high under the title, and the space for the plot.
pub fn titled(ui: &Ui, rect: Rect, title: &str, help: &str, figures_height: f32) -> (Figures, Rect) {
    let mut inside = theme::card(ui.painter(), rect);
    let line = take_top(&mut inside, TITLE_HEIGHT, 0.0);
    widgets::text(ui, line.left_top(), Align2::LEFT_TOP, title, theme::BODY, theme::LABEL).on_hover_text(help);
    let figures = if line.width() >= ONE_LINE_WIDTH {
        Figures::Beside(line.right_top())
    } else {
        Figures::Under(take_top(&mut inside, figures_height, 0.0).left_top())
    };
    (figures, inside.with_min_y(inside.top() + 12.0).with_max_y(inside.bottom() + 4.0))
}
