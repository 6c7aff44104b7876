"""The speeds of a script's moves: their top speeds, their ramps, and the time that they take.

A move's way is that of its leading joint [rad], its tip [m] or its turn, whichever rules its time; its speed and its
acceleration are in that unit. From rest, the square of its speed as a share of `v` gains `2 a way / v^2` over the
move. Such gains add up through blended moves of any kind.
"""

import math
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Mask, dot, norm, unit
from hpl_ros.formats.programs import blends
from hpl_ros.formats.source import Hints, Source
from hpl_ros.tube import orientation, process, schema

JOINTS, LINE, PROCESS = range(3)  # the kinds of move: movej; movel; movep and movec
ON_THE_SPOT = 0.002  # [m/rad] a move that goes less far for its turn takes `v` and `a` in radians
TURN_RATE = 4.0  # [rad/m] no other movel turns the tool faster than this times `v`
JOINT_ACCELERATION = 10.0  # [rad/s^2] with which a job is driven, at most
TOO_SOON = 0.95  # of its author's time; a move that would take less gets its ramps
CRAWL = 0.2  # of `v`; a blend that is too tight for more counts as a stop
RAMP_STEPS, RAMP_STEP = 3, 0.1  # a ramp has up to this many steps, of at least this many seconds
GRID = 1.02  # from one speed to the next, so that runs of chords share one
DOUBT = 0.1  # of the time; with more, none is given
SUDDEN = 1e9  # the gain of a move that has no ramps
_MOVE = "move"  # a channel while the path is worked on: the number of the move that leaves each point


class Moves(NamedTuple):
    """A value for each move. The first only leads to the path's first point."""

    step: Floats  # its first in the Toolpath
    line: Floats
    kind: Floats
    way: Floats  # given only for JOINTS
    speed: Floats
    acceleration: Floats
    time: Floats  # [s] or 0; it comes before speed and acceleration
    radius: Floats  # [m]


class _Sizes(NamedTuple):
    """Of each move, in a path."""

    first: Indices  # its row
    chords: Floats  # how many it has
    length: Floats  # [m]
    turn: Floats  # [rad]
    bend: Floats  # [rad] between its end and the next move's start


def paced(source: Source, leaving: Indices, moves: Moves, hints: Hints) -> Source:
    """The path with its top speeds and its blends, given the step that leaves each point."""
    numbers = np.arange(len(moves.step))
    source.channels[_MOVE] = (moves.step.searchsorted(leaving, "right") - 1).astype(float)
    moves = moves._replace(radius=moves.radius * (numbers > 0) * (numbers < numbers[-1]))
    sizes = _sizes(source, len(numbers))
    source = _with_top_speeds(source, moves, sizes, hints.acceleration)
    radii, overlaps = blends.fitted(sizes.length, moves.radius)
    source = blends.switched_early(source, source.channels[_MOVE].searchsorted(numbers), radii)
    room = (hints.width or math.inf) / (2 * hints.scale)
    source = blends.blended(source, source.channels[_MOVE].searchsorted(numbers), radii, room)
    _round_speeds(source, moves.kind[source.channels.pop(_MOVE).astype(np.intp)] == JOINTS)
    if len(overlaps):
        source.seconds = None
        source.notices.append(
            f"line {moves.line[overlaps[0]]:.0f}: the blends at this move's ends overlap, so they are made smaller; "
            "the robot may skip such a move" + f", and the program has {len(overlaps):,}" * (len(overlaps) > 1)
        )
    return source


def _chords(source: Source) -> tuple[Floats, Floats]:
    """The length [m] and the turn [rad] from each point to the next."""
    assert source.attitudes is not None
    turns = orientation.angles(source.attitudes[:-1], source.attitudes[1:])
    return np.append(norm(np.diff(source.points, axis=0)), 0.0), np.append(turns, 0.0)


def _sizes(source: Source, count: int) -> _Sizes:
    move, dwells = source.channels[_MOVE].astype(np.intp), source.channels.get(schema.DWELL, 0 * source.channels[_MOVE])
    chords, length, turn = (np.bincount(move[:-1], each[:-1], count) for each in (dwells == 0, *_chords(source)))
    firsts = move.searchsorted(np.arange(count))
    before, corner, after = (source.points[firsts[1:] + side] for side in (-1, 0, 1))
    bends = np.arccos(dot(unit(corner - before), unit(after - corner)).clip(-1, 1))
    return _Sizes(firsts, chords.astype(float), length.astype(float), turn.astype(float), np.append(bends, 0.0))


