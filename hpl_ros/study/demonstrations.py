"""The built-in demonstrations: earlier runs through random tubes, of any width and with any limits."""

import math
from dataclasses import replace

import numpy as np

from hpl_ros.common.limits import Limits
from hpl_ros.common.settings import Settings, load_settings
from hpl_ros.strategy.execution import Execution
from hpl_ros.study.recordings import execution_of
from hpl_ros.study.simulation import Simulation, limits_for
from hpl_ros.tube import schema
from hpl_ros.tube.families import FAMILIES, TRAINING, random_tube, resized
from hpl_ros.tube.fitness import least_jerk
from hpl_ros.tube.geometry import Tube

# `strokes` is too varied for the GPs' few points, and would widen the sets for all. It stands for what is unknown.
TAUGHT = tuple(family for family in FAMILIES if family != "strokes")
WIDTHS = (0.003, 0.2)  # [m]
ACCELERATIONS = (0.5, 6.0)  # [m/s^2]
LOOK_AHEADS = (1.5, 20.0)  # [widths] of the runs that see less far than their profile does
SET_SPEEDS = (0.1, 2.5)  # factors on a job's own
# Where the tool turns.
TURNING_WIDTH = 0.02  # [m] the most
JOINT_ACCELERATIONS = (4.0, 20.0)  # [rad/s^2]
ANGLE_TOLERANCES = (0.015, 0.08)  # [rad]
LONGEST_TOOL = 0.2  # [m]
SECONDS = 3.0  # roughly the longest that a run takes; many short ones teach more than a few long ones


def family_of(seed: int) -> str:
    """Of a demonstration's tube."""
    return TAUGHT[seed % len(TAUGHT)]


def demonstrate(seed: int) -> Execution:
    """A run of the `progress` controller through a part of one training tube."""
    tube, settings = draw_task(seed)
    return execution_of(Simulation(tube, settings, _limits(tube, settings), "progress", None).run())


def _limits(tube: Tube, settings: Settings) -> Limits:
    """Only a tool that turns has an arm, so that the rest teach any robot."""
    return limits_for(tube, settings, "ur5e") if tube.is_oriented else settings.limits


def draw_task(seed: int) -> tuple[Tube, Settings]:
    """A demonstration's tube, and parameters with which it can be driven."""
    rng = np.random.default_rng([TRAINING, seed])

    def between(least: float, most: float) -> float:
        return math.exp(rng.uniform(math.log(least), math.log(most)))

    tube = random_tube(family_of(seed), seed, TRAINING)
    wide = tube.mean_width > 0.1
    if rng.random() < 0.6:
        widest = TURNING_WIDTH if tube.is_oriented else 0.08
        tube = resized(tube, between(0.03, WIDTHS[1]) if wide else between(WIDTHS[0], widest))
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
    if tube.is_oriented:
        joints, angle, tool = between(*JOINT_ACCELERATIONS), between(*ANGLE_TOLERANCES), rng.uniform(0, LONGEST_TOOL)
        settings = replace(settings, joint_acceleration_limit=joints, angle_tolerance=angle, tool_offset=tool)
    if settings.jerk_limit:
        settings = replace(
            settings, jerk_limit=max(settings.jerk_limit, least_jerk(settings.limits, settings.look_ahead))
        )
    speed = min(math.sqrt(acceleration * min(settings.look_ahead, 15 * width)), settings.speed_limit)
    if tube.is_job:
        tube = replace(tube, channels={**tube.channels, schema.SPEED: between(*SET_SPEEDS) * tube.speeds})
        speed = min(speed, 1.5 * tube.speeds.max())
    start = rng.uniform(0, max(tube.span - SECONDS * speed, 0.0))
    part = tube.between(start, start + SECONDS * speed)
    tube = replace(part, final=True, start=0.0)
    return tube.reversed() if rng.random() < 0.5 else tube, settings
