//! Has a C compiler hold the bindings against PipeWire's headers.
#![cfg(target_os = "linux")]

use std::fmt::Write;
use std::mem::offset_of;
use std::process::Command;
use std::{env, fs};

#[allow(dead_code)]
#[path = "../src/spa/ffi.rs"]
mod ffi;

const BINDINGS: &str = include_str!("../src/spa/ffi.rs");
const HEADERS: &str = "interfaces/audio/aec.h param/props.h param/param.h support/log.h support/plugin.h utils/names.h";

/// For each field: its structure, its name, and C's claim about its offset and size.
macro_rules! layout {
    ($($name:ident { $($field:ident),+ })+) => {
        [$($({
            let (name, field) = (stringify!($name), stringify!($field).trim_start_matches("r#"));
            let (offset, size) = (offset_of!(ffi::$name, $field), size_of_field(|all: &ffi::$name| &all.$field));
            (field, format!("offsetof(struct {name}, {field}) == {offset} && sizeof(((struct {name} *)0)->{field}) == {size}"))
        }),+),+]
    };
}

fn size_of_field<Structure, Field>(_: fn(&Structure) -> &Field) -> usize {
    size_of::<Field>()
}

#[test]
#[ignore = "needs PipeWire's headers"]
fn every_constant_and_field_is_that_of_the_headers() {
    let fields = layout! {
        spa_dict_item { key, value }
        spa_dict { flags, n_items, items }
        spa_support { r#type, data }
        spa_interface_info { r#type }
        spa_callbacks { funcs, data }
        spa_interface { r#type, version, cb }
        spa_handle { version, get_interface, clear }
        spa_handle_factory { version, name, info, get_size, init, enum_interface_info }
        spa_log { iface, level }
        spa_log_methods { version, log }
        spa_audio_info_raw { format, flags, rate, channels, position }
        spa_audio_aec { iface, name, info, latency }
        spa_audio_aec_methods {
            version, add_listener, init, run, set_props, activate, deactivate, enum_props, get_params, set_params, init2
        }
        spa_pod { size, r#type }
        spa_pod_frame { pod, parent, offset, flags }
        spa_pod_builder_state { offset, flags, frame }
        spa_pod_builder_callbacks { version, overflow }
        spa_pod_builder { data, size, _padding, state, callbacks }
    };
    assert_eq!(fields.len(), BINDINGS.matches("\n    pub ").count());

    let mut source: String = HEADERS.split(' ').map(|header| format!("#include <spa/{header}>\n")).collect();
    for (field, claim) in fields {
        let since = if field == "init2" { 3 } else { 0 };
        writeln!(source, "#if SPA_VERSION_AUDIO_AEC_METHODS >= {since}\n_Static_assert({claim}, \"\");\n#endif")
            .unwrap();
    }
    for constant in BINDINGS.lines().filter_map(|line| line.strip_prefix("pub const ")?.strip_suffix(';')) {
        let (name, value) = (constant.split(':').next().unwrap(), constant.rsplit(" = ").next().unwrap());
        let claim = value
            .strip_prefix('c')
            .map_or(format!("{name} == {value}"), |text| format!("!__builtin_strcmp({name}, {text})"));
        writeln!(source, "_Static_assert({claim}, \"\");").unwrap();
    }
    let file = tempfile::Builder::new().suffix(".c").tempfile().unwrap();
    fs::write(&file, source).unwrap();
    // Another release's headers are in that release's folder.
    let headers = format!("-I{}/usr/include/spa-0.2", env::var("KALM_DEBIAN").unwrap_or_default());
    let compiler = Command::new("cc").args(["-fsyntax-only", &headers]).arg(file.path()).output().unwrap();
    assert!(compiler.status.success(), "{}", String::from_utf8_lossy(&compiler.stderr));
}
