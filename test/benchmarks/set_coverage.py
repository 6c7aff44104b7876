"""The share of true targets that the shipped sets hold on unseen tubes: `python test/benchmarks/set_coverage.py`.

Some runs have a family's own width and profile. The others are drawn like the demonstrations, but from other seeds.
"""

import numpy as np

from hpl_ros.common.settings import load_settings
from hpl_ros.strategy.examples import Examples, examples_of
from hpl_ros.strategy.model import load_model
from hpl_ros.study.bench.benchmark import Benchmark, benchmark_tubes, markdown
from hpl_ros.study.bench.widths import USUAL
from hpl_ros.study.demonstrations import TAUGHT, demonstrate
from hpl_ros.study.recordings import execution_of
from hpl_ros.study.workers import in_parallel

USUAL_RUNS, RANDOM_RUNS = 15, 100  # of each family
MODEL = load_model()


def shares(runs):
    inputs, outputs = Examples.joined([examples_of(run, MODEL.layout) for run in runs])
    means, sigmas, _ = MODEL.predict(inputs)
    inside = np.abs(means - outputs) <= MODEL.report["eta"] * sigmas
    return ", ".join(f"{box.all(axis=1).mean():.1%}" for box in np.hsplit(inside, 2))


def row(family):
    benchmark = Benchmark(None, load_settings(USUAL[family].profile), MODEL)
    usual = (execution_of(benchmark.simulation(tube, "progress").run()) for tube in benchmark_tubes(family, USUAL_RUNS))
    seeds = [(1000 + k) * len(TAUGHT) + TAUGHT.index(family) for k in range(RANDOM_RUNS)]
    return [family, shares(usual), shares(map(demonstrate, seeds))]


def main():
    print(
        markdown(["target sets, input sets", "as it is", "any width and limits"], in_parallel(row, list(TAUGHT), None))
    )


if __name__ == "__main__":
    main()
