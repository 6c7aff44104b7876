"""Keep the arm and its tool clear of a cell, along a tube or a move of the joints.

A path is cut into pieces. Each is checked as one sway that holds all of it, so nothing lies between two samples; and
one that fails is cut again, down to a fraction of a millimetre.
"""

import math
from collections.abc import Callable

import numpy as np

from hpl_ros.arm.coordinates import tool_at
from hpl_ros.arm.description import END, FLANGE, LINK, RADIUS, START, TOOL_RADIUS, RobotModel
from hpl_ros.arm.series import HULL_PARTS
from hpl_ros.common.arrays import Floats, dot, interpolate, norm
from hpl_ros.planning.cell import sway
from hpl_ros.planning.cell.description import TIP, Cell, Contact, Shape
from hpl_ros.planning.cell.gaps import Gauge
from hpl_ros.planning.cell.tip import core_of
from hpl_ros.tube.geometry import Tube

RESERVE = 0.0005  # [m] on the clearance, for the rounding of the hull and a forecast's thinning
BARE_TIP = 0.03  # [m] that may work on a part, of a tool whose shapes are not given
LINE_DEPTH = 0.00041  # [m] by which a centre line may lie in an obstacle; the tip needs some room round it
PIECE = 0.032  # [m] of station, at first
TURN_PIECE = 0.1  # [rad] the same for a turn of the tool, or of a joint
CUTS, PARTS = 3, 4  # how often a piece is cut, and into how many
BATCH = 128  # pieces at a time
FURTHER = np.linspace(0, 4, 33)  # [pieces] past a contact, at which the same pair may be nearer
LAST_HIT = 3  # the last link that a tool can hit

_Sways = Callable[[Floats, Floats], sway.Sway]  # of the pieces between some stations and others


class CellCheck:
    """An arm with its tool, in a cell. Making one loads all code that it needs."""

    def __init__(self, robot: RobotModel, cell: Cell) -> None:
        self._robot, self._solids, self.has_floor = robot, cell.solids, cell.floor is not None
        names = [name if "wrist" in name else f"the {name}" for name in HULL_PARTS]
        arm = [
            (int(row[LINK]), Shape.rod(name, row[RADIUS], row[START:END], row[END:]))
            for name, row in zip(names, robot.hull, strict=True)
        ]
        body = [shape._replace(name=f"the tool's body ({shape.name})") for shape in cell.tool]
        rod, bare = (_tool_rod(robot, name, short) for name, short in ((TIP, 0.0), ("the tool", BARE_TIP)))
        working = [*(part for part in arm if part[0]), *((FLANGE, shape) for shape in body or bare)]
        hit = [part for part in arm if part[0] <= LAST_HIT]
        own = [(FLANGE, Gauge(hit, body, 0.0))] if body else []
        self._gauges = {  # with the tip, and without
            with_tip: ([(0, Gauge(movers, self._solids, cell.clearance + RESERVE))] if self._solids else []) + own
            for with_tip, movers in ((True, working + [(FLANGE, shape) for shape in rod]), (False, working))
        }
        home = np.array([robot.home])
        tip, quaternion = (np.array([values]) for values in tool_at(robot, home[0]))
        sway.link_poses(robot, sway.about(robot, tip, quaternion, home, np.zeros((1, 2))).joints)

    def along_tube(
        self, tube: Tube, tolerance: float, stations: Floats, joints: Floats, with_tip: bool = False
    ) -> Contact | None:
        """The first contact of any plan through a tube that has orientations.

        Args:
            tube: Its tip stays within a width of a place whose orientation it has; or if that is fixed, half a width.
            tolerance: By which it may be off that orientation [rad]; 0 if that is fixed.
            stations: Some of the tube's.
            joints: The arm's angles at those.
            with_tip: Whether the tip must keep the clearance too, rather than work on what it touches.
        """
        share = 1.0 if tolerance else 0.5
        steps = np.column_stack([tube.lengths + share * np.abs(np.diff(tube.width)), tube.rotations])
        ways = np.vstack([np.zeros(2), steps.cumsum(axis=0)])

        def sways(firsts: Floats, lasts: Floats) -> sway.Sway:
            places = tube.at(middles := (firsts + lasts) / 2)
            assert places.attitudes is not None
            before, here, after = interpolate(np.array([firsts, middles, lasts]), tube.stations, ways)
            radii = np.maximum(here - before, after - here)
            radii[:, 0] += share * places.width
            radii[:, 1] += tolerance
            near = joints[np.minimum(stations.searchsorted(middles), len(joints) - 1)]
            return sway.about(self._robot, places.points, places.attitudes, near, radii)

        entry, name = min(((_entry(tube, solid), solid.name) for solid in self._solids), default=(math.inf, ""))
        turns = np.interp(np.arange(TURN_PIECE, ways[-1, 1], TURN_PIECE), ways[:, 1], tube.stations)
        found = self._first(sways, tube.start, min(tube.end, entry), PIECE, with_tip, turns[turns < entry])
        if found or entry == math.inf:
            return found
        return Contact(TIP, name, entry, sways(np.array([entry]), np.array([entry])).joints[0, 0], 0.0, 0.0)

    def along_joints(self, rows: Floats, with_tip: bool = True) -> Contact | None:
        """The first contact as the joints move evenly from row to row. Its station is the way of the fastest [rad]."""
        marks = np.append(0.0, np.abs(np.diff(rows, axis=0)).max(axis=1, initial=0.0).cumsum())

        def sways(firsts: Floats, lasts: Floats) -> sway.Sway:
            return sway.between(interpolate(firsts, marks, rows), interpolate(lasts, marks, rows))

        return self._first(sways, 0.0, marks[-1], TURN_PIECE, with_tip, marks)

    def is_clear(self, first: Floats, last: Floats) -> bool:
        """Whether a straight move of the joints surely is. It is quicker than `along_joints`, and wants more room."""
        rows = np.linspace(first, last, math.ceil(np.abs(last - first).max() * PARTS / TURN_PIECE) + 2)
        swayed = sway.between(rows[:-1], rows[1:])
        frames = sway.link_poses(self._robot, swayed.joints)
        gauges = self._gauges[True]
        return not any(len(gauge.shortfalls(_seen_from(link, frames), swayed).sway) for link, gauge in gauges)

    def _first(
        self, sways: _Sways, start: float, end: float, piece: float, with_tip: bool, marks: Floats
    ) -> Contact | None:
        borders = np.union1d(np.linspace(start, end, math.ceil((end - start) / piece) + 1), marks)
        waiting = [(borders[:-1], borders[1:], 0)] if len(borders) > 1 else [(borders, borders, CUTS)]
        while waiting:
            firsts, lasts, cuts = waiting.pop()
            if len(firsts) > BATCH:
                waiting.append((firsts[BATCH:], lasts[BATCH:], cuts))
            firsts, lasts = firsts[:BATCH], lasts[:BATCH]
            swayed, failed, hopeless = sways(firsts, lasts), np.zeros(len(firsts), bool), len(firsts)
            frames, contacts = sway.link_poses(self._robot, swayed.joints), []
            for link, gauge in self._gauges[with_tip]:
                found = gauge.shortfalls(_seen_from(link, frames), swayed)
                failed[found.sway] = True
                hopeless = found.sway[found.distance < gauge.clearance].min(initial=hopeless)
                contacts += [(row, link, gauge) for row in zip(*found, strict=True)] if cuts == CUTS else []
            if contacts:
                (row, mover, still, distance, least), link, gauge = min(contacts, key=lambda entry: entry[0][::3])
                further = np.minimum((firsts[row] + lasts[row]) / 2 + piece * FURTHER, end)
                return self._worst(sways, further, link, gauge, (mover, still), gauge.clearance + distance - least)
            rows = np.flatnonzero(failed)
            for some in filter(len, (rows[rows > hopeless], rows[rows <= hopeless])):  # the later are seldom needed
                parts = np.linspace(firsts[some], lasts[some], PARTS + 1, axis=1)
                waiting.append((parts[:, :-1].ravel(), parts[:, 1:].ravel(), cuts + 1))
        return None

    def _worst(
        self, sways: _Sways, stations: Floats, link: int, gauge: Gauge, pair: tuple[int, int], needed: float
    ) -> Contact:
        """At the first of some stations at which a pair touches, or else at which it is nearest."""
        (mover, still), joints = pair, np.ascontiguousarray(sways(stations, stations).joints[:, :1])
        poses = (
            _seen_from(link, sway.link_poses(self._robot, joints))[:, 0, gauge.links[mover]] @ gauge.movers.poses[mover]
        )
        gaps = np.maximum(gauge.distances(poses, *np.outer(pair, np.ones(len(poses), np.intp)))[0], 0.0)
        row, shapes = int(gaps.round(4).argmin()), (gauge.movers.shapes[mover], gauge.stills.shapes[still])
        part, obstacle = shapes[::-1] if link else shapes
        turns = FLANGE in (link, gauge.links[mover]) and not part.is_round
        return Contact(part.name, obstacle.name, stations.item(row), joints[row, 0], gaps.item(row), needed, turns)


