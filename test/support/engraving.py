"""Jobs of small strokes, and a judge of whether each is laid whole that shares nothing with the package."""

import numpy as np

from hpl_ros.tube.geometry import Tube

ARMS = {"ur3e": 0.3, "ur5e": 0.5, "ur10e": 0.78, "ur16e": 0.55, "ur20": 1.05, "ur30": 0.76}  # [m] where each works


def size(rows):
    return np.linalg.norm(rows, axis=-1)


def figure(rng):
    """A circle, an arc, a polygon, a zigzag, a spike, a scribble, a spiral or a dash, about one unit across."""
    kind, count = rng.integers(8), rng.integers(3, 8)
    angles, steps = np.linspace(0, 2 * np.pi, rng.integers(12, 40)), np.arange(count)
    return [
        np.exp(1j * angles) / 2,
        np.exp(1j * angles * rng.uniform(0.3, 0.9)) / 2,
        np.exp(2j * np.pi * np.arange(count + 1) / count) / 2,
        steps / count + 1j * (steps % 2) * rng.uniform(0.2, 1),
        np.array([0, 1, rng.choice([0, 0.4, 0.1j]), 0.4 + 0.6j]),
        rng.random(count) + 1j * rng.random(count),
        np.exp(2j * angles) * np.linspace(0.1, 0.5, len(angles)),
        np.array([0, 1 + 0j]),
    ][kind] * np.exp(2j * np.pi * rng.random())


def engraving(seed):
    """Strokes of 0.3 to 8 mm with lifts between, with set speeds or none; and the parameters to drive it with."""
    rng, robot = np.random.default_rng([7, seed]), list(ARMS)[seed % len(ARMS)]
    speed, lift, at = rng.choice([0, 1]) * 0.01 * 10 ** rng.random(), rng.choice([0, 1, 1, 1]) * rng.uniform(1, 5), 0j
    rapid, rows = rng.choice([0, 0, 0.25]), []
    for _ in range(rng.integers(3, 7)):
        stroke = at + (shape := figure(rng) * 0.3 * (8 / 0.3) ** rng.random()) - shape[0]
        rows += [(at.real, at.imag, lift, rapid, 0)] * bool(rows)
        rows += [(point.real, point.imag, 0, speed, 1) for point in stroke[:-1]]
        rows += [(stroke[-1].real, stroke[-1].imag, height, rapid, 0) for height in (0, lift)]
        at = stroke[-1] + 0.5 * 20 ** rng.random() * np.exp(2j * np.pi * rng.random())
    rows = np.array(rows[: len(rows) - rng.integers(2)])
    points, width = rows[:, :3] / 1000 + (-ARMS[robot], 0, 0.15), rng.choice([0.003, 0.004, 0.004, 0.01])
    limits = [{}, {}, {}, {"acceleration_limit": 3.0, "jerk_limit": 0.0}][rng.integers(4)]
    return Tube.through(points, width, speeds=rows[:, 3], outputs={"do0": rows[:, 4]}), limits | {"robot": robot}


def allowed_misses(tube, work_tolerance, held=()):
    """For each segment: the width; or on a stroke the tolerance, which is less on a small one."""
    outputs = [values > 0 for name, values in tube.outputs.items() if name not in held]
    works = np.any([np.zeros(len(tube.width), bool), *outputs], axis=0) if tube.outputs else tube.speeds > 0
    allowed = np.maximum(tube.width[1:], tube.width[:-1])
    for first, last in np.flatnonzero(np.diff(works[:-1], prepend=False, append=False)).reshape(-1, 2):
        quarter = size(np.ptp(tube.points[first : last + 1], axis=0)) / 4
        allowed[first:last] = np.minimum(allowed[first:last], min(work_tolerance, max(quarter, 1e-4)))
    return allowed


def is_laid(tube, path, work_tolerance=0.0005, held=(), whole=True):
    """Whether the path and the centre line can be walked together, both forwards, never further apart than allowed.

    It goes through the free space of their Fréchet distance, with the centre line in short steps.
    """
    allowed = allowed_misses(tube, work_tolerance, held)
    lengths = size(np.diff(tube.points, axis=0))
    step = max(allowed.min(), 1e-4) / 10
    counts = np.ceil(lengths / step + 1e-9).astype(int)
    rows = np.concatenate([row + np.arange(count) / count for row, count in enumerate(counts)] + [[len(counts)]])
    marks = np.column_stack([np.interp(rows, range(len(tube.points)), column) for column in tube.points.T])
    reach = allowed[np.minimum(rows.astype(int), len(allowed) - 1)] + step
    ways = np.r_[0, np.cumsum(size(np.diff(path, axis=0)) + 1e-15)]
    first, reached, ahead = 0, np.array([True]), int(4 * allowed.max() / step)
    for point in np.column_stack([np.interp(np.r_[0 : ways[-1] : step, ways[-1]], ways, axis) for axis in path.T]):
        part = slice(first, first + len(reached) + ahead)
        near = size(marks[part] - point) <= reach[part]
        runs = np.cumsum(~near)
        starts = np.flatnonzero(near[: len(reached) + 1] & (np.r_[reached, 0] | np.r_[0, reached])[: len(near)])
        if not len(starts):
            return False
        earliest = np.full(runs[-1] + 1, len(near))
        np.minimum.at(earliest, runs[starts], starts)
        now = np.flatnonzero(near & (np.arange(len(near)) >= earliest[runs]))
        reached = np.zeros(now[-1] - now[0] + 1, bool)
        reached[now - now[0]], first = True, first + now[0]
    return not whole or first + len(reached) == len(marks)
