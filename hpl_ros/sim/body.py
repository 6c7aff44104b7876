"""The simulated arm's bodies, with friction and a flexing shoulder, and the joint controller that drives them.

docs/real_robot.md says which figures are published, which come from public logs, and which are guesses.
"""

import math
from collections.abc import Sequence

import numpy as np

from hpl_ros.common.arrays import Floats
from hpl_ros.common.compiled import compiled
from hpl_ros.sim.description import build_model, drive_sizes, mujoco
from hpl_ros.sim.response import transition
from hpl_ros.sim.series import SERIES, USUAL, Figures

BANDWIDTH = 80.0  # [rad/s] at which the joint controller removes an error, critically damped

SLOW_FRICTION = (6.0, 6.0, 6.0, 1.3, 1.3, 1.3)  # [N m] of each of a UR5e's joints, at low speed...
FAST_FRICTION = (20.0, 20.0, 20.0, 4.0, 4.0, 4.0)  # [N m] ...and at FAST
FAST = math.pi  # [rad/s]
SLIDING = 0.03  # [rad/s] below which friction fades, to nothing at rest
KNOWN_FRICTION = 0.8  # the share that the controller allows for; its error is then as large as in the logs

SHOULDER = 1
MODE_RATE, MODE_DAMPING = math.tau * 17.0, 0.2  # [rad/s] and the ratio, in the middle of the measured ranges

ANGLE, SPEED, ACCELERATION = range(3)  # the rows of a motion, which has a column for each joint


class Body:
    """Follows a reference by computed torque, within the torque limits.

    The shoulder's first mode is an oscillator that its joint's acceleration drives. The encoders do not see it.

    Attributes:
        joints: The joint angles at the encoders [rad].
        speeds: The joint speeds [rad/s].
        torques: What the motors gave in the last step [N m].
        deflection: Of the shoulder, beyond its encoder [rad].
    """

    def __init__(self, joints: Sequence[float], payload: float, figures: Figures = SERIES[USUAL]) -> None:
        self._figures, self._drives = figures, np.array([figures.torques, drive_sizes(figures)])
        self._tops = np.radians(figures.speeds)
        self.model, self.data = build_model(figures, payload)
        self.joints: Floats = self.data.qpos
        self.speeds: Floats = self.data.qvel
        self._accelerations, self._applied = self.data.qacc, self.data.qfrc_applied
        self.joints[:], self.torques = joints, np.zeros(6)
        self.deflection = self._deflecting = 0.0
        self._mode = transition(MODE_RATE**2, 2 * MODE_DAMPING * MODE_RATE)
        self.assume_payload(payload)

    def assume_payload(self, payload: float) -> None:
        """Tell the controller what the arm carries [kg], rightly or wrongly."""
        _, demand = self._assumed = build_model(self._figures, payload)
        self._demanded, self._rigid = (demand.qpos, demand.qvel, demand.qacc), demand.qfrc_inverse

    @property
    def links(self) -> Floats:
        """The angles between the links, which tell where the tool truly is [rad]."""
        angles = self.joints.copy()
        angles[SHOULDER] = angles.item(SHOULDER) + self.deflection
        return angles

    def step(self, reference: Floats) -> tuple[float, float, bool]:
        """One cycle of a reference motion.

        Gives the largest following error [rad] and share of a speed limit before it, and whether a motor saturated.
        """
        error, speed = _demand(reference, self.joints, self.speeds, self._tops, *self._demanded)
        mujoco.mj_inverse(*self._assumed)
        saturated = _drive(reference, self.speeds, self._rigid, self._drives, self.torques, self._applied)
        mujoco.mj_step(self.model, self.data)
        (a, b, c, d), steady = self._mode, -self._accelerations.item(SHOULDER) / MODE_RATE**2
        offset, rate = self.deflection - steady, self._deflecting
        self.deflection, self._deflecting = steady + a * offset + b * rate, c * offset + d * rate
        return error, speed, saturated


@compiled
def friction(joint: int, speed: float) -> float:
    """Coulomb and viscous friction [N m]."""
    slow, fast = SLOW_FRICTION[joint], FAST_FRICTION[joint]
    return slow * math.tanh(speed / SLIDING) + (fast - slow) * speed / FAST


@compiled
def _demand(
    reference: Floats, joints: Floats, speeds: Floats, tops: Floats, q: Floats, v: Floats, a: Floats
) -> tuple[float, float]:
    """Fill in the motion whose torques the controller asks its model for."""
    worst = fastest = 0.0
    for j in range(6):
        error, slip = reference[ANGLE, j] - joints[j], reference[SPEED, j] - speeds[j]
        q[j], v[j], a[j] = joints[j], speeds[j], reference[ACCELERATION, j] + BANDWIDTH * (2 * slip + BANDWIDTH * error)
        worst, fastest = max(worst, abs(error)), max(fastest, abs(speeds[j]) / tops[j])
    return worst, fastest


@compiled
def _drive(reference: Floats, speeds: Floats, rigid: Floats, drives: Floats, torques: Floats, applied: Floats) -> bool:
    """Fill in the motors' torques, and what friction leaves of them. `drives` has their limits and their sizes."""
    saturated = False
    for j in range(6):
        most, size = drives[0, j], drives[1, j]
        wanted = rigid[j] + KNOWN_FRICTION * size * friction(j, reference[SPEED, j])
        torques[j] = min(max(wanted, -most), most)
        applied[j], saturated = torques[j] - size * friction(j, speeds[j]), saturated or torques[j] != wanted
    return saturated
