"""The built-in demonstrations: earlier runs through random tubes, of any width and with any limits."""

import math
from dataclasses import replace

import numpy as np

from hpl_ros.common.settings import Settings, load_settings
from hpl_ros.strategy.execution import Execution
from hpl_ros.study.recordings import execution_of
from hpl_ros.study.simulation import Simulation
from hpl_ros.tube.families import FAMILIES, TRAINING, random_tube, resized
from hpl_ros.tube.fitness import least_jerk
from hpl_ros.tube.geometry import Tube

WIDTHS = (0.003, 0.2)  # [m]
ACCELERATIONS = (0.5, 6.0)  # [m/s^2]
LOOK_AHEADS = (1.5, 20.0)  # [widths] of the runs that see less far than their profile does
SECONDS = 3.0  # roughly the longest that a run takes; many short ones teach more than a few long ones


def family_of(seed: int) -> str:
    """Of a demonstration's tube."""
    return list(FAMILIES)[seed % len(FAMILIES)]


def demonstrate(seed: int) -> Execution:
    """A run of the `progress` controller through a part of one training tube."""
    tube, settings = draw_task(seed)
    return execution_of(Simulation(tube, settings, settings.limits, "progress", None).run())


def draw_task(seed: int) -> tuple[Tube, Settings]:
    """A demonstration's tube, and parameters with which it can be driven."""
    rng = np.random.default_rng([TRAINING, seed])

    def between(least: float, most: float) -> float:
        return math.exp(rng.uniform(math.log(least), math.log(most)))

    tube = random_tube(family_of(seed), seed, TRAINING)
    wide = tube.mean_width > 0.1
    if rng.random() < 0.6:
        tube = resized(tube, between(0.03, WIDTHS[1]) if wide else between(WIDTHS[0], 0.08))
    width = float(tube.width.max())
    acceleration = between(*ACCELERATIONS) if rng.random() < 0.7 else 1.0
    settings = load_settings(
        "paper" if wide else "ur5e",
        None,
        acceleration_limit=acceleration,
        jerk_limit=0 if rng.random() < 0.5 else between(12, 40),
        wall_margin=min(between(0.0004, 0.002), 0.35 * float(tube.width.min())),
        **({"look_ahead": between(*LOOK_AHEADS) * width} if rng.random() < 0.4 else {}),
    )
    if settings.jerk_limit:
        settings = replace(
            settings, jerk_limit=max(settings.jerk_limit, least_jerk(settings.limits, settings.look_ahead))
        )
    speed = min(math.sqrt(acceleration * min(settings.look_ahead, 15 * width)), settings.speed_limit)
    start = rng.uniform(0, max(tube.length - SECONDS * speed, 0.0))
    part = tube.between(start, start + SECONDS * speed)
    tube = replace(part, final=True, start=0.0)
    return tube.reversed() if rng.random() < 0.5 else tube, settings
