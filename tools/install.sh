#!/usr/bin/env bash
# Install hpl_ros into a virtual environment, which is made if need be.
# Usage: install.sh FOLDER REQUIREMENT [OPTIONS FOR UV...]; PYTHON and NEED_ROS go to choose_python.sh.
set -euo pipefail
venv=$1 requirement=$2
shift 2

if [[ ! -x $venv/bin/pip ]]; then
    python=$("$(dirname "$0")/choose_python.sh" "${PYTHON:-python3}" "${NEED_ROS:-}")
    "$python" -m venv "$venv"
    touch "$venv/COLCON_IGNORE"
fi
echo "Installing $requirement into $venv"
pip=("$venv/bin/pip" --quiet --disable-pip-version-check)

# uv takes a fraction of pip's time for these 120 packages. It does not read pip's settings, so it is told the index.
index=${PIP_INDEX_URL:-$("$venv/bin/pip" config get global.index-url 2> /dev/null || true)}
[[ -z $index ]] || export UV_DEFAULT_INDEX=$index
if { [[ -x $venv/bin/uv ]] || "${pip[@]}" install uv; } &&
    "$venv/bin/uv" pip install --quiet --python "$venv/bin/python" --editable "$requirement" "$@"; then
    exit
fi
[[ $# == 0 ]] || exit 1 # pip has no such options
echo "uv failed; trying pip, which is slower." >&2
"${pip[@]}" install --editable "$requirement"
