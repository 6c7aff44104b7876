"""What it costs to lay each stroke whole: `python test/benchmarks/laying.py`.

Each job is driven as it is, and with its output off throughout. Then it has no stroke, and only its width.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
from engraving import engraving

from hpl_ros.api import simulate
from hpl_ros.common.threads import use_one_thread
from hpl_ros.study.bench.benchmark import benchmark_tubes, markdown

JOBS = 60


def ratio(tube, parameters):
    idle = replace(tube, channels={**tube.channels, "do0": np.zeros(len(tube.width))})
    laid, passed = (simulate(each, **parameters).summary["time_s"] for each in (tube, idle))
    return laid / passed


if __name__ == "__main__":
    use_one_thread()
    engravings = list(map(engraving, range(JOBS)))
    groups = {
        "beads": [(tube, {"tool_offset": 0.1}) for tube in benchmark_tubes("beads", JOBS // 3)],
        "engravings with set speeds": [job for job in engravings if job[0].speeds[0]],
        "engravings with none": [job for job in engravings if not job[0].speeds[0]],
    }
    rows = []
    for name, jobs in groups.items():
        ratios = [ratio(*job) for job in jobs]
        rows.append([name, str(len(jobs)), f"{np.median(ratios):.3f}", f"{max(ratios):.3f}"])
    print(markdown(["jobs", "count", "time over that with no stroke: median", "worst"], rows))
