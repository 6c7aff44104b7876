"""The polylines of a DXF drawing's curves."""

import math
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np
from ezdxf.math import Vec3

from hpl_ros.common.arrays import Floats, Indices, Vectors, dot, norm
from hpl_ros.formats.drawings.strokes import require_size
from hpl_ros.formats.source import MAX_POINTS, too_many_points

HALVINGS = 30  # of a spline's chords, at most


def polyline(entity: Any, tolerance: float, linear: Vectors) -> Vectors | None:
    """An entity's polyline, in the frame of its block; None if it is no curve."""
    kind, dxf = entity.dxftype(), entity.dxf

    def curve(size: float, points: Iterable[Any]) -> list[Any]:
        require_size(size * linear[:3, :3])
        return list(islice(points, MAX_POINTS + 1))

    if kind == "LINE":
        points = [dxf.start, dxf.end]
    elif kind in ("CIRCLE", "ARC"):
        points = curve(dxf.radius, entity.flattening(tolerance))
    elif kind == "ELLIPSE":
        points = curve(dxf.major_axis.magnitude * max(dxf.ratio, 1.0), entity.flattening(tolerance))
    elif kind in ("SPLINE", "HELIX"):
        spline = entity.construction_tool()
        require_size(max(point.magnitude for point in spline.control_points) * linear[:3, :3])
        return _flattened(spline, tolerance)
    elif kind == "POLYLINE" and entity.is_3d_polyline:
        points = [vertex.dxf.location for vertex in _on_curve(entity)]
        points += points[:1] * entity.is_closed
    elif kind == "LWPOLYLINE":
        points = _bulged(entity, list(entity.get_points("xyb")), dxf.elevation, entity.closed, tolerance)
    elif kind == "POLYLINE" and entity.is_2d_polyline:
        corners = [vertex.format("xyb") for vertex in _on_curve(entity)]
        height = dxf.elevation.z if dxf.hasattr("elevation") or not corners else entity.vertices[0].dxf.location.z
        points = _bulged(entity, corners, height, entity.is_closed, tolerance)
    else:
        return None
    return np.array([tuple(point) for point in points] if len(points) > 1 else [], float)


def _flattened(spline: Any, tolerance: float) -> Vectors:
    """ezdxf's own method runs on through the outer knots of a periodic spline, where there is no curve."""
    knots = np.unique(spline.knots()[spline.degree : spline.count + 1])
    marks: Floats = np.interp(np.arange(4 * len(knots) - 3) / 4, np.arange(len(knots)), knots)
    points = np.array([point.xyz for point in spline.points(marks)])
    rows: Indices = np.arange(len(marks) - 1)  # of the chords that are still to be tried
    for _ in range(HALVINGS):
        halves = (marks[rows] + marks[rows + 1]) / 2
        middles = np.array([point.xyz for point in spline.points(halves)]).reshape(-1, 3)
        chords, offsets = points[rows + 1] - points[rows], middles - points[rows]
        shares = (dot(offsets, chords) / (dot(chords, chords) + 1e-300)).clip(0.0, 1.0)
        if not (far := norm(offsets - shares[:, None] * chords) > tolerance).any():
            break
        marks, points = np.insert(marks, rows[far] + 1, halves[far]), np.insert(points, rows[far] + 1, middles[far], 0)
        rows = np.add.outer(rows[far] + np.arange(np.count_nonzero(far)), [0, 1]).ravel()
        if len(marks) > MAX_POINTS:
            raise too_many_points()
    return points


def _on_curve(entity: Any) -> list[Any]:
    """Its vertices, without the frame of a fitted spline."""
    return [each for each in entity.vertices if not each.dxf.flags & each.SPLINE_FRAME_CONTROL_POINT]


def _bulged(entity: Any, corners: list[Any], height: float, closed: bool, tolerance: float) -> list[Any]:
    """Through rows of x, y and bulge. ezdxf goes by the centre, and so can take a slight bulge for a circle."""
    places = [complex(x, y) for x, y, _ in corners]
    points = places[:1]
    for start, end, (*_, bulge) in zip(places, places[1:] + places[:1] * closed, corners, strict=False):
        if half := 2 * math.atan(bulge):  # of the arc's angle
            count = math.sqrt(abs((end - start) * half**2 / math.sin(half)) / (4 * tolerance)) + 1
            if not len(points) + count < MAX_POINTS:
                raise too_many_points()
            angles = half * np.arange(1, int(count)) / int(count)
            points.extend(start + (end - start) * np.sin(angles) / math.sin(half) * np.exp(1j * (angles - half)))
        points.append(end)
    return list(entity.ocs().points_to_wcs(Vec3(point.real, point.imag, height) for point in points))
