"""The least-time motion through a tube that is known in full.

The time spent in each segment of the tube is split into intervals of constant acceleration. A segment with its
rounded ends is convex, and so are the limits. All that is not convex is that an interval's displacement is its
duration times its mean velocity. That product is linearised round the last answer, which leaves a second-order
cone problem, until the answer settles.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Vectors, interpolate, norm
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import Limits, Scale
from hpl_ros.study.baselines.cones import ConeProblem
from hpl_ros.tube.geometry import Tube

# In units of the tube's mean radius inside the margin, and of the acceleration limit.
INTERVAL = 0.35  # between its ends, an interval strays from its chord by 1.5 % of the radius at most
SHORTEST = 0.1  # an interval need not resolve a quicker ramp of the acceleration, which costs next to nothing
COARSENESS = 4  # times longer are the intervals while the answer is still far off
LEAST_INTERVALS, MOST_INTERVALS = 80, 64  # in all, and in one segment; beyond that they grow towards its middle
LEAST_TIME = 0.005  # in a segment; accelerations are found by dividing by it
DAMPING = 0.3  # weight of the squared relative change of a segment's time, for the curvature that is left out
ROUGHLY, SETTLED = 1e-2, 1e-4  # relative changes of the time at which the coarse and the fine search end
MISMATCH = 5e-3  # by which an interval of the answer may miss the next one's start
MAX_ROUNDS = 60  # of linearising; it bounds the time where the line does not settle
REACH = 0.99  # [widths] from each point; under one, so that samples of the line go the whole way too
ENDS = np.array([0, -1])


@dataclass(frozen=True)
class Raceline:
    """A motion from rest to rest, with constant acceleration between its knots, in SI units."""

    times: Floats
    positions: Vectors
    velocities: Vectors

    @property
    def duration(self) -> float:
        """Time from the start to rest [s]."""
        return float(self.times[-1])

    def sample(self, times: Floats) -> tuple[Vectors, Vectors, Vectors]:
        """Positions, velocities and accelerations at these times; at rest after the end."""
        index = np.searchsorted(self.times, times, "right") - 1
        changes = np.diff(self.velocities, axis=0) / np.diff(self.times)[:, None]
        acceleration, since = np.vstack([changes, np.zeros(3)])[index], (times - self.times[index])[:, None]
        velocity = self.velocities[index] + since * acceleration
        return self.positions[index] + since * (self.velocities[index] + velocity) / 2, velocity, acceleration


class _Grid(NamedTuple):
    """For each interval: the segment whose time it shares, its share, and the segment whose wall holds it.

    The two segments differ where the line cuts across a bend that is tighter than the tube's radius.
    """

    segments: Indices
    shares: Floats
    walls: Indices

    @classmethod
    def of(cls, durations: Floats, interval: float) -> "_Grid":
        shares = []
        for wanted in np.ceil(durations / interval).astype(int):
            count = min(wanted, MOST_INTERVALS)
            depth = np.minimum(np.arange(count), np.arange(count)[::-1]) ** 2
            shares.append((1 + (wanted - count) * depth / max(depth.sum(), 1)) / wanted)
        segments = np.repeat(np.arange(len(shares)), [len(part) for part in shares])
        return cls(segments, np.concatenate(shares), segments)

    @property
    def phases(self) -> Floats:
        """For each knot, how many segments' time has passed."""
        return np.concatenate([[0.0], self.shares]).cumsum()

    def times(self, durations: Floats) -> Floats:
        """Of the knots, given the time in each segment."""
        return np.concatenate([[0.0], durations[self.segments] * self.shares]).cumsum()


def raceline(tube: Tube, limits: Limits) -> Raceline:
    """The fastest motion from rest on the first point to rest on the last, by the whole way.

    It keeps the wall margin, the end tolerance across the end, and the limits on speed, acceleration and jerk, but
    knows no arm.
    """
    if tube.width.min() <= 2 * limits.wall_margin:
        raise HplError("the wall margin fills the tube, so it has no least-time line; lower wall_margin")
    scale, origin, thin = (
        Scale(tube.mean_width / 2 - limits.wall_margin, limits.acceleration),
        tube.points[0],
        tube.thinned(),
    )
    jerk = limits.jerk * scale.time / scale.acceleration
    tolerance = min(limits.end_tolerance, tube.width[-1]) / scale.length
    line = _search(
        Tube((thin.points - origin) / scale.length, thin.width / scale.length),
        Limits(1.0, limits.speed / scale.speed, limits.wall_margin / scale.length, jerk, tolerance),
    )
    return Raceline(line.times * scale.time, origin + line.positions * scale.length, line.velocities * scale.speed)


