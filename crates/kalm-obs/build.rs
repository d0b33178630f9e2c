//! Leaves libobs's symbols for OBS to supply, since the library's name differs between builds of OBS.
//!
//! Linux's linker does that unasked, and on Windows the bindings name `obs.dll`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        Ok("macos") => println!("cargo::rustc-link-arg-cdylib=-Wl,-undefined,dynamic_lookup"),
        // The tests give libobs a clock of their own.
        Ok("linux") => println!("cargo::rustc-link-arg-tests=-Wl,--export-dynamic-symbol=os_*_ns*"),
        _ => {}
    }
}
