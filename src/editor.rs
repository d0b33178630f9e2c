//! The editor: is it working, and if not, what should I do?

mod controls;
mod grip;
mod header;
mod history;
mod levels;
mod load;
mod plot;
mod readouts;
mod slider;
mod status;
#[cfg(test)]
mod tests;
mod theme;
mod view;
mod widgets;

pub use self::theme::{BACKGROUND, apply as apply_theme};
pub use self::view::View;
