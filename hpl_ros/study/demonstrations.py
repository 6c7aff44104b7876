"""The built-in demonstrations: least-time runs through random tubes."""

from dataclasses import replace

import numpy as np

from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import Limits, Scale
from hpl_ros.strategy.execution import Execution
from hpl_ros.study.raceline import raceline
from hpl_ros.tube.families import TRAINING, random_tube
from hpl_ros.tube.geometry import Tube

# In tube units.
MIXED_FAMILIES = ("paper", "ur5e", "smooth")
LIMITS = Limits(acceleration=1.0, speed=4.0, wall_margin=0.015)  # the speed can be braked within the look-ahead
SAMPLE_TIME = 0.05
RECOVERIES = 6  # further starts in each tube, from states off the least-time line
RECOVERY_TIME = 1.2  # after this long a recovery looks like any other run
RECOVERY_LENGTH = 16.0


def demonstrate(seed: int, families: tuple[str, ...] = MIXED_FAMILIES) -> list[Execution]:
    """The least-time run through one training tube, and recoveries from states near it."""
    rng = np.random.default_rng([TRAINING, seed])
    tube = random_tube(families[seed % len(families)], seed, TRAINING)
    stretch = np.exp(rng.normal(0, 0.25)) if len(families) > 1 else 1.0  # wider or narrower for its length
    tube = Tube(tube.centre * stretch / tube.mean_width, tube.width / tube.mean_width).thinned()
    tube = tube.reversed() if rng.random() < 0.5 else tube
    runs = _fastest(tube, (tube.centre[0], 0j, 0.0), np.inf)
    for index in rng.integers(0, runs[0].usable, RECOVERIES) if runs else ():
        progress = runs[0].progress[index]
        centre = tube.point_at(np.array([progress]))[0]
        position = centre + (runs[0].positions[index] - centre) * rng.uniform(0.3, 1.0) + 0.05 * _noise(rng)
        velocity = runs[0].velocities[index] * (1 - 0.7 * rng.random() ** 2) + 0.08 * _noise(rng)
        near = tube.between(0.0, progress + RECOVERY_LENGTH)
        runs += [replace(run, tube=tube) for run in _fastest(near, (position, velocity, progress), RECOVERY_TIME)]
    return runs


def _noise(rng: np.random.Generator) -> complex:
    return complex(*rng.normal(size=2))


def _fastest(tube: Tube, start: tuple[complex, complex, float], useful_time: float) -> list[Execution]:
    """The least-time run from a state, or none if the wall cannot be avoided from there."""
    try:
        line = raceline(tube, LIMITS, start, density=2.2)
    except HplError:
        return []
    times = np.arange(0, min(line.duration, useful_time + 5) + SAMPLE_TIME, SAMPLE_TIME)
    positions, velocities, _ = line.sample(times)
    progress = tube.locate(positions, start[2]).progress
    usable = int((times < useful_time).sum())
    return [Execution(tube, Scale(1.0, 1.0), SAMPLE_TIME, positions, velocities, progress, usable)]
