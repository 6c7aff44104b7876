"""The simulated control box's kinematics: quaternions along the links, and Newton's method for the inverse."""

import math
from collections.abc import Sequence

import numpy as np

from hpl_ros.common.arrays import Floats
from hpl_ros.common.compiled import compiled
from hpl_ros.sim.description import mounts
from hpl_ros.sim.series import Figures

LAST_STEP = 1e-4  # [rad] a Newton step under this leaves an error of nanometres
LONGEST_STEP = 0.3  # [rad] so that the search keeps to the solution that is nearest
MOST_STEPS = 40  # of the iteration, which never ends for a pose out of reach

_Vector = tuple[float, float, float]
_Quaternion = tuple[float, float, float, float]  # x, y, z, w


class Tool:
    """The arm with a tool centre point. A pose is x, y, z and a rotation vector.

    Attributes:
        tcp: The tool's pose on the flange.
    """

    def __init__(self, figures: Figures, tcp: Sequence[float]) -> None:
        self.tcp = list(tcp)
        self._mounts, self._jacobian = np.vstack([mounts(figures), tcp]), np.zeros((6, 7))  # with room to work in

    def frame(self, joints: Floats) -> list[float]:
        """The position, and the quaternion as x, y, z, w."""
        position, quaternion = _forward(self._mounts, joints, self._jacobian)
        return [*position, *quaternion]

    def pose(self, joints: Floats) -> list[float]:
        """The pose at these joint angles."""
        *position, x, y, z, w = self.frame(joints)
        sine = math.hypot(x, y, z)
        scale = math.copysign(2 * math.atan2(sine, abs(w)) / (sine or 1.0), w)
        return [*position, scale * x, scale * y, scale * z]

    def speed(self, joints: Floats, speeds: Floats) -> float:
        """Of the tool's tip [m/s]."""
        _forward(self._mounts, joints, self._jacobian)
        return math.hypot(*self._jacobian[:3, :6] @ speeds)

    def reach(self, pose: Sequence[float], joints: Floats, ranges: Floats) -> bool:
        """Change joint angles into the nearest that give a pose. False if there are none within the ranges."""
        return _newton(self._mounts, tuple(pose), joints, ranges, self._jacobian)


@compiled
def _quaternion(x: float, y: float, z: float) -> _Quaternion:
    angle = math.sqrt(x * x + y * y + z * z) + 1e-300
    scale = math.sin(angle / 2) / angle
    return scale * x, scale * y, scale * z, math.cos(angle / 2)


@compiled
def _product(p: _Quaternion, q: _Quaternion) -> _Quaternion:
    (a, b, c, d), (x, y, z, w) = p, q
    return (
        d * x + a * w + b * z - c * y,
        d * y + b * w + c * x - a * z,
        d * z + c * w + a * y - b * x,
        d * w - a * x - b * y - c * z,
    )


@compiled
def _turned(q: _Quaternion, x: float, y: float, z: float) -> _Vector:
    return _product(_product(q, (x, y, z, 0.0)), (-q[0], -q[1], -q[2], q[3]))[:3]


@compiled
def _forward(mounts: Floats, joints: Floats, jacobian: Floats) -> tuple[_Vector, _Quaternion]:
    """The tool's frame. It fills the Jacobian in, with the tip's linear velocity above the angular one."""
    x, y, z, turn = 0.0, 0.0, 0.0, (0.0, 0.0, 0.0, 1.0)
    for j in range(7):
        dx, dy, dz = _turned(turn, mounts[j, 0], mounts[j, 1], mounts[j, 2])
        x, y, z, turn = x + dx, y + dy, z + dz, _product(turn, _quaternion(mounts[j, 3], mounts[j, 4], mounts[j, 5]))
        for k in range(j):
            a, b, c = jacobian[3, k], jacobian[4, k], jacobian[5, k]
            jacobian[0, k] += b * dz - c * dy
            jacobian[1, k] += c * dx - a * dz
            jacobian[2, k] += a * dy - b * dx
        if j < 6:
            jacobian[0, j] = jacobian[1, j] = jacobian[2, j] = 0.0
            jacobian[3, j], jacobian[4, j], jacobian[5, j] = _turned(turn, 0.0, 0.0, 1.0)
            turn = _product(turn, _quaternion(0.0, 0.0, joints[j]))
    return (x, y, z), turn


@compiled
def _eliminate(system: Floats) -> None:
    """Gauss-Jordan, which leaves the solution in the last column. LAPACK would take longer to call and to compile."""
    for j in range(6):
        pivot = j
        for i in range(j, 6):
            pivot = i if abs(system[i, j]) > abs(system[pivot, j]) else pivot
        scale = system[pivot, j]
        for k in range(7):
            system[pivot, k], system[j, k] = system[j, k], system[pivot, k] / scale
        for i in range(6):
            factor = system[i, j] * (i != j)
            for k in range(7):
                system[i, k] -= factor * system[j, k]


@compiled
def _newton(mounts: Floats, pose: tuple[float, ...], joints: Floats, ranges: Floats, system: Floats) -> bool:
    wanted = _quaternion(pose[3], pose[4], pose[5])
    for _ in range(MOST_STEPS):
        position, q = _forward(mounts, joints, system)
        miss = _product(wanted, (-q[0], -q[1], -q[2], q[3]))
        for i in range(3):
            system[i, 6], system[3 + i, 6] = pose[i] - position[i], math.copysign(2.0, miss[3]) * miss[i]
        _eliminate(system)
        size, inside = 1e-300, True
        for j in range(6):
            size = max(size, abs(system[j, 6]))
        for j in range(6):
            joints[j] += system[j, 6] * min(LONGEST_STEP / size, 1.0)
            inside = inside and abs(joints[j]) <= ranges[j]  # which a NaN is not
        if size < LAST_STEP:
            return inside
    return False