def _search(tube: Tube, limits: Limits) -> Raceline:
    """From a steady drive along the centre line to the least time: on coarse grids, then on a fine one."""

    def grid_for(durations: Floats, coarseness: float) -> _Grid:
        ramp = max(limits.ramp_time / 2, SHORTEST) if limits.jerk < math.inf else math.inf
        return _Grid.of(durations, coarseness * min(INTERVAL, ramp, durations.sum() / LEAST_INTERVALS))

    cruise = np.minimum(np.maximum(np.sqrt(tube.lengths) / 2, min(2.0, math.sqrt(tube.length) / 2)), limits.speed)
    durations = np.maximum(tube.lengths / cruise, LEAST_TIME)
    grid, fine = grid_for(durations, COARSENESS), False
    velocities = (cruise[:, None] * tube.directions)[np.append(grid.segments, -1)]
    for done in range(MAX_ROUNDS):
        total, bounds = durations.sum(), limits if done else replace(limits, jerk=math.inf)  # the guess has jolts
        durations, line = _improve(tube, bounds, grid, durations, velocities)
        change, velocities = abs(line.duration / total - 1), line.velocities
        if fine and change < SETTLED and _mismatch(line) < MISMATCH:
            return line
        if not fine:
            fine = done > 0 and change < ROUGHLY
            grid = grid_for(durations, 1 if fine else COARSENESS)
            times = grid.times(durations)
            velocities = line.sample(times)[1]
            if fine:
                progress = tube.follow(line.sample((times[1:] + times[:-1]) / 2)[0], reach=1.5).place
                grid = grid._replace(walls=np.searchsorted(tube.stations[1:-1], progress))
    raise HplError("the search for this tube's least-time line did not settle")


def _mismatch(line: Raceline) -> float:
    """What the linearisation got wrong: the farthest that an interval ends from the next one's start."""
    moves = np.diff(line.times)[:, None] * (line.velocities[1:] + line.velocities[:-1]) / 2
    return float(norm(np.diff(line.positions, axis=0) - moves).max())


def _improve(
    tube: Tube, limits: Limits, grid: _Grid, durations: Floats, velocities: Vectors
) -> tuple[Floats, Raceline]:
    """Solve the cone problem round these times in the segments and velocities at the knots; gives new times too."""
    joints = np.flatnonzero(np.diff(grid.walls)) + 1  # these knots lie inside two walls
    knots, walls = np.r_[1 : len(grid.walls) + 1, joints], np.r_[grid.walls, grid.walls[joints]]
    lengths, radii = tube.lengths[walls, None], tube.width[:, None] / 2 - limits.wall_margin
    centre = interpolate(grid.phases, np.arange(len(tube.points), dtype=float), tube.points)
    problem = ConeProblem(durations[:, None], centre, velocities, (grid.phases[knots] - walls)[:, None] * lengths)
    time, position, velocity, along = problem.unknowns

    span = time[grid.segments] * grid.shares[:, None]
    growth, gain, mean = span - span.offset, velocity[1:] - velocity[:-1], (velocity[1:] + velocity[:-1]) * 0.5
    problem.zero(position[1:] - position[:-1] - mean * span.offset - growth * mean.offset)
    problem.nonnegative(time - np.maximum(0.4 * time.offset, LEAST_TIME))
    problem.within(gain * (1 / span.offset), span * (1 / span.offset))
    if norm(velocities).max() > 0.5 * limits.speed:
        problem.within(velocity, limits.speed)
    if limits.jerk < math.inf:
        acceleration = (gain - growth * (gain.offset / span.offset)) * (1 / span.offset)
        problem.within(acceleration[1:] - acceleration[:-1], (span[1:] + span[:-1]) * (limits.jerk / 2))
        problem.within(acceleration[ENDS], span[ENDS] * (limits.jerk / 2))

    problem.nonnegative(along)
    problem.nonnegative(along * -1.0 + lengths)
    radius = along * ((radii[walls + 1] - radii[walls]) / lengths) + radii[walls]
    problem.within(position[knots] - tube.points[walls] - along * tube.directions[walls], radius)
    corners = position[np.flatnonzero(np.diff(grid.segments)) + 1]
    problem.within(corners - tube.points[1:-1], REACH * tube.width[1:-1, None])

    problem.zero(position[:1] - tube.points[0])
    problem.zero(velocity[ENDS])
    problem.zero(((position[-1:] - tube.points[-1]) * tube.directions[-1]).summed())
    problem.within(position[-1:] - tube.points[-1], limits.end_tolerance)

    answer = problem.minimise(time, (time - time.offset) * np.sqrt(DAMPING / np.maximum(time.offset, INTERVAL)))
    if answer is None:
        raise HplError("the search for this tube's least-time line failed")
    durations = time.at(answer)[:, 0]
    return durations, Raceline(grid.times(durations), position.at(answer), velocity.at(answer))
