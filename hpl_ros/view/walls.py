"""The walls of a tube as lines, for drawing."""

import numpy as np

from hpl_ros.common.arrays import Points
from hpl_ros.tube.geometry import Tube

SPACING = 0.1  # [widths] between points, and [radians] round a corner
MAX_POINTS = 20000


def wall_lines(tube: Tube) -> list[Points]:
    """Polylines along both walls. Where an offset line runs inside the tube, it is left out."""
    tube = tube.thinned()
    spacing = max(SPACING * tube.mean_width, tube.length / MAX_POINTS)
    headings = np.unwrap(np.angle(tube.directions))
    stations, angles = [], []
    for i, heading in enumerate(headings):
        before = headings[max(i - 1, 0)]
        turn = np.linspace(before, heading, int(abs(heading - before) / SPACING) + 1, endpoint=False)
        along = np.linspace(tube.stations[i], tube.stations[i + 1], int(tube.lengths[i] / spacing) + 2)
        stations += [np.full(len(turn), tube.stations[i]), along]
        angles += [turn, np.full(len(along), heading)]
    progress = np.concatenate(stations)
    across = 0.5j * tube.width_at(progress) * np.exp(1j * np.concatenate(angles))
    lines = []
    for wall in (tube.point_at(progress) + across, tube.point_at(progress) - across):
        visible = np.flatnonzero(_clearance(tube, wall, progress) < 0.005 * tube.mean_width)
        for run in np.split(visible, np.flatnonzero(np.abs(np.diff(wall[visible])) > 3 * spacing) + 1):
            lines.append(wall[run])
    return [line for line in lines if len(line) > 1]


def _clearance(tube: Tube, points: Points, progress: np.ndarray) -> np.ndarray:
    parts, reach = [], 12 * float(tube.width.max())
    for part in np.array_split(np.arange(len(points)), len(points) // 500 + 1):
        near = tube.between(progress[part[0]] - reach, progress[part[-1]] + reach)
        parts.append(near.project(points[part])[1].max(axis=0))
    return np.concatenate(parts)
