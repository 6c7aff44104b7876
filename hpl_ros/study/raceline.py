"""The least-time motion through a tube that is known in full.

With n equal intervals of length h, let c be the control points of the quadratic spline that the
tool follows. Second differences of c are a * h^2, so between straight walls the least h^2 is a
second-order cone problem. The walls are straightened round the last answer until it settles.
"""

from dataclasses import dataclass

import clarabel
import numpy as np
from scipy import sparse

from hpl_ros.common.arrays import Floats, Points, dot, unit
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import Limits, Scale
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.strips import gather, strip

SAMPLES = 24  # points of each interval that are located in the tube
SETTLED = 2e-4  # relative change of the time at which to stop
MAX_ROUNDS = 200


@dataclass(frozen=True)
class Raceline:
    """A motion to rest: a uniform quadratic spline with these control points [m] and interval [s]."""

    control: Points
    interval: float

    @property
    def duration(self) -> float:
        """Time from the start to rest [s]."""
        return self.interval * (len(self.control) - 2)

    def sample(self, times: Floats) -> tuple[Points, Points, Points]:
        """Positions, velocities and accelerations at these times; at rest after the end."""
        phase = np.minimum(times / self.interval, len(self.control) - 2)
        index = np.minimum(phase.astype(int), len(self.control) - 3)
        fraction = phase - index
        a, b, c = self.control[index], self.control[index + 1], self.control[index + 2]
        bend = a - 2 * b + c
        position = (a + b) / 2 + fraction * (b - a) + fraction**2 / 2 * bend
        velocity = (b - a + fraction * bend) / self.interval
        return position, velocity, np.where(times < self.duration, bend / self.interval**2, 0)


def raceline(
    tube: Tube, limits: Limits, start: tuple[complex, complex, float] | None = None, density: float = 5.0
) -> Raceline:
    """The fastest motion that stops on the end line and keeps the wall margin.

    Args:
        tube: The whole tube.
        limits: What the motion must obey.
        start: A position, velocity and progress to begin with, instead of rest at the first point.
        density: Intervals per width of tube.
    """
    position, velocity, progress = start or (tube.centre[0], 0j, 0.0)
    scale = Scale(tube.mean_width, limits.acceleration)
    tube = Tube(np.asarray((tube.centre - position) / scale.length, complex), tube.width / scale.length).thinned(3e-4)
    velocity, progress = velocity / scale.speed, progress / scale.length
    scaled = Limits(1.0, limits.speed / scale.speed, limits.wall_margin / scale.length)

    count = max(round(density * (tube.length - progress)), 20)
    line = Raceline(tube.point_at(np.linspace(progress, tube.length, count + 2)), 0.5 / density)
    reach = 1.0  # [widths] how far a point may move in a round; the strips hold only nearby
    for _ in range(MAX_ROUNDS):
        better, stray = _improve(line, tube, scaled, velocity, progress, reach)
        gain, line = 1 - better.interval / line.interval, better
        if abs(gain) < SETTLED:
            if stray > 1e-3:
                break
            return Raceline(line.control * scale.length + position, line.interval * scale.time)
        reach = max(0.7 * reach, 0.05) if gain < 0.002 * reach else min(1.2 * reach, 1.0)
    raise HplError("no least-time line was found for this tube; check that it is wider than the wall margins")


def _spline_rows(index: np.ndarray, fraction: Floats, normal: Points, count: int) -> sparse.csr_array:
    """Rows that give dot(normal, position) at a fraction of each indexed interval."""
    weights = np.column_stack([(1 - fraction) ** 2 / 2, 0.5 + fraction - fraction**2, fraction**2 / 2])
    values = np.ascontiguousarray(weights * normal[:, None]).view(float)
    columns = 2 * index[:, None] + np.arange(6)
    starts = 6 * np.arange(len(index) + 1)
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(index), 2 * count + 6))


