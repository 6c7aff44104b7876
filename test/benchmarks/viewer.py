"""What `--view` costs a run while no browser is attached: `python test/benchmarks/viewer.py [PAIRS]`."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

KEYS = ("time_s", "mpc_share")
ALLOWED = 0.02


def run(folder, *options):
    command = [sys.executable, "-m", "hpl_ros.cli", "run", "--out", folder, *options]
    environment = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
    summary = json.loads((folder / "summary.json").read_text())
    return [summary[key] for key in KEYS]


def main(pairs):
    with tempfile.TemporaryDirectory() as name:  # in turns, so that a change of load meets both
        found = np.array([[run(Path(name, f"plain{k}")), run(Path(name, f"view{k}"), "--view")] for k in range(pairs)])
    plain, viewed = np.median(found, axis=0)
    print(f"| Median of {pairs} runs | Without | With `--view` | Ratio |\n|---|---|---|---|")
    for key, without, with_view in zip(KEYS, plain, viewed, strict=True):
        print(f"| `{key}` | {without:.3f} | {with_view:.3f} | {with_view / without:.3f} |")
    return int(np.abs(viewed / plain - 1).max() > ALLOWED)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 5))
