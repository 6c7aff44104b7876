"""Test figures for calibration: a frequency sweep through a cube, and laps on its edges that turn in all planes."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from hpl_ros.common.arrays import Vector, Vectors, unit
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import TICK
from hpl_ros.planning.approach import home_advice
from hpl_ros.planning.workspace import Workspace
from hpl_ros.tube.geometry import Tube

EDGE = 0.12  # [m] enough for 0.7 m/s at 6 m/s^2
RAMP_TICKS = 5  # in which the acceleration builds up, as with the default limits
RAMP_TIME = RAMP_TICKS * TICK  # [s]
TIGHT_TICKS = 8  # for a turn of the small lap, which is like the corners of a narrow tube
SWEEP_BAND = (0.8, 10.0)  # [Hz] round the 1.6 to 7.1 Hz of servoj's gains, and under the arm's own modes
SWEEP_TIME = 8.0  # [s]
SWEEP_FADE = 1.0  # [s] in which it begins and ends
SWEEP_ACCELERATION = 0.5  # [m/s^2] at every frequency
_LAP = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 1, 1), (1, 1, 1), (1, 0, 1), (0, 0, 1), (0, 0, 0)])
LIFTS = (0.0, 0.05, 0.1, 0.2)  # [m] of the cube above the tool, that are tried in a cell
LEAST_SPEEDS = (0.25, 0.25, 0.06)  # [m/s] that the joints must allow along x, y and z, as no plan check slows a figure
OVERSHOOT = 0.02  # [m] by which the tool may leave the figures before it is stopped
# A path that has all of a unit cube within a sixth of a face's diagonal, back and forth along x.
_RASTER = np.array(
    [((end + z) % 2, y / 3, (3 - z if y % 2 else z) / 3) for y in range(4) for z in range(4) for end in (0, 1)]
)


def _top_speeds(points: Vectors, workspace: Workspace) -> Vector:
    """Those along x, y and z that the joints allow at all of them, before any speed scale [m/s]."""
    return np.array([1 / workspace.joint_load(points, np.tile(axis, (len(points), 1))).max() for axis in np.eye(3)])


class Cube:
    """A cube that the arm can drive, with a lower corner at a given point; or in a cell, above that if need be.

    Attributes:
        corners: Those of the largest lap [m], beginning and ending at that point.
        speed: The most that the joints and the limits allow there [m/s].
    """

    def __init__(self, origin: Vector, workspace: Workspace, joints: Sequence[float] = ()) -> None:
        contacts = []
        for lift, *signs in product(LIFTS if workspace.cell else LIFTS[:1], (1, -1), (1, -1), (1,)):
            corner, sides = origin + np.array([0.0, 0.0, lift]), EDGE * np.array(signs)
            self.corners = corner + sides * _LAP
            around = corner + sides * (_RASTER + (2 * _RASTER - 1) * OVERSHOOT / EDGE)
            is_quick = (_top_speeds(around, workspace) > LEAST_SPEEDS).all()
            if not is_quick or len(workspace.unreachable(Tube.through(self.corners, EDGE / 2))):
                continue
            filled = Tube.through(corner + sides * _RASTER, EDGE * math.sqrt(2) / 3 + 2 * OVERSHOOT)
            contacts.append(workspace.held_contact(filled, joints or workspace.robot.home, with_tip=True))
            if contacts[-1] is None:
                break
        else:
            blocked = contacts and contacts[0] and f"{contacts[0].describe()}, so jog it to where the cell is more open"
            raise HplError(
                f"the arm has no room for the test figures where it stands; {blocked or home_advice(workspace.robot)}"
            )
        top = float(_top_speeds(self.corners, workspace).min())
        self.speed = min(workspace.limits.speed, 0.7 * top)  # a reserve for the places in between

    def sweep(self) -> Vectors:
        """Positions for each tick: slowly along the diagonal and back, shaking along it at a rising frequency."""
        times = np.arange(0, SWEEP_TIME + TICK / 2, TICK)
        rates = math.tau * np.geomspace(0.9 * SWEEP_BAND[0], 1.2 * SWEEP_BAND[1], len(times))
        fade = np.sin(np.minimum(np.minimum(times, times[::-1]) / SWEEP_FADE, 1.0) * math.pi / 2) ** 2
        sizes = fade * np.minimum(SWEEP_ACCELERATION / rates**2, 0.4 * self.speed / rates)
        reach = min(EDGE, 0.5 * self.speed * SWEEP_TIME / math.pi)
        distances = reach * np.sin(math.pi * times / SWEEP_TIME) ** 2 + sizes * (1 - np.cos(TICK * rates.cumsum()))
        return np.asarray(self.corners[0] + distances[:, None] * unit(self.corners[5] - self.corners[0]))

    def laps(self, acceleration: float) -> tuple[Vectors, Vectors]:
        """Positions for each tick, from rest to rest: of the largest lap that is possible, and of a small one.

        Each turn reaches this acceleration [m/s^2], and the jerk that builds it up in RAMP_TIME.
        """
        filling = (math.sqrt(RAMP_TIME**2 + 4 * math.sqrt(2) * EDGE / acceleration) - RAMP_TIME) / 2
        ticks = int(min(filling, math.sqrt(2) * self.speed / acceleration) / TICK)
        return self._lap(acceleration, ticks), self._lap(acceleration, min(ticks, TIGHT_TICKS))

    @property
    def top_acceleration(self) -> float:
        """The most that a turn can reach within the speed limit [m/s^2]."""
        return math.sqrt(2) * self.speed / (RAMP_TIME + TICK / 2)

    def _lap(self, acceleration: float, turn_ticks: int) -> Vectors:
        speed = acceleration * turn_ticks * TICK / math.sqrt(2)
        velocities = np.repeat(speed * np.diff(self.corners, axis=0) / EDGE, turn_ticks + RAMP_TICKS, axis=0)
        window = np.convolve(np.ones(turn_ticks) / turn_ticks, np.ones(RAMP_TICKS) / RAMP_TICKS)
        smooth = np.column_stack([np.convolve(column, window) for column in velocities.T])
        return np.asarray(self.corners[0] + TICK * np.vstack([np.zeros(3), smooth, np.zeros(3)]).cumsum(axis=0))
