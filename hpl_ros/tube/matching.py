"""The one definition of going along a tube: match the tool to places on the centre line, in order.

The tool matches a place if its tip is within that place's tolerance, and its orientation within the angle tolerance.
The places that it matches lie from `first` to `last`. `first` never goes back, and `last` passes a point of the centre
line only at a moment at which the tool matches it. So nothing is skipped, however the tube crosses or retraces itself.
Where the tolerance is less than the width, only the furthest unbroken run of matches counts. Else one that the tool has
left behind would let it go back along a stroke. But the run whose wall holds the tip is not given up for one whose wall
does not, or a small curl could leave the tool no way on.

Orientations are points in four dimensions, scaled so that a short distance is an angle, and both the table's
segments and the tool's moves from tick to tick are straight there. So each test is that of two lines against two balls.
"""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK
from hpl_ros.common.triples import Triple, add_scaled, cross, dot3, norm3, row, scaled, subtract
from hpl_ros.tube.clearance import best_gap
from hpl_ros.tube.table import (
    GAIN,
    LENGTH,
    RADIUS,
    RATE,
    STATION,
    TOLERANCE,
    TURN,
    TURN_RATE,
    end_of,
    heading,
    near_part,
    segment_at,
    tapered,
    tolerance_at,
)

ZERO = (0.0, 0.0, 0.0)
SAG = 0.02  # share of a tolerance by which the tip may stray from the straight lines that are matched
PIECE = 0.04  # [rad] of arc, at most, for each segment of the table; its chord then stays within 0.0002 of the arc
TIE = 1e-3  # weight of the lesser of the two errors, which chooses among places that the greater finds alike

Quad = tuple[float, float, float, float]
Square = tuple[float, float, float]  # a, b, c of a squared length a x^2 - 2 b x + c


@compiled
def quad(rows: Floats, index: int, column: int) -> Quad:
    """Four numbers of a row."""
    return rows[index, column], rows[index, column + 1], rows[index, column + 2], rows[index, column + 3]


@compiled
def mix(a: Quad, factor: float, b: Quad) -> Quad:
    """a + factor * b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3]


@compiled
def _dot(a: Quad, b: Quad) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@compiled
def with_turns(table: Floats, attitudes: Floats, rotations: Floats) -> Floats:
    """A tube's table with its orientations, given the angle of each segment, which is split into equal pieces."""
    gain = 2.0 if attitudes.shape[1] == 4 else 1.0
    counts = [max(math.ceil(angle / (gain * PIECE)), 1) for angle in rotations]
    found, at, sign = np.zeros((sum(counts), GAIN + 1)), 0, 1.0
    for segment, count in enumerate(counts):
        arc, length = rotations[segment] / gain + 1e-30, table[segment, LENGTH] / count
        following = (
            math.copysign(1.0, sign * _dot(quad(attitudes, segment, 0), quad(attitudes, segment + 1, 0)))
            if gain == 2
            else 1.0
        )
        for piece in range(count):
            for k in range(TURN):
                found[at, k] = table[segment, k]
            for k in range(3):
                found[at, k] += piece * length * table[segment, RATE] * table[segment, 3 + k]
            found[at, LENGTH], found[at, GAIN] = length, gain
            for column in (RADIUS, TOLERANCE):
                found[at, column] += piece * length * table[segment, column + 1]
            found[at, STATION] += piece * length
            for column, share in ((TURN, piece / count), (TURN_RATE, (piece + 1) / count)):
                before, after = sign * math.sin((1 - share) * arc), following * math.sin(share * arc)
                for k in range(attitudes.shape[1]):
                    value = before * attitudes[segment, k] + after * attitudes[segment + 1, k]
                    found[at, column + k] = gain * value / math.sin(arc)
            for k in range(4):
                found[at, TURN_RATE + k] = (found[at, TURN_RATE + k] - found[at, TURN + k]) / length
            at += 1
        sign = following
    return found


@compiled
def attitude(table: Floats, segment: int, quaternion: Quad) -> Quad:
    """The tool's orientation in the table's terms, near a segment."""
    x, y, z, w = quaternion
    if not table[0, GAIN]:
        return 0.0, 0.0, 0.0, 0.0
    if table[0, GAIN] == 1:
        return 2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y), 0.0
    return mix((0.0, 0.0, 0.0, 0.0), math.copysign(2.0, _dot(quaternion, quad(table, segment, TURN))), quaternion)


