"""Times the ticks of `hpl` for scaling.py, in whichever checkout PYTHONPATH names: this one or a release.

Its first line of input names tube files; it drives them over and over. For each further line it prints the
processor time [s] of that many ticks, and the time of their sets, solve and check.
"""

import itertools
import json
import sys
import time
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_limits

import hpl_ros
from hpl_ros.api import load_model, load_tube


def ticks(files, changes):
    packages = ("study/bench", "study", "offline")  # the other checkout may have an older layout
    package = next(name for name in packages if Path(hpl_ros.__file__).parent.joinpath(name).is_dir())
    module = import_module(f"hpl_ros.{package.replace('/', '.')}.benchmark")
    settings = import_module("hpl_ros.api").load_settings("ur5e", **changes)
    benchmark = module.Benchmark("ur5e", settings, load_model())
    for file in itertools.cycle(files):
        simulation = benchmark.simulation(load_tube(file).placed(settings.plane_height), "hpl")
        while not (simulation.playback.over or simulation.playback.tick > 10**5):
            began = time.process_time()
            simulation.step()
            yield time.process_time() - began, simulation.tick_seconds[-1]


if __name__ == "__main__":
    with threadpool_limits(1):
        timed = ticks(**json.loads(input()))
        print(hpl_ros.__file__, flush=True)
        for line in sys.stdin:
            print(json.dumps(list(itertools.islice(timed, int(line)))), flush=True)
