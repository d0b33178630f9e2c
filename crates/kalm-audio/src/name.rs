//! A file's name in messages.

use std::path::Path;

/// `path` as one line of text that is safe for a terminal and valid in XML.
pub fn printable(path: &Path) -> String {
    let mut name = String::new();
    for character in path.to_string_lossy().chars() {
        if character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}') {
            name.extend(character.escape_default());
        } else {
            name.push(character);
        }
    }
    name
}
