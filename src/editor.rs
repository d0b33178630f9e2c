//! The editor: is it working, and if not, what should I do?

mod analyser;
mod card;
mod controls;
mod grip;
mod header;
mod history;
mod levels;
mod load;
mod peak_hold;
mod plot;
mod readouts;
mod relearn;
mod slider;
mod spectrum;
mod status;
#[cfg(test)]
mod tests;
mod theme;
mod view;
mod widgets;

pub use self::theme::apply as apply_theme;
pub use self::view::View;
