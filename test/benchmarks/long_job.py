"""A slow job over ROS, by default of half an hour: the processor time of a tick and the memory, early and late in it.

Usage: long_job.py [MINUTES]
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
from graph import Graph, wait_until
from jobs import job

from hpl_ros.formats import save_tube
from hpl_ros.study.bench.benchmark import markdown

SPEED, LENGTH = 0.004, 240  # [m/s], [mm]: a minute for each bead
NODES = ("strategy", "mpc", "supervisor", "bridge", "tube")
WINDOW = 0.1  # share of the job, at its start and at its end


def raster(count):
    rows = []
    for bead in range(count):
        x, (start, end) = 4 * bead - 60, np.array([-0.5, 0.5])[:: (-1) ** bead] * LENGTH
        rows += [(x, start, 10, 0, 0, 0), (x, start, 0, SPEED, 0.2, 1), (x, end, 0, 0, 0, 0), (x, end, 10, 0, 0, 0)]
    table = np.array(rows)
    return job(table[:, :3], speeds=table[:, 3], dwells=table[:, 4], do0=table[:, 5])


def main(minutes):
    with tempfile.TemporaryDirectory() as folder, Graph(Path(folder)) as graph:
        save_tube(raster(minutes), graph.folder / "job.csv")
        graph.start("--tube", "job.csv")
        wait_until(lambda: "left" in graph.output)
        graph.children |= set(psutil.Process(graph.main.pid).children(recursive=True))
        processes, looks = {name: graph.node(name) for name in NODES} | {"servo": graph.servo_process()}, []
        while "about 0 s left" not in graph.output and "Stopped" not in graph.output and "Finished" not in graph.output:
            with (graph.out / "trajectory.csv").open("rb") as file:
                file.seek(max(file.seek(0, 2) - 2000, 0))
                ticks = 100 * float(file.read().split(b"\n")[-2].split(b",")[0])
            try:
                looks.append([(ticks, sum(p.cpu_times()[:2]), p.memory_info().rss) for p in processes.values()])
            except psutil.Error:
                break
            time.sleep(2)
        began, status = time.monotonic(), graph.finish()
        summary, size = json.loads((graph.out / "summary.json").read_text()), max(int(WINDOW * len(looks)), 2)
        early, late = np.array(looks[:size]), np.array(looks[-size:])
        costs = [1e3 * np.ptp(part[..., 1], axis=0) / np.ptp(part[..., 0], axis=0) for part in (early, late)]
        rows = [
            [name, f"{first:.2f}", f"{last:.2f}", f"{last / first:.2f}", f"{before / 1e6:.0f}", f"{after / 1e6:.0f}"]
            for name, first, last, before, after in zip(processes, *costs, early[-1, :, 2], late[-1, :, 2], strict=True)
        ]
        print(markdown(["process", "early [ms]", "late [ms]", "ratio", "early [MB]", "late [MB]"], rows))
        print(*graph.output.splitlines()[2:4], *graph.output.splitlines()[-3:], sep="\n")
        print(
            f"Exit status {status}; MPC share {summary['mpc_share']:.4f}; {time.monotonic() - began:.0f} s to sum up."
        )
        print(f"The run folder has {sum(file.stat().st_size for file in graph.out.iterdir()) / 1e6:.0f} MB.")


if __name__ == "__main__":
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    main(int(sys.argv[1]) if sys.argv[1:] else 30)
