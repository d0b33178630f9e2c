#!/usr/bin/env bash
# Inside a fresh Debian: installs the package, runs what it holds, and removes it again.
set -euo pipefail
package=${1:?usage: deb.sh PACKAGE KALM_HOST} host=$2
export DEBIAN_FRONTEND=noninteractive LC_ALL=C.UTF-8
cd "$(mktemp -d -p "$(dirname "$package")")"
grep PRETTY_NAME /etc/os-release
trap 'echo "deb.sh: line $LINENO failed: $BASH_COMMAND" >&2' ERR

install() { apt-get install -qq "$@" >/dev/null; }
# The samples of a WAV file of the demo's length, whatever its header.
samples() { tail -c $((16 * 48000 * 4)) "$1"; }

# Its dependencies alone are enough for the audio.
install --no-install-recommends "$package"
for binary in /usr/bin/kalm /usr/lib/clap/Kalm.clap /usr/lib/vst3/Kalm.vst3/Contents/*-linux/Kalm.so \
    /usr/lib/*/obs-plugins/kalm.so /usr/lib/*/spa-0.2/aec/libspa-aec-kalm.so; do
    libraries=$(ldd "$binary")
    [[ $libraries != *"not found"* ]]
done
"$host" /usr/lib/clap/Kalm.clap . | tee played.txt
awk '/Echo removed/ { removed = $3 } /Voice over echo/ { kept = $4 } END { exit !(removed > 30 && kept > 15) }' played.txt
kalm cancel before.wav --far far.wav -o clean.wav
cmp <(samples clean.wav) <(samples after.wav)

for credit in "MIT License" "Apache License" "symphonia v" speechocean762 "GNU GENERAL PUBLIC LICENSE"; do
    grep -q "$credit" /usr/share/doc/kalm/copyright
done
install --no-install-recommends man-db
[[ $(man kalm) == *kalm-cancel* && $(man kalm cancel) == *--two-pass* ]]

# What it recommends has every library that the plugin names, and so can load for its editor.
read -ra recommended < <(dpkg-query --show --showformat='${Recommends}\n' kalm | tr -d ,)
install --no-install-recommends "${recommended[@]}"
known=$(ldconfig --print-cache)
named=$(grep -aoE 'lib[A-Za-z0-9_-]+\.so\.[0-9]' /usr/lib/clap/Kalm.clap)
for library in $named; do [[ $known == *"$library"* ]]; done

mapfile -t files < <(dpkg --listfiles kalm | grep -i kalm)
apt-get purge -qq kalm >/dev/null
for file in "${files[@]}"; do [[ ! -e $file ]]; done