@compiled
def attitude_at(table: Floats, station: float) -> Quad:
    """The tube's orientation at a station. Beyond its ends it turns on."""
    segment = segment_at(table, station)
    return mix(quad(table, segment, TURN), station - table[segment, STATION], quad(table, segment, TURN_RATE))


@compiled
def turn(table: Floats, start: Quad, end: Quad) -> Triple:
    """The rotation vector, in the base's frame, of a small turn from one of the table's orientations to another."""
    a, b = (start[0], start[1], start[2]), (end[0], end[1], end[2])
    return scaled(1 / max(table[0, GAIN], 1.0), add_scaled(add_scaled(cross(a, b), start[3], b), -end[3], a))


@compiled
def _squares(
    offset: Triple, step: Triple, twist: Quad, rate: Quad, width: float, angle: float
) -> tuple[Square, Square]:
    """Of (offset - x step) / width, and of (twist - x rate) / angle."""
    p, q = 1 / width**2, 1 / angle**2
    position = p * dot3(step, step), p * dot3(offset, step), p * dot3(offset, offset)
    return position, (q * _dot(rate, rate), q * _dot(twist, rate), q * _dot(twist, twist))


@compiled
def along_segment(table: Floats, segment: int, point: Triple, tool: Quad, angle: float) -> tuple[Square, Square]:
    """The tool's two errors, squared and over what is allowed, as functions of the way along a segment."""
    offset, step = subtract(point, row(table, segment)), scaled(table[segment, RATE], heading(table, segment))
    tolerance = tapered(table, segment, TOLERANCE, dot3(offset, step) / (dot3(step, step) + 1e-300))
    twist = mix(tool, -1.0, quad(table, segment, TURN))
    return _squares(offset, step, twist, quad(table, segment, TURN_RATE), tolerance, angle)


@compiled
def along_move(
    table: Floats, segment: int, points: tuple[Triple, Triple], tools: tuple[Quad, Quad], reach: float, angle: float
) -> tuple[Square, Square]:
    """The same from a segment's start, as functions of the share of a move; for a multiple of its tolerance."""
    offset, twist = subtract(row(table, segment), points[0]), mix(quad(table, segment, TURN), -1.0, tools[0])
    step, rate = subtract(points[1], points[0]), mix(tools[1], -1.0, tools[0])
    return _squares(offset, step, twist, rate, reach * table[segment, TOLERANCE], angle)


@compiled
def within(squares: tuple[Square, ...], low: float, high: float) -> tuple[float, float]:
    """The part of an interval in which none is above 1; reversed if there is none."""
    for a, b, c in squares:
        room = b * b - a * (c - 1)
        if not room >= 0 or (a < 1e-30 and c > 1):
            return math.inf, -math.inf
        if a >= 1e-30:
            low, high = max(low, (b - math.sqrt(room)) / a), min(high, (b + math.sqrt(room)) / a)
    return low, high


@compiled
def least(squares: tuple[Square, Square], low: float, high: float) -> tuple[float, float, float]:
    """Where in an interval the greater of the two is least; that value, with the TIE; and the second's there."""
    (a, b, c), (d, e, f) = squares
    one, other = b / (a + 1e-300), e / (d + 1e-300)
    one, other = one if a > 1e-30 else other if d > 1e-30 else high, other if d > 1e-30 else one if a > 1e-30 else high
    if (a - d) * one**2 - 2 * (b - e) * one + c - f >= 0:
        x = one
    elif (a - d) * other**2 - 2 * (b - e) * other + c - f <= 0:
        x = other
    else:  # they cross between their lowest points
        root = math.copysign(math.sqrt(max((b - e) ** 2 - (a - d) * (c - f), 0.0)), other - one)
        x = (c - f) / (b - e - root) if root * (b - e) < 0 else (b - e + root) / (a - d)
    x = min(max(x, low), high)
    position, orientation = (a * x - 2 * b) * x + c, (d * x - 2 * e) * x + f
    return x, max(position, orientation) + TIE * min(position, orientation), orientation


