"""Whether the graph keeps up where the tool turns: `python test/benchmarks/turning_load.py`, on an idle machine."""

import tempfile
from pathlib import Path

from graph_load import measure

from hpl_ros.formats import save_tube
from hpl_ros.study.bench.benchmark import benchmark_tubes, markdown
from hpl_ros.tube.families import TURNING_FAMILIES

TUBES = 2  # of each family

if __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for family in TURNING_FAMILIES:
            for number, tube in enumerate(benchmark_tubes(family, TUBES)):
                save_tube(tube, file := Path(folder, f"{family}_{number}.csv"))
                run = measure(["--tube", file])
                rows.append([file.stem, *(f"{run[name]:.3f}" for name in ("mpc_share", "cores", "arm_clearance_mm"))])
    print(markdown(["tube", "ticks solved", "cores", "the arm's clearance [mm]"], rows))
