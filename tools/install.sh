#!/usr/bin/env bash
# Install hpl_ros into a virtual environment, which is made if need be.
# Usage: install.sh FOLDER REQUIREMENT [OPTIONS FOR UV...]; PYTHON and NEED_ROS go to choose_python.sh.
set -euo pipefail
venv=$1 requirement=$2
shift 2
python=$venv/bin/python

if [[ ! -x $python ]]; then
    chosen=$("$(dirname "$0")/choose_python.sh" "${PYTHON:-python3}" "${NEED_ROS:-}")
    "$chosen" -m venv --without-pip "$venv" # unpacking pip would take seconds
    touch "$venv/COLCON_IGNORE"
fi
echo "Installing $requirement into $venv"

pip=("$python" -m pip)
if [[ ! -x $venv/bin/pip ]]; then
    pip=("${chosen:-$python}" -m pip --python "$python")
    if ! "${pip[@]}" --version &> /dev/null; then
        pip=("$python" -m pip)
        "$python" -m ensurepip --default-pip &> /dev/null ||
            { echo "This Python has no pip; run \`sudo apt install python3-venv\`." >&2 && exit 1; }
    fi
fi
pip+=(--disable-pip-version-check)

# uv takes a fraction of pip's time for these 120 packages. It does not read pip's settings, so it is told the index.
index=${PIP_INDEX_URL:-$("${pip[@]}" config list | sed -nE "s/^(global|install)\.index-url='(.*)'$/\2/p" | tail -1)}
[[ -z $index ]] || export UV_DEFAULT_INDEX=$index
if { [[ -x $venv/bin/uv ]] || "${pip[@]}" install --quiet uv; } &&
    "$venv/bin/uv" pip install --quiet --python "$python" 'pip>=23' --editable "$requirement" "$@"; then
    exit
fi
[[ $# == 0 ]] || exit 1 # pip has no such options
echo "uv failed; trying pip, which is slower." >&2
"${pip[@]}" install --quiet pip --editable "$requirement"
