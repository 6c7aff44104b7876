"""The share of true targets that the shipped sets hold on unseen tubes: `python test/benchmarks/set_coverage.py`.

The runs are drawn like the demonstrations, at any width and limits, but from other seeds.
"""

import numpy as np

from hpl_ros.strategy.examples import Examples, examples_of
from hpl_ros.strategy.model import load_model
from hpl_ros.study.benchmark import markdown
from hpl_ros.study.demonstrations import demonstrate
from hpl_ros.study.workers import in_parallel
from hpl_ros.tube.families import FAMILIES

RUNS, FIRST_SEED = 10, 1000 * len(FAMILIES)  # of each family; a seed's family is its remainder
MODEL = load_model()


def examples(seed):
    return examples_of(demonstrate(seed), MODEL.layout)


def main():
    found, rows = in_parallel(examples, range(FIRST_SEED, FIRST_SEED + RUNS * len(FAMILIES)), "runs"), []
    for number, family in enumerate(FAMILIES):
        inputs, outputs = Examples.joined(found[number :: len(FAMILIES)])
        means, sigmas, _ = MODEL.predict(inputs)
        inside = np.abs(means - outputs) <= MODEL.report["eta"] * sigmas
        rows.append([family, *(f"{box.all(axis=1).mean():.1%}" for box in np.hsplit(inside, 2))])
    print(markdown(["family", "target sets", "input sets"], rows))


if __name__ == "__main__":
    main()
