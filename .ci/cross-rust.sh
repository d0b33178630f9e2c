#!/usr/bin/env bash
# Writes FOLDER/cargo, which builds for any target, in FOLDER, by compiling the standard library from its source.
#
# Debian has a compiler with that source, so rustup's servers are not needed there. Its packages are unpacked rather
# than installed: they would remove an installed Rust, and put another in /usr/bin.
set -euo pipefail
folder=$(realpath -m "${1:?usage: cross-rust.sh FOLDER}")
[[ -x $folder/cargo && -x $folder/rustdoc ]] && exit
mkdir -p "$folder"

# The packages that $1 depends on, and whose names start with $2.
needs() { apt-cache depends "$1" | awk -v start="$2" '$1 == "Depends:" && index($2, start) == 1 { print $2 }'; }

if ((EUID == 0)); then apt-get update -qq; else sudo apt-get update -qq; fi
if [[ $(apt-cache show rust-web-src 2>/dev/null) ]]; then
    driver=$(needs libstd-rust-web-dev libstd-rust-web)
    bash "$(dirname "$0")/apt-install.sh" "$(needs "$driver" libllvm)"
    downloads=$(mktemp -d)
    trap 'rm -r "$downloads"' EXIT
    chmod a+rwx "$downloads" # apt downloads as a user of its own
    (cd "$downloads" && apt-get download -qq rustc-web rust-web-src libstd-rust-web-dev "$driver")
    rm -rf "${folder:?}/usr"
    for package in "$downloads"/*.deb; do dpkg-deb --extract "$package" "$folder"; done
    cat >"$folder/rustc" <<'SCRIPT'
#!/bin/sh
usr=$(dirname "$0")/usr
LD_LIBRARY_PATH=$usr/lib/$(uname -m)-linux-gnu exec "$usr/bin/$(basename "$0")" --sysroot "$usr" "$@"
SCRIPT
    chmod +x "$folder/rustc"
    # Doc tests need the rustdoc of the compiler that built the crate.
    ln -sf rustc "$folder/rustdoc"
else
    rustup component add rust-src
    for tool in rustc rustdoc; do ln -sf "$(rustup which "$tool")" "$folder/$tool"; done
fi

cat >"$folder/cargo" <<'SCRIPT'
#!/bin/sh
folder=$(realpath "$(dirname "$0")")
export RUSTC=$folder/rustc RUSTDOC=$folder/rustdoc
RUSTC_BOOTSTRAP=1 CARGO_UNSTABLE_BUILD_STD=std CARGO_TARGET_DIR=$folder exec cargo "$@"
SCRIPT
chmod +x "$folder/cargo"
