#!/usr/bin/env bash
# Print the Python to install with: the preferred one if the ROS 2 wheels exist for it, or else another for which they do.
# Usage: choose_python.sh PREFERRED [--need-ros]
preferred=$1

has_wheels() {
    "$1" -c 'import platform, sys
sys.exit((sys.platform, platform.machine()) != ("linux", "x86_64") or sys.version_info[:2] not in [(3, 11), (3, 12)])
' 2> /dev/null
}

if has_wheels "$preferred"; then
    echo "$preferred"
    exit
fi
echo "There are no ROS 2 wheels for $preferred ($("$preferred" --version 2> /dev/null || echo 'not found'), $(uname -sm));" \
    "they need Python 3.11 or 3.12 on x86_64 Linux." >&2
for other in python3.12 python3.11 python3 \
    "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[12]*/bin/python3 "$HOME"/.local/share/uv/python/cpython-3.1[12]*/bin/python3; do
    if has_wheels "$other"; then
        echo "Using $other instead." >&2
        echo "$other"
        exit
    fi
done
if [[ ${2:-} == --need-ros ]] || ! "$preferred" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2> /dev/null; then
    echo "Install one and run \`make run PYTHON=/path/to/it\`, or use a ROS workspace (docs/install.md)." \
        "With Python 3.11 or later, \`make install\` gives every command but \`hpl run\`." >&2
    exit 1
fi
echo "Going on without ROS, and so without \`hpl run\`." >&2
echo "$preferred"