@compiled
def _move_on(
    table: Floats, points: tuple[Triple, Triple], tools: tuple[Quad, Quad], interval: Triple, limits: Triple
) -> tuple[Triple, float]:
    """First, last and the place after a straight move; and the squared orientation error there, or else infinity."""
    (first, last, place), (reach, chord, margin), moment = interval, limits, 0.0
    front = segment_at(table, last)
    while front + 1 < len(table):
        moment, latest = within(along_move(table, front + 1, points, tools, reach, chord), moment, 1.0)
        if not moment <= latest:
            break
        front += 1
    rear, best, twist, turns = math.inf, math.inf, math.inf, chord < math.inf
    for segment in range(segment_at(table, first), front + 1):
        station, (low, high) = table[segment, STATION], near_part(table, segment, points[1], TOLERANCE, reach)
        if not low <= high:
            continue
        low, has_place = (
            max(first - station, low),
            turns or not table[0, GAIN],
        )  # the tip alone of a turning tool has none
        squares = along_segment(table, segment, points[1], tools[1], chord) if has_place else (ZERO, ZERO)
        low, high = within(squares[1:], low, high)
        if not low <= high:
            continue
        is_narrowed = tapered(table, segment, TOLERANCE, low) < 2 * tapered(table, segment, RADIUS, low) - 1e-9
        if rear == math.inf or (is_narrowed and reach <= 1 and station + low > last + 1e-9):
            if rear < math.inf and best_gap(table, points[1], rear, last)[1] >= margin:
                end = table[front, STATION] + table[front, LENGTH]
                if best_gap(table, points[1], station + low, end)[1] < margin:
                    break
            rear, best = station + low, math.inf
        last = station + high
        if not has_place:
            place, twist = max(place, rear), 0.0
            continue
        along, error, squared = least(squares, min(max(interval[2] - station, low), high), high)
        if error < best - 1e-12 or place < interval[2] - 1e-12:
            best, place, twist = error, station + along, squared
    return (rear if rear < math.inf else first, last, place), twist


@compiled
def match(table: Floats, path: Vectors, pushes: Vectors, quaternions: Floats, start: Triple, limits: Triple) -> Floats:
    """Rows of first, last, the place and the angle to it, with a column for each pose of a path.

    The place is the best match that is not behind the one before, and the earlier of equals. Where the tool matches
    none, the angle is infinite, and the others stay as they were.

    Args:
        table: The tube's.
        path: The tip's points [m].
        pushes: For each, the acceleration of the tick that leads to it [m/s^2].
        quaternions: For each, the tool's; they count only if the tolerance is finite.
        start: First, last and the place at the first point.
        limits: A factor on the tip's tolerances, above 1 only to locate a path, so that all matches count; the
            orientation's tolerance [rad]; and the clearance with which a wall holds the tip [m].
    """
    (reach, tolerance, margin), found, gain = limits, np.empty((4, len(path))), max(table[0, GAIN], 1.0)
    # To any point on the way to an orientation that near.
    chord = gain * math.sin(min(tolerance / gain, math.pi / 4)) if tolerance < math.inf else math.inf
    first = min(max(start[0], table[0, STATION]), end_of(table))
    last = min(max(start[1], first), end_of(table))
    interval = first, last, min(max(start[2], first), last)
    for i in range(len(path)):
        before, front, bend, twist = max(i - 1, 0), segment_at(table, interval[1]), scaled(TICK**2, row(pushes, i)), 0.0
        move, sag = subtract(row(path, i), row(path, before)), norm3(bend) / 8 * (i > 0)
        tool = attitude(table, front, quad(quaternions, before, 0))
        change = mix(attitude(table, front, quad(quaternions, i, 0)), -1.0, tool)
        here, done = row(path, before), 0.0
        while done < 1 and twist < math.inf:
            step = math.sqrt(SAG * tolerance_at(table, interval[1]) / sag) if 0 < sag < math.inf else 1.0
            share = min(done + step, 1.0)
            there = add_scaled(add_scaled(row(path, before), share, move), share * (share - 1) / 2, bend)
            tools = mix(tool, done, change), mix(tool, share, change)
            interval, twist = _move_on(table, (here, there), tools, interval, (reach, chord, margin))
            here, done = there, share
        found[0, i], found[1, i], found[2, i] = interval
        found[3, i] = gain * math.asin(chord * math.sqrt(twist) / gain) if 0 < twist < math.inf else max(twist, 0.0)
    return found
