#!/usr/bin/env bash
# Installs the hosts on Debian or Ubuntu: system packages, and a Python environment in the folder given.
set -euo pipefail
environment=${1:?usage: setup.sh PYTHON_ENVIRONMENT}

packages=(
    ardour jackd2 ffmpeg
    obs-studio obs-plugins libobs-dev libsimde-dev pulseaudio pulseaudio-utils fonts-dejavu-core iproute2
    pipewire wireplumber libspa-0.2-dev dbus-daemon
    pkg-config libasound2-dev libjack-jackd2-dev # to build kalm-jack
    xvfb xauth xdotool x11-utils openbox
    libgl1 libgl1-mesa-dri libglx-mesa0 libegl1 libx11-xcb1 libxcursor1 libxkbcommon-x11-0
    python3-venv libatomic1 dpkg-dev
)
bash "$(dirname "$0")/../../.ci/apt-install.sh" "${packages[@]}"

[[ -x $environment/bin/pip ]] || python3 -m venv --clear "$environment"
"$environment/bin/pip" install --quiet --requirement "$(dirname "$0")/requirements.txt"