def _with_top_speeds(source: Source, moves: Moves, sizes: _Sizes, limit: float) -> Source:
    """And with the time that the program takes. The limit is the tip's acceleration in a run [m/s^2]."""
    firsts, chords, length, turn, bend = sizes
    move, is_joint, is_timed = source.channels[_MOVE].astype(np.intp), moves.kind == JOINTS, moves.time > 0
    goes, on_spot = np.hypot(length, orientation.LEVER * turn) > process.SAME_STATION, length < ON_THE_SPOT * turn
    way = np.where(on_spot, turn, np.maximum(length, (moves.kind == LINE) * turn / TURN_RATE))
    way = np.where(is_joint, moves.way, way) * goes
    by_turn = ~is_joint & np.where(is_timed, orientation.LEVER * turn > length, way > length + process.SAME_STATION)
    speed, acceleration = np.where(is_timed, 1.0, [moves.speed, moves.acceleration]).clip(1e-9)
    cruise = np.where(is_timed, moves.time * goes, way / speed)  # [s]
    ours = way / np.maximum(length / limit, np.where(is_joint, way, turn) / JOINT_ACCELERATION).clip(1e-30)
    gain, our_gain = (np.where(is_timed, SUDDEN, 2 * each * way / speed**2) for each in (acceleration, ours))

    # The share of `v` at which `a` carries the tool round each blend. A process move keeps its speed.
    rounding = np.sqrt(gain * moves.radius / (2 * length * np.tan(bend / 2) + 1e-30)).clip(max=1.0)
    rounding[(moves.kind == PROCESS) & (moves.radius > 0)] = 1.0
    own, driven = _Profile(gain, rounding < CRAWL), _Profile(our_gain, rounding < CRAWL)
    gentle = np.flatnonzero((driven.slowing < TOO_SOON * own.slowing) & goes)
    rise = speed / acceleration * ~is_timed  # [s]
    which, starts, ends, levels = own.steps(gentle, rise[gentle], acceleration[gentle] / ours[gentle])

    if len(rests := np.flatnonzero((is_timed & ~goes)[1:]) + 1):
        source.channels.setdefault(schema.DWELL, np.zeros(len(move)))[firsts[rests]] += moves.time[rests]
    if schema.SPEED in source.channels:
        source.channels[schema.SPEED] *= ~(is_timed & on_spot)[move]
    lengths, turns = _chords(source)
    source.channels[schema.TOP_SPEED] = (
        np.hypot(lengths, orientation.LEVER * turns) * (goes * chords / (cruise + 1e-30))[move]
    )

    # The manual does not say how fast a turn goes, nor how much a blend cuts off or slows down.
    seconds = cruise * own.slowing
    cut = cruise * np.minimum(2 * moves.radius / (length + 1e-30), 1.0) * (1 - np.cos(bend / 2))
    slowed = np.minimum(rise, seconds) * np.where(rounding < CRAWL, rounding, (1 - rounding) ** 2)
    total = float(seconds.sum() + np.sum(source.channels.get(schema.DWELL, 0.0)))
    doubt = seconds[by_turn & ~is_timed].sum() + abs(cut.sum() - slowed[rounding >= CRAWL].sum())
    source.seconds = total if doubt + slowed[rounding < CRAWL].sum() <= DOUBT * total else None
    starts, ends = ((firsts[which] + each * chords[which]).round(6) for each in (starts, ends))
    return _ramped(source, starts, ends, levels, is_joint | by_turn)


