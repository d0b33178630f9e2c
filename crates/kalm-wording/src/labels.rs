//! The names of the controls and meters that both have, and what their tooltips say.

pub const SUPPRESSION: &str = "Suppression";
pub const SUPPRESSION_HELP: &str =
    "How hard to silence the echo that the filter leaves. Gentle favours your voice, and Strong favours silence.";

pub const TAIL: &str = "Tail length";
pub const TAIL_HELP: &str = "The least of the room's reverberation that the filter covers. Longer suits a live room, \
                             but learns more slowly and takes more CPU.";

pub const AUTO_TAIL: &str = "Auto tail";
pub const AUTO_TAIL_HELP: &str = "Lengthens the tail for a second, later echo or a live room, and shortens it again.";

pub const TAIL_IN_USE: &str = "Tail in use";

pub const RELEARN: &str = "Relearn";
pub const RELEARN_HELP: &str = "Forgets the room and starts again. The echo comes back for a moment.";

pub const ERLE: &str = "Echo removed (ERLE)";
pub const MISALIGNMENT: &str = "Misalignment (estimate)";
