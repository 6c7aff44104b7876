"""The quadratic programme that every controller solves, as numbers. docs/method.md writes it out.

Over a stage, the acceleration changes in equal steps from tick to tick. Its state is the position p, velocity v and
acceleration a at its start, and its inputs are the acceleration u at its end and a slide, by which the place that a
turning tool matches moves along the tube. Every constraint and cost of a stage is a row

    weights . (p, v, a, u, slide) - offset

in SI units. So the solver knows only how many rows there are. Its variables are in tube units and start from zero, so
the first state needs no call of its own.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.compiled import compiled
from hpl_ros.control.qp.rows import OFFSET, QUANTITIES, position_after, velocity_after


class Problem(NamedTuple):
    """The size of a programme. The rows of a stage stay between -1 and 1, and come in the order of their counts."""

    stages: int  # the time of a solve grows in proportion
    wrist: tuple[float, ...]  # for each coordinate beyond the tip's, the bound on its input
    hard: int
    soft: int  # with a penalised slack
    target: int  # with a lesser penalty
    goal: int  # on the last position; these are at most zero

    @property
    def size(self) -> int:
        """How many coordinates a plan has."""
        return 3 + len(self.wrist)

    @property
    def variables(self) -> int:
        """Of a stage. Only a tool that turns has the slide."""
        return QUANTITIES * self.size + bool(self.wrist)

    @property
    def fields(self) -> tuple[int, ...]:
        """Where each part of a stage's parameters ends: its origin, its dynamics, its rows, and its cost."""
        rows, square = self.hard + self.soft + self.target, self.variables * (self.variables + 3) // 2
        return tuple(accumulate([2 * self.size, 2 * QUANTITIES, rows * (self.variables + 1), square]))

    def rows(self, count: int, stages: int = 0) -> Floats:
        """This many rows of zeros, which do nothing, for each stage."""
        return np.zeros((count, stages or self.stages, QUANTITIES * self.size + 2))


@compiled
def pack(
    parameters: Floats, fields: tuple[int, ...], rows: tuple[Floats, ...], knots: Indices, units: Floats, states: Floats
) -> None:
    """Fill in the parameters of each stage and of the terminal node.

    Args:
        parameters: A row for each.
        fields: The problem's.
        rows: The constraints, those of the goal, the squares and the rewards.
        knots: The ticks at which the stages begin, and the horizon.
        units: Rows of those of p, v, a and u; and then one with 0 for each coordinate that must not move, else 1.
        states: Rows of the first velocity and acceleration, and of the last.
    """
    size, time = units.shape[1], units[1, 0] / units[2, 0]
    scales = np.ones((fields[2] - fields[1]) // len(rows[0]) - 1)
    origin = np.zeros(len(scales))  # from which the first stage's variables count
    for k in range(size):
        for quantity in range(QUANTITIES):
            scales[quantity * size + k] = units[quantity, k] * units[QUANTITIES, k]
        for i in range(2):
            origin[(i + 1) * size + k] = states[i, k]
            parameters[0, i * size + k] = states[i, k] / units[i + 1, k]
            parameters[-1, i * size + k] = states[i + 2, k] / units[i + 1, k]
    for stage in range(len(knots) - 1):
        length = knots[stage + 1] - knots[stage]
        position, velocity = position_after(length, length), velocity_after(length, length)
        for k in range(QUANTITIES):
            parameters[stage, fields[0] + k] = position[k] / time ** min(k, 2)
            parameters[stage, fields[0] + QUANTITIES + k] = velocity[k] * time / time ** min(k, 2)
    _pack_rows(rows[0], scales, origin, parameters, fields[1])
    _pack_rows(rows[1], scales, 0 * origin, parameters[-1:], fields[1])
    _pack_cost(rows[2], rows[3], scales, origin, parameters, fields[2])


@compiled
def _at_zero(rows: Floats, index: int, stage: int, origin: Floats) -> float:
    """A row's value where the solver's variables are zero."""
    value = -rows[index, stage, OFFSET]
    for k in range(0 if stage else len(origin)):
        value += rows[index, stage, k] * origin[k]
    return float(value)


@compiled
def _pack_rows(rows: Floats, scales: Floats, origin: Floats, parameters: Floats, start: int) -> None:
    """For each row its weights on the variables, and that value."""
    for stage in range(rows.shape[1]):
        for index in range(len(rows)):
            at = start + index * (len(scales) + 1)
            for k in range(len(scales)):
                parameters[stage, np.uintp(at + k)] = rows[index, stage, k] * scales[k]
            parameters[stage, at + len(scales)] = _at_zero(rows, index, stage, origin)


@compiled
def _pack_cost(
    squares: Floats, rewards: Floats, scales: Floats, origin: Floats, parameters: Floats, start: int
) -> None:
    """Half the squares, less the rewards: for each variable, its Hessian from the diagonal on, and its gradient."""
    count = len(scales)
    used, weights = np.empty(count + 1, np.intp), np.empty(count + 1)
    diagonal = np.array([start + k * (2 * count + 3 - k) // 2 for k in range(count)])
    parameters[:, start:] = 0.0
    for stage in range(squares.shape[1]):
        for index in range(len(squares)):
            last = 0  # most rows have few weights
            for k in range(count):
                if squares[index, stage, k]:
                    used[last], weights[last], last = k, squares[index, stage, k] * scales[k], last + 1
            used[last], weights[last] = count, _at_zero(squares, index, stage, origin)
            for i in range(last):
                at = diagonal[used[i]] - used[i]
                for j in range(i, last + 1):
                    parameters[stage, np.uintp(at + used[j])] += weights[i] * weights[j]
        for index in range(len(rewards)):
            for k in range(count):
                parameters[stage, diagonal[k] + count - k] -= rewards[index, stage, k] * scales[k]