class _Profile:
    """How moves speed up from each stop, and slow down to the next. `stops` says which end in one.

    Attributes:
        gain: Of each move.
        before: That of the moves between the last stop and it.
        after: That of the moves between it and the next stop.
        slowing: Its time, over that at `v` throughout.
    """

    def __init__(self, gain: Floats, stops: Mask) -> None:
        self.gain = gain.clip(1e-12, SUDDEN)
        enough = np.minimum(self.gain, 4.0)  # more changes nothing for the neighbours, and would swamp the sums
        sums = enough.cumsum()
        self.before = np.abs(sums - enough - np.maximum.accumulate((sums - enough) * np.append(True, stops[:-1])))
        self.after = np.minimum.accumulate(np.where(stops, sums, np.inf)[::-1])[::-1] - sums
        self._middle = (self.before + self.gain + self.after) / 2
        self.slowing: Floats = (self._time(self.before + self.gain) - self._time(self.before)) / self.gain

    def _time(self, gained: Floats) -> Floats:
        """The integral of one over the share of `v`, from the last stop to where so much has been gained."""
        rising, whole, left = (
            np.where(each < 1, 2 * np.sqrt(np.abs(each)), 1 + each)
            for each in (gained, self._middle, 2 * self._middle - gained)
        )
        return np.where(gained < self._middle, rising, 2 * whole - left)

    def steps(self, moves: Indices, rise: Floats, gentleness: Floats) -> tuple[Indices, Floats, Floats, Floats]:
        """The ramps of some moves. Gives for each step its move, its ends as shares of that, and its share of `v`.

        Args:
            moves: Their numbers.
            rise: The time from rest to `v` [s].
            gentleness: Their acceleration, over that with which they are driven.
        """
        behind = np.append(self.before[moves], self.after[moves])
        moves, rise, gentleness = np.tile(moves, 2), np.tile(rise, 2), np.tile(gentleness, 2)
        gain, is_falling = self.gain[moves], np.arange(len(moves)) >= len(moves) / 2
        low, high = np.sqrt(behind), np.sqrt(np.minimum(behind + gain, np.minimum(self._middle[moves], 1.0)))
        counts = (((high - low) * rise / RAMP_STEP).clip(1, RAMP_STEPS) * (high > low)).astype(np.intp)
        ramp = np.repeat(np.arange(len(moves)), counts)
        size = (high - low)[ramp] / counts[ramp]
        first = low[ramp] + size * (np.arange(len(ramp)) - (counts.cumsum() - counts)[ramp])
        ends = ((np.array([first, first + size]) ** 2 - behind[ramp]) / gain[ramp]).clip(0.0, 1.0)
        starts, ends = np.where(is_falling[ramp], 1 - ends[::-1], ends)
        # At its mean speed a step takes its author's time. It is a little faster, since getting up to it takes time.
        return moves[ramp], starts, ends, first + size * (0.5 + 0.3 * np.minimum(gentleness[ramp], 1.0))


def _ramped(source: Source, starts: Floats, ends: Floats, levels: Floats, is_limited: Mask) -> Source:
    """With a share of the top speed between some rows. Elsewhere, only the limited moves keep theirs."""
    if not (wide := ends > starts).any():
        source.channels[schema.TOP_SPEED] *= is_limited[source.channels[_MOVE].astype(np.intp)]
        return source
    order = np.flatnonzero(wide)[starts[wide].argsort()]
    starts, ends, levels = starts[order], ends[order], levels[order]
    rows = np.union1d(np.arange(len(source.points)), np.append(starts, ends))
    step = starts.searchsorted(rows, "right") - 1
    limited = is_limited[source.channels[_MOVE][rows.astype(np.intp)].astype(np.intp)]
    shares = np.where((step >= 0) & (rows < ends[step]), levels[step], limited)
    needed = (rows % 1 == 0) | (np.abs(np.diff(shares, prepend=0.0)) > 1e-6)
    source = blends.resampled(source, rows[needed])
    source.channels[schema.TOP_SPEED] *= shares[needed]
    return source


def _round_speeds(source: Source, is_joint: Mask) -> None:
    """Round the top speeds down. A joint move with an output on works, so it gets its tip's speed as a set speed."""
    tops = source.channels.pop(schema.TOP_SPEED)
    if (works := is_joint & process.any_on(source.channels, len(tops)) & (tops > 0)).any():
        lengths, turns = (each[works] for each in _chords(source))
        tips = tops[works] * lengths / (np.hypot(lengths, orientation.LEVER * turns) + 1e-30)
        speeds = source.channels.setdefault(schema.SPEED, np.zeros(len(tops)))
        speeds[works] = _rounded(tips) * (lengths > ON_THE_SPOT * turns)
    if tops.any():
        source.channels[schema.TOP_SPEED] = _rounded(tops) * (tops > 0)


def _rounded(speeds: Floats) -> Floats:
    on_grid = GRID ** np.floor(np.log(np.maximum(speeds, process.SLOWEST)) / math.log(GRID))
    return np.asarray(on_grid.round(6).clip(process.SLOWEST, process.FASTEST / GRID))
