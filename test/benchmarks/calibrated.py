"""What `hpl calibrate` gains on gasket centre lines at 4 mm, over ROS, judged by the simulated arm's own record.

python test/benchmarks/calibrated.py [CALIBRATED.yaml]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from hpl_ros.formats import save_tube
from hpl_ros.records.folder import load_run
from hpl_ros.tube.families import random_tube, resized

WIDTH = 0.004  # [m]
SEEDS = range(100, 105)


def hpl(*arguments):
    subprocess.run([sys.executable, "-m", "hpl_ros.cli", *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)


def drive(tube, out, *arguments):
    """The run's time [s], and the least distance from the arm to the wall [m]."""
    hpl("run", "--tube", tube, "--out", out, *arguments)
    run, record = load_run(out), np.loadtxt(out / "arm.csv", delimiter=",", skiprows=1)
    return run.summary["time_s"], run.tube.follow(record[:, 1:4]).clearance.min()


def main(folder):
    config = Path(sys.argv[1]) if sys.argv[1:] else folder / "arm.yaml"
    if not sys.argv[1:]:
        hpl("calibrate", "--out", config)
    print(config.read_text())
    for seed in SEEDS:
        tube = folder / f"{seed}.csv"
        save_tube(resized(random_tube("gasket", seed), WIDTH), tube)
        (slow, slow_gap), (fast, fast_gap) = (
            drive(tube, folder / f"{seed}_{len(extra)}", *extra) for extra in ([], ["--config", config])
        )
        print(
            f"seed {seed}: {slow:.2f} s with the defaults, {fast:.2f} s calibrated, ratio {fast / slow:.2f}; "
            f"the arm's clearance {1e3 * slow_gap:.2f} and {1e3 * fast_gap:.2f} mm",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
