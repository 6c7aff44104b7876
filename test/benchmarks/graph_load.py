"""What the graph costs, and whether the MPC keeps up: `python test/benchmarks/graph_load.py [hpl run's options]`.

It prints each process's share of one core while the tool is in the tube. Run it on an idle machine.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

FIGURES = ("time_s", "mpc_share", "refused_plans", "clock_slips", "tick_ms", "delay_ms")


def seconds_used(launcher):
    children = psutil.Process(launcher.pid).children()
    return {child.cmdline()[3]: sum(child.cpu_times()[:2]) for child in children if child.status() != "zombie"}


def main(options):
    with tempfile.TemporaryDirectory() as scratch:
        out, looks = Path(scratch, "run"), []
        command = [sys.executable, "-m", "hpl_ros.cli", "run", "--out", out, *options]
        environment = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as launcher:
            for line in launcher.stdout:
                if " m/s " in line:  # once a second in the tube
                    looks.append((time.monotonic(), seconds_used(launcher)))
        assert launcher.returncode == 0 and len(looks) > 1, "the run did not finish, or was too short"
        summary = json.loads((out / "summary.json").read_text())
    (start, before), (end, after) = looks[0], looks[-1]
    shares = {name: (after[name] - before[name]) / (end - start) for name in after}
    print(", ".join(f"{name} {share:.0%}" for name, share in shares.items()), f"= {sum(shares.values()):.2f} cores")
    print({name: summary[name] for name in FIGURES})


if __name__ == "__main__":
    main(sys.argv[1:])
