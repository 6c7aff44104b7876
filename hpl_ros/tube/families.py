"""Seeded random tubes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from hpl_ros.common.arrays import Floats, Vectors, interpolate, norm, spatial, unit
from hpl_ros.common.errors import HplError
from hpl_ros.tube.geometry import Tube

# Random streams. Tubes of different streams are unrelated, so no benchmark tube was trained on.
USER, TRAINING, BENCHMARK = 0, 1, 2


def random_tube(family: str, seed: int, stream: int = USER) -> Tube:
    """The tube of this family and seed."""
    if family not in FAMILIES or seed < 0:
        raise HplError(f"there is no {family} tube of seed {seed}; use one of {', '.join(FAMILIES)}, and 0 or more")
    return FAMILIES[family](np.random.default_rng([stream, list(FAMILIES).index(family), seed]))


def resized(tube: Tube, width: float) -> Tube:
    """The same centre line with this mean width [m]."""
    return replace(tube, width=tube.width * (width / tube.mean_width))


def _paper(rng: np.random.Generator) -> Tube:
    """6.4 m by 0.2 m: 6-9 straight pieces within 60 degrees of x, with corners up to 90 degrees."""
    pieces = rng.integers(6, 10)
    while True:
        lengths = rng.uniform(0.5, 1.3, pieces)
        lengths *= 6.4 / lengths.sum()
        centre = np.cumsum(np.r_[0, lengths * np.exp(1j * np.radians(rng.uniform(-60, 60, pieces)))])
        tube = Tube(spatial(centre), np.full(pieces + 1, 0.2))
        if lengths.min() >= 0.5 and lengths.max() <= 1.3 and tube.turns.max() <= 90:
            return tube


def _ur5e(rng: np.random.Generator) -> Tube:
    """1.6-2.2 m by 0.06 m: 6-7 pieces that sweep 172 degrees round the base, 0.42-0.70 m from it."""
    pieces = int(rng.integers(6, 8))
    while True:
        tube = Tube(_round_base(rng, pieces, 0.42, 0.70), np.full(pieces + 1, 0.06))
        if 1.6 <= tube.length <= 2.2 and tube.turns.max() <= 90:
            return tube


def _round_base(rng: np.random.Generator, pieces: int, nearest: float, furthest: float) -> Vectors:
    """Corners in the plane z = 0, between these distances from the base [m]."""
    sweeps = np.cumsum(np.r_[0, rng.uniform(0.6, 1.2, pieces)])
    bearings = np.radians(94 + 172 * sweeps / sweeps[-1])
    return spatial(rng.uniform(nearest, furthest, pieces + 1) * np.exp(1j * bearings))


def _smooth(rng: np.random.Generator) -> Tube:
    """8 m of arcs and straights about 0.2 m wide, densely sampled, with a wandering width."""
    step, count = 0.05, 160
    curvature: list[float] = []
    while len(curvature) < count:
        radius = np.exp(rng.uniform(np.log(0.15), np.log(4.0)))
        arc = min(np.radians(rng.uniform(20, 170)) * radius, 2.0)
        curvature += [rng.choice([-1, 1]) / radius] * int(arc / step + 1) + [0.0] * int(rng.exponential(0.7) / step)
    heading = step * np.cumsum(np.convolve(curvature[:count], np.ones(5) / 5, "same"))
    centre = np.cumsum(np.r_[0, step * np.exp(1j * heading)])
    wander = np.sin(np.linspace(0, 1, count + 1)[:, None] * rng.uniform(3, 20, 2) + rng.uniform(0, 7, 2)).mean(axis=1)
    return Tube(spatial(centre), 0.2 * (1 + rng.uniform(0, 0.3) * wander))


def _upright(rng: np.random.Generator) -> Tube:
    """About 1 m by 0.04 m: 5-8 slopes of up to 60 degrees, in a vertical plane in front of the arm."""
    pieces = rng.integers(5, 9)
    while True:
        runs = np.cumsum(np.r_[0, rng.uniform(0.6, 1.4, pieces)])
        y = 0.84 * (runs / runs[-1] - 0.5)
        points = np.c_[np.full(pieces + 1, rng.uniform(-0.52, -0.44)), y, rng.uniform(0.14, 0.38, pieces + 1)]
        tube = Tube(points, np.full(pieces + 1, 0.04))
        if np.abs(tube.directions[:, 2]).max() <= np.sin(np.radians(60)) and tube.turns.max() <= 95:
            return tube


def _space(rng: np.random.Generator) -> Tube:
    """1.7-2.4 m by 0.06 m: 6-8 pieces that sweep 172 degrees round the base, 0.10-0.36 m above it."""
    pieces = int(rng.integers(6, 9))
    while True:
        points = _round_base(rng, pieces, 0.43, 0.67)
        points[:, 2] = rng.uniform(0.10, 0.36, pieces + 1)
        tube = Tube(points, np.full(pieces + 1, 0.06))
        rises = np.diff(points[:, 2])
        if 1.7 <= tube.length <= 2.4 and tube.turns.max() <= 100 and min(rises.max(), -rises.min()) >= 0.1:
            return tube


def _coil(rng: np.random.Generator) -> Tube:
    """1.5-3.3 turns of a helix 0.7 m long, of wandering radius, whose width swings about 0.02 m."""
    along = np.linspace(0, 1, 260)
    angle = 2 * np.pi * (rng.choice([-1, 1]) * rng.uniform(1.5, 3.3) * along + rng.uniform())
    swell, swing = np.sin(2 * np.pi * (rng.uniform(0.7, 1.8, (2, 1)) * along + rng.uniform(size=(2, 1))))
    radius = rng.uniform(0.065, 0.09) * (1 + rng.uniform(0.1, 0.35) * swell)
    points = np.c_[radius * np.cos(angle) - 0.5, 0.7 * (along - 0.5), radius * np.sin(angle) + 0.25]
    return Tube(points, 0.02 + rng.uniform(0.004, 0.009) * swing)


def _gasket(rng: np.random.Generator) -> Tube:
    """About 1 m by 0.004 m: a closed bead of 6-9 rounded corners on a tilted face, sampled every 2 mm."""
    count = rng.integers(6, 10)
    while True:
        bearings = 2 * np.pi * (np.arange(count) + rng.uniform(-0.3, 0.3, count) + rng.uniform()) / count
        reach = rng.uniform(0.8, 1.2, count)
        corners = spatial(reach * (0.125 * np.cos(bearings) + 0.17j * np.sin(bearings)))[:: rng.choice([-1, 1])]
        outline = Tube(np.vstack([corners, corners[:2]]), np.full(count + 2, 0.004))
        if outline.lengths.min() >= 0.06 and outline.turns.max() <= 110:
            break
    bead = _rounded_loop(corners, rng.uniform(0.008, 0.025, count), spacing=0.002)
    tilt = np.radians(rng.choice([-1, 1]) * rng.uniform(10, 30))
    face = np.array([[np.cos(tilt), 0, np.sin(tilt)], [0, 1, 0]])
    return Tube(bead[:, :2] @ face + np.array([-0.52, 0.0, 0.2]), np.full(len(bead), 0.004))


def _rounded_loop(corners: Vectors, setbacks: Floats, spacing: float) -> Vectors:
    """A polygon from the middle of a side back to there, with a parabola across each corner."""
    entries = corners + setbacks[:, None] * unit(np.roll(corners, 1, axis=0) - corners)
    exits = corners + setbacks[:, None] * unit(np.roll(corners, -1, axis=0) - corners)
    share = np.linspace(0, 1, 100)[:, None, None]
    bends = (1 - share) ** 2 * entries + 2 * share * (1 - share) * corners + share**2 * exits
    middle = (exits[-1] + entries[0]) / 2
    line = np.vstack([middle, *bends.swapaxes(0, 1), middle])
    stations = np.r_[0, np.cumsum(norm(np.diff(line, axis=0)))]
    return interpolate(np.linspace(0, stations[-1], round(stations[-1] / spacing) + 1), stations, line)


def _dome(rng: np.random.Generator) -> Tube:
    """0.4-0.9 m by 0.004 m: a spiral of 1.3-2.2 turns down a sphere, with the tool square to it and free to spin."""
    along, radius = np.linspace(0, 1, 360), rng.uniform(0.09, 0.15)
    tilt = rng.uniform(0.18, 0.3) + rng.uniform(0.25, 0.4) * along
    bearing = 2 * np.pi * (rng.choice([-1, 1]) * rng.uniform(1.3, 2.2) * along + rng.uniform())
    normals = np.c_[np.sin(tilt) * np.cos(bearing), np.sin(tilt) * np.sin(bearing), np.cos(tilt)]
    centre = np.array([rng.uniform(-0.53, -0.47), rng.uniform(-0.1, 0.1), rng.uniform(0.18, 0.24) - radius])
    return Tube.through(centre + radius * normals, 0.004, axes=-normals)


def _seam(rng: np.random.Generator) -> Tube:
    """0.6-1 m by 0.006 m: 5-7 straight pieces in front of the arm, each corner with its own orientation."""
    count = rng.integers(6, 9)
    y = 0.5 * (np.arange(count) + rng.uniform(-0.25, 0.25, count)) / (count - 1) - 0.25
    points = np.c_[rng.uniform(-0.6, -0.44, count), y * rng.choice([-1, 1]), rng.uniform(0.16, 0.28, count)]
    turns = Rotation.from_rotvec(rng.uniform(-1, 1, (count, 3)) * (0.35, 0.35, 0.5))
    return Tube.through(
        points, 0.006, orientations=(turns * Rotation.from_euler("xz", [np.pi, rng.uniform(-1, 1)])).as_quat()
    )


def _rim(rng: np.random.Generator) -> Tube:
    """0.5-0.7 m by 0.004 m: a closed edge of 4-6 rounded corners. The tool leans in, and turns once with it."""
    count, way = rng.integers(4, 7), rng.choice([-1, 1])
    bearings = way * 2 * np.pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count) + rng.uniform()) / count
    corners = spatial(rng.uniform(0.09, 0.12, count) * np.exp(1j * bearings))
    edge = _rounded_loop(corners, rng.uniform(0.01, 0.03, count), spacing=0.0015)
    steps = np.roll(edge[:-1], -1, axis=0) - np.roll(edge[:-1], 1, axis=0)
    headings = np.arctan2(steps[:, 1], steps[:, 0])[[*range(len(steps)), 0]]
    leaning = Rotation.from_euler("xz", np.c_[np.full(len(edge), np.pi + way * rng.uniform(0.15, 0.4)), headings])
    face = Rotation.from_rotvec([*rng.uniform(-0.15, 0.15, 2), 0.0])
    return Tube.through(face.apply(edge) + np.array([-0.52, 0.0, 0.2]), 0.004, orientations=(face * leaning).as_quat())


def _strokes(rng: np.random.Generator) -> Tube:
    """0.5-0.8 m by 0.004 m: 24 short moves over a small part, at any angle to each other, while the tool turns."""
    places = [rng.uniform(-1, 1, 6)]  # shares of the part's half-size, and of the greatest turn
    while len(places) <= 24:
        step = np.r_[unit(rng.normal(size=3) * (1, 1, 0.6)), rng.uniform(-0.4, 0.4, 3)] * 0.2 * 9 ** rng.random()
        places += [places[-1] + step] if np.abs(places[-1] + step).max() <= 1 else []
    points, turns = np.hsplit(np.array(places), 2)
    held = Rotation.from_rotvec(turns * (0.4, 0.4, 0.8)) * Rotation.from_euler("xz", [np.pi, rng.uniform(-1, 1)])
    return Tube.through(0.05 * points + np.array([-0.5, 0.0, 0.2]), 0.004, orientations=held.as_quat())


def _beads(rng: np.random.Generator) -> Tube:
    """2-4 wavy beads of about 0.1 m by 0.004 m, each at its own speed with do0 on, and a lift between them."""
    rows, along = [], np.linspace(-0.5, 0.5, 31)
    for number in range(count := rng.integers(2, 5)):
        wave = rng.uniform(0.004, 0.012) * np.sin(2 * np.pi * (rng.uniform(0.5, 1.5) * along + rng.uniform()))
        line = (rng.uniform(0.07, 0.13) * along + 1j * wave) * rng.choice([-1j, 1j]) * np.exp(1j * rng.normal(0, 0.2))
        bead = spatial(line) + np.array([0.05 * (number - count / 2) - 0.5, rng.uniform(-0.02, 0.02), 0.2])
        lift, work = np.array([0.0, 0.0, rng.uniform(0.015, 0.04)]), (rng.uniform(0.03, 0.12), 1.0)
        rows += [(*bead[0] + lift, 0, 0), *((*point, *work) for point in bead[:-1])]
        rows += [(*bead[-1], 0, 0), (*bead[-1] + lift, 0, 0)]
    table = np.array(rows)
    return Tube.through(table[:, :3], 0.004, speeds=table[:, 3], outputs={"do0": table[:, 4]})


# A family's place in this table seeds its tubes, so new ones go last.
FAMILIES: dict[str, Callable[[np.random.Generator], Tube]] = {
    "paper": _paper,
    "ur5e": _ur5e,
    "smooth": _smooth,
    "upright": _upright,
    "space": _space,
    "coil": _coil,
    "gasket": _gasket,
    "dome": _dome,
    "seam": _seam,
    "rim": _rim,
    "strokes": _strokes,
    "beads": _beads,
}
ARMLESS_FAMILIES = ("paper", "smooth")  # those that are too large for an arm
TURNING_FAMILIES = ("dome", "seam", "rim", "strokes")  # those that turn the tool
JOB_FAMILIES = ("beads",)  # those with set speeds and outputs
