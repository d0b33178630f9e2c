#!/usr/bin/env bash
# Installs those of the given programs that are not on the PATH into FOLDER/bin, from conda-forge. Debian has none.
set -euo pipefail
folder=$(realpath -m "${1:?usage: conda-install.sh FOLDER PROGRAM...}")
shift

missing=()
for program in "$@"; do
    command -v "$program" >/dev/null || [[ -x $folder/bin/$program ]] || missing+=("$program")
done
((${#missing[@]})) || exit 0
if ! command -v micromamba >/dev/null; then
    echo "Install ${missing[*]}, or micromamba, which can fetch them." >&2
    exit 1
fi
[[ -d $folder/conda-meta ]] && verb=install || verb=create
micromamba "$verb" --quiet --yes --prefix "$folder" --channel conda-forge "${missing[@]}"
