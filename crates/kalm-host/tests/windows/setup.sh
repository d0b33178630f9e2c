#!/usr/bin/env bash
# Installs a Windows linker and Wine on Debian or Ubuntu, and makes the Wine prefix that WINEPREFIX names.
set -euo pipefail
here=$(dirname "$0")

bash "$here/../../../../.ci/apt-install.sh" gcc-mingw-w64-x86-64-win32 wine wine64 libarchive-tools nsis \
    xvfb xauth libgl1 libgl1-mesa-dri libglx-mesa0 libobs-dev libsimde-dev

system=${WINEPREFIX:?}/drive_c/windows/system32
[[ -f $WINEPREFIX/system.reg ]] || { DISPLAY='' wineboot --init && wineserver --wait; }
[[ -f $system/bcryptprimitives.dll ]] ||
    x86_64-w64-mingw32-gcc -shared -o "$system/bcryptprimitives.dll" "$here/bcryptprimitives.c" -ladvapi32
x86_64-w64-mingw32-gcc -shared -Wall -Werror -I/usr/include/obs -idirafter /usr/include -o "$system/obs.dll" "$here/obs.c"
