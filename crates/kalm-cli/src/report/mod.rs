//! What the command tells about a run: the summary, the plot, and the table of a folder.

mod chart;
mod event_chart;
mod history;
mod offset;
mod plot;
mod summary;
pub mod table;

pub use history::History;
pub use plot::plot;
pub use summary::Summary;
