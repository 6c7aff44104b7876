"""Find the limits by experiment, as the paper does: the region in which the arm follows closely."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Vectors
from hpl_ros.execution.response import IDEAL, Response
from hpl_ros.execution.rtde.client import ServoClient
from hpl_ros.execution.rtde.figures import OVERSHOOT, RAMP_TIME, SWEEP_ACCELERATION, Cube
from hpl_ros.execution.rtde.identification import Identification, identify
from hpl_ros.execution.rtde.orders import Report, ServoConfig
from hpl_ros.execution.rtde.path_error import PATH_TICKS, PathError

SWEEP_TOLERANCE = OVERSHOOT  # [m] by which an arm that rings may overshoot the sweep, whose targets are not corrected
LOWEST, FIRST, LAST = 0.05, 0.25, 6.0  # [m/s^2] of the first level for a very soft arm, for any other, and of the last
MOST_RISE, LEAST_RISE = 1.6, 1.1  # from one level to the next
AIM = 0.95  # of the tolerance, that the next level's error is predicted to reach at most
MAX_LEVELS = 12  # which keeps the whole under three minutes
ACCELERATION_SHARE = 0.8  # of the highest level that passed, which is written as the limit
ERROR_FACTOR = 1.5  # on the measured error, for other postures and speeds
FLEX = 1.3 / (math.tau * 14) ** 2  # [m per m/s^2] unseen by the encoders: the softest logged mode, with its overshoot
MARGIN_STEP = 0.0001  # [m] is added to the margin, which is then rounded up to it


class Level(NamedTuple):
    """What was measured at one acceleration."""

    acceleration: float  # [m/s^2]
    errors: Floats  # [m] from the commanded path, at each tick of the large lap and then the small one
    resting_error: float  # [m] at standstill, which a wrong payload causes
    correction: float  # [m] by which the targets left the path; the arm goes there if the next one is late

    @property
    def error(self) -> float:
        """The largest tracking error [m]."""
        return float(self.errors.max())

    @property
    def deviation(self) -> float:
        """What is held against the tolerance [m]."""
        return max(self.error, self.resting_error + self.correction)


def measure_response(servo: ServoClient, cube: Cube, corner: Floats) -> Identification | None:
    """From the pose at the cube's corner, drive the sweep. None if that was stopped."""
    servo.configure(ServoConfig(IDEAL, 2 * SWEEP_ACCELERATION, SWEEP_TOLERANCE))
    reports = _drive(servo, cube.sweep(), corner, 3 * PATH_TICKS)[1]  # a soft arm rings for long
    if servo.reason:
        return None
    targets = np.array([row for report in reports for row in report.targets])
    return identify(targets, np.array([[report.state.time, *report.state.pose[:3]] for report in reports]))


def measure_levels(
    servo: ServoClient, cube: Cube, corner: Floats, response: Response, tolerance: float
) -> Iterator[Level]:
    """Drive ever harder, with targets corrected for a response. Gives each level that stayed within a tolerance [m]."""
    top = min(LAST, cube.top_acceleration)
    gentle = round(max(AIM * tolerance / (response.correction(1.0) + 1e-9) / MOST_RISE, LOWEST), 3)
    acceleration: float | None = min(FIRST, gentle, top)
    for _ in range(MAX_LEVELS):
        if acceleration is None or servo.reason:
            return
        servo.configure(ServoConfig(response, acceleration, tolerance))
        poses, reports = _drive(servo, np.vstack(cube.laps(acceleration)), corner, PATH_TICKS)
        if servo.reason:
            return
        errors = tracking_errors(poses, [report.state.pose for report in reports])
        level = Level(acceleration, errors, errors.item(-1), response.correction(acceleration))
        if level.deviation > tolerance:
            return
        yield level
        acceleration = next_acceleration(level, tolerance, top)


def _drive(servo: ServoClient, path: Vectors, corner: Floats, rest: int) -> tuple[Floats, list[Report]]:
    """Follow a path and then rest for some ticks. Gives the poses, and their reports."""
    path = np.vstack([path, np.tile(path[-1], (rest, 1))])
    poses = np.hstack([path, np.tile(corner[3:], (len(path), 1))])
    return poses, [] if servo.reason else servo.follow(poses)


def tracking_errors(commanded: Floats, measured: list[list[float]]) -> Floats:
    """For each tick, the distance from the measured pose to the path commanded until then [m]."""
    path_error, errors = PathError(commanded[0].tolist()), []
    for pose, reached in zip(commanded, measured, strict=True):
        path_error.append(pose)
        errors.append(path_error.distance(reached))
    return np.array(errors)


def next_acceleration(level: Level, tolerance: float, top: float) -> float | None:
    """The level to try after this one, if any [m/s^2]. Errors in motion grow in proportion to the acceleration."""
    rise = (AIM * tolerance - level.resting_error) / max(level.deviation - level.resting_error, 1e-9)
    acceleration = min(level.acceleration * min(rise, MOST_RISE), top)
    return round(acceleration, 3) if acceleration >= LEAST_RISE * level.acceleration else None


def recommend(response: Response, level: Level) -> dict[str, float]:
    """Parameters with a reserve, from the highest level that passed."""
    acceleration = ACCELERATION_SHARE * level.acceleration
    stalled = level.resting_error + ACCELERATION_SHARE * level.correction
    margin = max(ERROR_FACTOR * level.error, stalled) + FLEX * acceleration
    return {
        "acceleration_limit": round(acceleration, 2),
        "jerk_limit": round(acceleration / RAMP_TIME, 1),
        "wall_margin": round(MARGIN_STEP * (math.ceil(margin / MARGIN_STEP) + 1), 4),
        "servo_lag": round(response.lag, 5),
        "servo_damping": round(response.damping, 4),
    }