def _improve(
    line: Raceline, tube: Tube, limits: Limits, velocity: complex, progress: float, reach: float
) -> tuple[Raceline, float]:
    """Solve the cone problem round a line, in tube units. Also gives how far it strays past the walls.

    The variables are x, y of each control point, then h^2, then the stray.
    """
    count, h = len(line.control) - 2, line.interval
    path = line.sample(np.linspace(0, line.duration, SAMPLES * count + 1))[0]
    knots = SAMPLES * np.arange(count + 1)
    found = tube.locate(path, progress)
    inner, points, segments = gather(tube, path, found.segment, knots, SAMPLES // 4)
    strips = strip(points.view(float).T, segments.reshape(count, 2, -1).T, np)
    normals = strips.normal_x + 1j * strips.normal_y

    size, intervals, ones = 2 * count + 6, np.arange(count), np.ones(count)
    h2, stray = np.eye(2, size, size - 2)
    walls = _spline_rows(np.tile(intervals, 2), np.r_[(inner - knots[:-1]) / SAMPLES, ones], normals.ravel(), count)
    middle, room = strips.middle.ravel(), strips.half_width.ravel() - limits.wall_margin
    heading = unit(tube.point_at(found.progress[knots[1:]] + 0.5) - tube.point_at(found.progress[knots[1:]] - 0.5))
    sliding, was = _spline_rows(intervals, ones, heading, count), dot(heading, path[knots[1:]])
    give = sparse.csr_array(np.ones((2 * count, 1))) @ sparse.csr_array(stray[None])

    # Rows k, k + 1 of `point` pick a control point. h itself is linearised as (h^2 / h0 + h0) / 2.
    point = sparse.eye_array(2 * count + 4, size, format="csr")
    first = sparse.eye_array(4, size).toarray()
    end, start_velocity = tube.directions[-1], np.array([velocity.real, velocity.imag])
    equal = [
        (first[:2] + first[2:], np.zeros(2)),
        (first[2:] - first[:2] - np.outer(start_velocity, h2) / (2 * h), start_velocity * h / 2),
        (point[-2:] - point[-4:-2], np.zeros(2)),
        (_spline_rows(intervals[-1:], ones[:1], np.array([end]), count), [dot(end, tube.centre[-1])]),
    ]
    below = [
        (walls - give, middle + room),
        (-walls - give, room - middle),
        (sliding - give[:count], was + reach),
        (-sliding - give[:count], reach - was),
        (-stray[None], [0.0]),
    ]
    cones = [_norm_rows(point[4:] - 2 * point[2:-2] + point[:-4], h2, 0.0)]
    if np.abs(np.diff(line.control)).max() > 0.8 * limits.speed * h:
        cones.append(_norm_rows(point[4:] - point[2:-2], limits.speed * h2 / (2 * h), limits.speed * h / 2))

    blocks = equal + below + cones
    kinds = [clarabel.ZeroConeT(7), clarabel.NonnegativeConeT(6 * count + 1)]
    options = clarabel.DefaultSettings()
    options.verbose = False
    options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = 1e-6
    answer = clarabel.DefaultSolver(
        sparse.csc_matrix((size, size)),
        h2 / h**2 + 20 * stray,
        sparse.csc_matrix(sparse.vstack([sparse.csr_array(rows) for rows, _ in blocks])),
        np.concatenate([bound for _, bound in blocks]),
        kinds + [clarabel.SecondOrderConeT(3)] * (count * len(cones)),
        options,
    ).solve()
    values = np.array(answer.x)
    return Raceline(values[:-2].copy().view(complex), float(np.sqrt(max(values[-2], 1e-9)))), float(values[-1])


def _norm_rows(pairs: sparse.csr_array, bound: Floats, offset: float) -> tuple[sparse.csr_array, Floats]:
    """Cone rows that keep the norm of each pair of rows below bound @ variables + offset."""
    count = pairs.shape[0] // 2
    rows = sparse.vstack([sparse.csr_array(-bound[None]), pairs], format="csr")
    order = np.column_stack([np.zeros(count, int), 1 + np.arange(2 * count).reshape(-1, 2)])
    return rows[order.ravel()], np.tile([offset, 0.0, 0.0], count)
