//! Has a C compiler hold the bindings against libobs's headers.

use std::fmt::Write;
use std::fs;
use std::mem::offset_of;
use std::process::Command;

#[allow(dead_code)]
#[path = "../../src/obs/ffi.rs"]
mod ffi;

const BINDINGS: &str = include_str!("../../src/obs/ffi.rs");

/// `*const c_char` becomes `const char *`.
fn c_type(rust: &str) -> String {
    let rust = rust.trim();
    if let Some(pointee) = rust.strip_prefix("*const ") {
        return format!("const {} *", c_type(pointee));
    }
    if let Some(pointee) = rust.strip_prefix("*mut ") {
        return format!("{} *", c_type(pointee));
    }
    if let Some(signature) = rust.strip_prefix("unsafe extern \"C\" fn") {
        return function_pointer(signature);
    }
    match rust {
        "" => "void".into(),
        "c_uint" => "unsigned".into(),
        "c_longlong" => "long long".into(),
        "usize" => "size_t".into(),
        "u8" | "u32" | "u64" => format!("uint{}_t", &rust[1..]),
        "i64" => "int64_t".into(),
        "audio_convert_info" | "audio_data" | "obs_audio_data" | "obs_audio_info" | "obs_source_audio"
        | "obs_source_info" => format!("struct {rust}"),
        _ => rust.trim_start_matches("c_").into(),
    }
}

/// Of `(name: Type, Type) -> Type`. An argument that is itself a function has one argument.
fn function_pointer(signature: &str) -> String {
    let (arguments, result) = signature[1..].rsplit_once(')').unwrap();
    let arguments = arguments.split(',').filter(|argument| !argument.trim().is_empty());
    let arguments: Vec<_> = arguments.map(|argument| c_type(argument.rsplit(':').next().unwrap())).collect();
    let arguments = if arguments.is_empty() { "void".into() } else { arguments.join(", ") };
    format!("typeof({} (*)({arguments}))", c_type(result.trim().trim_start_matches("->")))
}

/// What follows `start` at the start of a line, up to `end`.
fn items(start: &str, end: char) -> impl Iterator<Item = &'static str> {
    BINDINGS
        .split(&format!("\n{start}"))
        .skip(1)
        .map(|item| item.split(end).next().unwrap())
        .collect::<Vec<_>>()
        .into_iter()
}

/// Claims about the structures' layout, as C expressions.
macro_rules! layout {
    ($($name:ident { $($field:ident),+ })+) => {
        [$($(format!(
            "offsetof(struct {}, {}) == {}",
            stringify!($name),
            stringify!($field).trim_start_matches("r#"),
            offset_of!(ffi::$name, $field),
        )),+),+]
    };
}

#[test]
#[ignore = "needs libobs"]
fn every_constant_field_and_signature_is_that_of_the_headers() {
    let same = |c: &str, rust: &str| format!("__builtin_types_compatible_p(typeof({c}), {})", c_type(rust));
    let mut claims = Vec::from(layout! {
        obs_audio_info { samples_per_sec, speakers }
        obs_audio_data { data, frames, timestamp }
        audio_data { data, frames, timestamp }
        calldata { stack, size, capacity, fixed }
        obs_source_audio { data, frames, speakers, format, samples_per_sec, timestamp }
        obs_source_info {
            id, r#type, output_flags, get_name, create, destroy, get_defaults, get_properties, update, filter_audio,
            save, load
        }
    });
    claims.extend([
        format!("sizeof(struct obs_audio_info) == {}", size_of::<ffi::obs_audio_info>()),
        format!("sizeof(struct obs_audio_data) == {}", size_of::<ffi::obs_audio_data>()),
        format!("sizeof(struct audio_data) == {}", size_of::<ffi::audio_data>()),
        format!("offsetof(struct obs_source_info, mouse_click) == {}", size_of::<ffi::obs_source_info>()),
        format!("sizeof(struct obs_source_audio) == {}", size_of::<ffi::obs_source_audio>()),
        format!("sizeof(struct calldata) == {}", size_of::<ffi::calldata>()),
        format!("AUDIO_OUTPUT_FRAMES == 1024 && sizeof(obs_hotkey_id) == {}", size_of::<ffi::obs_hotkey_id>()),
        "SPEAKERS_MONO == 1 && SPEAKERS_2POINT1 == 3 && SPEAKERS_5POINT1 == 6 && SPEAKERS_7POINT1 == 8".into(),
    ]);
    for structure in items("pub struct ", '}') {
        let (name, fields) = structure.split_once(" {").unwrap();
        let fields = fields.lines().filter_map(|line| line.trim().strip_prefix("pub ")?.split_once(": "));
        for (field, rust) in fields.filter(|(field, _)| !field.starts_with('_') && *field != "data") {
            claims.push(same(
                &format!("((struct {name} *)0)->{}", field.trim_start_matches("r#")),
                rust.trim_end_matches(','),
            ));
        }
    }
    for constant in items("pub const ", ';') {
        claims.push(format!("{} =={}", constant.split(':').next().unwrap(), constant.rsplit('=').next().unwrap()));
    }
    let aliases = items("pub type ", ';').map(|alias| alias.split_once('=').unwrap());
    claims.extend(aliases.filter(|(_, rust)| rust.contains("fn")).map(|(name, rust)| same(name, rust)));
    let functions = items("    pub fn ", ';').map(|function| function.split_at(function.find('(').unwrap()));
    let functions: Vec<_> =
        functions.map(|(name, rust)| same(&format!("&{name}"), &format!("unsafe extern \"C\" fn{rust}"))).collect();
    assert_eq!(functions.len(), BINDINGS.matches("pub fn ").count());

    let mut source = "#include <obs-module.h>\n#include <util/platform.h>\n".to_owned();
    claims.iter().chain(&functions).for_each(|claim| writeln!(source, "_Static_assert({claim}, \"\");").unwrap());
    let file = tempfile::Builder::new().suffix(".c").tempfile().unwrap();
    fs::write(&file, source).unwrap();
    let compiler = Command::new("cc").args(["-fsyntax-only", "-I/usr/include/obs"]).arg(file.path()).output().unwrap();
    assert!(compiler.status.success(), "{}", String::from_utf8_lossy(&compiler.stderr));
}
