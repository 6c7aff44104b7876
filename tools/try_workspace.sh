#!/usr/bin/env bash
# Follow the workspace recipe of docs/install.md, without its ROS steps, on top of Ubuntu 24.04's Python packages.
# Those are put into a user site, which shows through into a virtual environment as the system's does.
# Usage: try_workspace.sh LOWEST_VENV, which has their versions.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd) lowest=$(cd "$1" && pwd) workspace=$(mktemp -d)
trap 'rm -rf "$workspace"' EXIT
cd "$workspace"
mkdir src bin
ln -s "$root" src/hpl_ros
ln -s "$(readlink -f "$lowest/bin/python")" bin/python3
export PATH=$workspace/bin:$PATH PYTHONUSERBASE=$workspace/system XDG_CACHE_HOME=$root/.test_cache/workspace
export PYTHONPATH='' PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1

echo "Trying the workspace recipe"
system=$(PIP_QUIET=0 "$lowest/bin/python" -m pip freeze | grep -iE '^(matplotlib|numpy|pillow|pyyaml|scikit-learn|scipy|tqdm)==')
"$lowest/bin/python" -m pip install --no-compile --target "$(python3 -m site --user-site)" coverage==7.4.4 $system
set +u # venv's own script is not written for it
eval "$(sed -n '/^python3 -m venv/,/^export PYTHONPATH/p' "$root/docs/install.md")"

# The system's Python, as `ros2` uses it. The system's numpy must still be the one in use.
export PYTHONPATH=$root:$PYTHONPATH
"$workspace/bin/python3" -c 'import numpy, site, mujoco, rtde_control, viser, hpl_ros.cli.run
assert numpy.__file__.startswith(site.USER_SITE), numpy.__file__'
"$workspace/bin/python3" -m hpl_ros.cli simulate --out run
