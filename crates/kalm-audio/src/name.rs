//! A file's name in messages, and in the commands that they advise.

use std::path::Path;

/// `path` as one line of text that is safe for a terminal and valid in XML.
pub fn printable(path: &Path) -> String {
    escaped(&path.to_string_lossy())
}

pub(crate) fn escaped(text: &str) -> String {
    let mut line = String::new();
    for character in text.chars() {
        if is_unprintable(character) {
            line.extend(character.escape_default());
        } else {
            line.push(character);
        }
    }
    line
}

fn is_unprintable(character: char) -> bool {
    character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}')
}

/// `path` as it must be typed for ffmpeg to get it.
pub(crate) fn as_argument(path: &Path) -> String {
    if cfg!(not(unix)) {
        return format!("\"{}\"", printable(path));
    }
    // ffmpeg takes what comes before a colon for a protocol.
    let bytes = path.as_os_str().as_encoded_bytes();
    let protocol = if bytes.contains(&b':') { "file:" } else { "" };
    match path.to_str().filter(|name| !name.contains(is_unprintable)) {
        // A shell acts on these even between double quotes.
        Some(name) if name.contains(['$', '`', '"', '\\', '!']) => {
            format!("'{protocol}{}'", name.replace('\'', r"'\''"))
        }
        Some(name) => format!("\"{protocol}{name}\""),
        None => spelled_out(protocol, bytes),
    }
}

/// For a name that cannot be printed, and so cannot be pasted. Every shell has `printf`, but drops the newlines at the
/// end of what it prints, so those are in the quotes that only newer shells know.
fn spelled_out(protocol: &str, bytes: &[u8]) -> String {
    let newlines = bytes.iter().rev().take_while(|byte| **byte == b'\n').count();
    let spelled = |byte: &u8| match byte {
        b' ' | b'.' | b'/' | b'_' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => char::from(*byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    let format: String = bytes[..bytes.len() - newlines].iter().map(spelled).collect();
    format!("\"$(printf '{protocol}{format}')\"{}", r"$'\n'".repeat(newlines))
}

#[cfg(all(test, unix))]
mod tests {
    use std::ffi::OsStr;
    use std::os::unix::ffi::OsStrExt;
    use std::process::Command;

    use super::*;

    #[test]
    fn any_name_reaches_ffmpeg_as_it_is_from_one_printable_line() {
        let names: [&[u8]; 6] = [
            b"Ann's take.flv",
            b"the $5 show!.flv",
            b"\"it's\" `live` \\ 2.flv",
            b"caf\xe9 100%s.flv",
            b"-two\nlines\t1 'a'\x1b[2J\\n.flv",
            "\u{85}é.flv".as_bytes(),
        ];
        for name in names {
            let argument = as_argument(Path::new(OsStr::from_bytes(name)));
            assert!(!argument.contains(is_unprintable), "{argument:?}");
            let script = format!("printf %s {argument}");
            assert_eq!(Command::new("sh").args(["-c", &script]).output().unwrap().stdout, name);
        }
        assert_eq!(as_argument(Path::new("part1:intro.flv")), "\"file:part1:intro.flv\"");
        assert_eq!(as_argument(Path::new("a:b\n")), r#""$(printf 'file:a\072b')"$'\n'"#);
    }
}
