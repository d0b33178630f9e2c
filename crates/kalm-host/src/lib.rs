//! Small CLAP and VST3 hosts that play scenes through Kalm's binary, for the tests and the demo.

mod callbacks;
mod habits;
mod player;
mod plugin;
mod scene;
mod track;
mod vst3;
mod wav;

pub use callbacks::Requests;
pub use habits::{Habits, Size};
pub use player::{Blocks, Change, Edit, Player};
pub use plugin::{Parameter, Plugin};
pub use scene::Scene;
pub use track::{Api, Track};
pub use wav::write_wav;

pub use self::vst3::Vst3;