def _tool_rod(robot: RobotModel, name: str, short: float) -> list[Shape]:
    """From the flange to this far before the tip [m], if the tool is longer."""
    length = float(norm(robot.tip))
    return (
        [Shape.rod(name, TOOL_RADIUS, np.zeros(3), robot.tip * (1 - short / length))] if length > short + 1e-4 else []
    )


def _seen_from(link: int, frames: Floats) -> Floats:
    return np.asarray(np.linalg.inv(frames[:, :, link, None]) @ frames) if link else frames


def _entry(tube: Tube, solid: Shape) -> float:
    """The station at which a centre line first gets deeper into a solid than it would for work on it; or infinity."""
    pose, half = solid.pose, core_of(solid, LINE_DEPTH)
    points = (tube.points - pose[:3, 3]) @ pose[:3, :3]
    if (points.min(axis=0) > half).any() or (points.max(axis=0) < -half).any():
        return math.inf
    starts, steps = points[:-1], np.diff(points, axis=0) + 1e-30
    crossings = np.sort([(-half - starts) / steps, (half - starts) / steps], axis=0)
    first, last = crossings[0].max(axis=1, initial=0.0), crossings[1].min(axis=1, initial=1.0)
    if not solid.is_box:
        squared, flat = dot(steps[:, :2], steps[:, :2]), starts[:, :2]
        middle = -dot(flat, steps[:, :2]) / squared
        inside = (half[0] ** 2 - norm(flat + middle[:, None] * steps[:, :2]) ** 2) / squared
        chord = np.copysign(np.sqrt(np.abs(inside)), inside)
        first, last = np.maximum(first, middle - chord), np.minimum(last, middle + chord)
    return float((tube.stations[:-1] + first * tube.spans)[first < last].min(initial=math.inf))
