"""Whether the graph keeps up where the tool turns: `python test/benchmarks/turning_load.py`, on an idle machine."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from hpl_ros.formats import save_tube
from hpl_ros.study.bench.benchmark import benchmark_tubes, markdown
from hpl_ros.tube.families import TURNING_FAMILIES

LOOPBACK = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
TUBES = 2  # of each family

if __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for family in TURNING_FAMILIES:
            for number, tube in enumerate(benchmark_tubes(family, TUBES)):
                save_tube(tube, file := Path(folder, f"{family}_{number}.csv"))
                command = [sys.executable, "-m", "hpl_ros.cli", "run", "--tube", file, "--out", file.with_suffix("")]
                subprocess.run(command, capture_output=True, env=LOOPBACK, check=False)
                summary = json.loads((file.with_suffix("") / "summary.json").read_text())
                rows.append([file.stem, summary["reason"], f"{summary['mpc_share']:.3f}"])
    print(markdown(["tube", "end", "ticks solved"], rows))
