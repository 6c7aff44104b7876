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

from hpl_ros.common.arrays import Floats, Indices, Mask
from hpl_ros.common.compiled import compiled
from hpl_ros.control.qp.rows import OFFSET, QUANTITIES, position_after, velocity_after

Variables = tuple[Indices, Floats, Floats]  # their columns, their units, and each column's value where they are zero


class Problem(NamedTuple):
    """The shape of a programme. The rows of a stage stay between -1 and 1, and come in the order of their counts."""

    stages: int  # the time of a solve grows in proportion
    wrist: tuple[float, ...]  # for each coordinate beyond the tip's, the bound on its input; with 0 it is no variable
    hard: int  # on the accelerations alone
    soft: int  # with a penalised slack
    target: int  # with a lesser penalty
    goal: int  # on the last position; these are at most zero
    of_tip: tuple[int, ...] = ()  # the rows that have no weight on the wrist or the slide

    @property
    def size(self) -> int:
        """How many coordinates a plan has."""
        return 3 + len(self.wrist)

    @property
    def moving(self) -> Indices:
        """Those of them that are variables."""
        return np.flatnonzero([1.0, 1.0, 1.0, *self.wrist])

    @property
    def columns(self) -> Indices:
        """For each variable of a stage, its column in a row. Only a tool that turns has the slide."""
        columns = np.add.outer(self.size * np.arange(QUANTITIES), self.moving).ravel()
        return np.append(columns, QUANTITIES * self.size) if self.wrist else columns

    @property
    def weighed(self) -> tuple[Mask, Mask]:
        """For each row of a stage, and of the goal, the variables that it has a weight on. Each takes time to pass."""
        quantities, coordinates = np.divmod(self.columns, self.size)
        found = np.ones((self.hard + self.soft + self.target, len(quantities)), bool)
        found[: self.hard] = np.isin(quantities, (2, 3))
        found[list(self.of_tip)] &= (coordinates < 3) & (quantities < QUANTITIES)
        return found, np.tile(quantities == 0, (self.goal, 1))

    @property
    def fields(self) -> tuple[int, ...]:
        """Where each part of a stage's parameters ends: its origin, its dynamics, its rows, and its cost."""
        rows, count = max(int(weighed.sum()) + len(weighed) for weighed in self.weighed), len(self.columns)
        return tuple(accumulate([2 * len(self.moving), 2 * QUANTITIES, rows, count * (count + 3) // 2]))

    def rows(self, count: int, stages: int = 0) -> Floats:
        """This many rows of zeros, which do nothing, for each stage."""
        return np.zeros((count, stages or self.stages, QUANTITIES * self.size + 2))


@compiled
def pack(
    parameters: Floats,
    shape: tuple[tuple[int, ...], Indices, tuple[Mask, Mask]],
    rows: tuple[Floats, ...],
    knots: Indices,
    units: Floats,
    states: Floats,
) -> None:
    """Fill in the parameters of each stage and of the terminal node.

    Args:
        parameters: A row for each.
        shape: The problem's `fields`, `columns` and `weighed`.
        rows: The constraints, those of the goal, the squares and the rewards.
        knots: The ticks at which the stages begin, and the horizon.
        units: Rows of those of p, v, a and u; and then one with 0 for each coordinate that must not move, else 1.
        states: Rows of the first velocity and acceleration, and of the last.
    """
    (fields, columns, weighed), size, time = shape, units.shape[1], units[1, 0] / units[2, 0]
    scales, origin = np.ones(len(columns)), np.zeros(rows[0].shape[2] - 1)  # the first stage counts from there
    for variable, column in enumerate(columns):
        quantity, k = divmod(column, size)
        if quantity < QUANTITIES:
            scales[variable] = units[quantity, k] * units[QUANTITIES, k]
        if quantity in (1, 2):
            origin[column] = states[quantity - 1, k]
            parameters[0, variable - fields[0] // 2] = states[quantity - 1, k] / units[quantity, k]
            parameters[-1, variable - fields[0] // 2] = states[quantity + 1, k] / units[quantity, k]
    for stage in range(len(knots) - 1):
        length = knots[stage + 1] - knots[stage]
        position, velocity = position_after(length, length), velocity_after(length, length)
        for k in range(QUANTITIES):
            parameters[stage, fields[0] + k] = position[k] / time ** min(k, 2)
            parameters[stage, fields[0] + QUANTITIES + k] = velocity[k] * time / time ** min(k, 2)
    _pack_rows(rows[0], weighed[0], (columns, scales, origin), parameters, fields[1])
    _pack_rows(rows[1], weighed[1], (columns, scales, 0 * origin), parameters[-1:], fields[1])
    _pack_cost(rows[2], rows[3], (columns, scales, origin), parameters, fields[2])


@compiled
def _at_zero(rows: Floats, index: int, stage: int, origin: Floats) -> float:
    """A row's value where the solver's variables are zero."""
    value = -rows[index, stage, OFFSET]
    for k in range(0 if stage else len(origin)):
        value += rows[index, stage, k] * origin[k]
    return float(value)


@compiled
def _pack_rows(rows: Floats, weighed: Mask, variables: Variables, parameters: Floats, at: int) -> None:
    """For each row its weights on the variables, and that value."""
    columns, scales, origin = variables
    for index in range(len(rows)):
        for k, column in enumerate(columns):
            if weighed[index, k]:
                for stage in range(rows.shape[1]):
                    parameters[stage, at] = rows[index, stage, column] * scales[k]
                at += 1
        for stage in range(rows.shape[1]):
            parameters[stage, at] = _at_zero(rows, index, stage, origin)
        at += 1


@compiled
def _pack_cost(squares: Floats, rewards: Floats, variables: Variables, parameters: Floats, start: int) -> None:
    """Half the squares, less the rewards: for each variable, its Hessian from the diagonal on, and its gradient."""
    columns, scales, origin = variables
    count = len(columns)
    used, weights = np.empty(count + 1, np.intp), np.empty(count + 1)
    diagonal = np.array([start + k * (2 * count + 3 - k) // 2 for k in range(count)])
    parameters[:, start:] = 0.0
    for stage in range(squares.shape[1]):
        for index in range(len(squares)):
            last = 0  # most rows have few weights
            for k, column in enumerate(columns):
                if squares[index, stage, column]:
                    used[last], weights[last], last = k, squares[index, stage, column] * scales[k], last + 1
            used[last], weights[last] = count, _at_zero(squares, index, stage, origin)
            for i in range(last):
                at = diagonal[used[i]] - used[i]
                for j in range(i, last + 1):
                    parameters[stage, np.uintp(at + used[j])] += weights[i] * weights[j]
        for index in range(len(rewards)):
            for k in range(count):
                parameters[stage, diagonal[k] + count - k] -= rewards[index, stage, columns[k]] * scales[k]
