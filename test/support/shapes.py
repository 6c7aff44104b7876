"""Awkward tubes: ones that turn sharply, touch themselves or were recorded."""

import numpy as np

from hpl_ros.tube.geometry import Tube


def rows(points):
    """Points as `Tube.through` takes them, from those or from numbers x + iy."""
    points = np.asarray(points)
    return np.c_[points.real, points.imag] if points.ndim == 1 else points


def corner(degrees, before=8, after=8):
    return [0, before, before + after * np.exp(1j * np.radians(degrees))]


def hairpins(gap):
    turn = (1 + gap) / 2 * (np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 9)) + 1j)
    return [0, *(6 + turn), *((1 + gap) * 1j - turn.conj()), 6 + 2j * (1 + gap)]


def spiral(gap):
    angle = np.linspace(0, 4.2 * np.pi, 90)
    return (3.2 - (1 + gap) * angle / (2 * np.pi)) * np.exp(1j * angle)


def helix(radius, pitch, turns):
    angle = np.linspace(0, 2 * np.pi * turns, int(30 * turns))
    return np.c_[radius * np.cos(angle), radius * np.sin(angle), 1 + pitch * angle / (2 * np.pi)]


def raster(gap, passes=4, length=6):
    return [length * ((k + end) % 2) + 1j * gap * k for k in range(passes) for end in (0, 1)]


def recorded(points, noise, seed=0):
    """A line as a sensor sees it, with a standstill at each of its points."""
    rng, points = np.random.default_rng(seed), np.array(points, float)
    along = np.cumsum(np.tile(np.r_[np.zeros(60), np.full(100, 0.01)], len(points)))[:-100]
    line = np.column_stack([np.interp(along, np.arange(len(points)), column) for column in points.T])
    return line + rng.normal(0, noise, line.shape)


SHAPES = {  # in widths
    "corner of 120 degrees": (corner(120), 1),
    "corner of 150 degrees": (corner(-150), 1),
    "corner of 170 degrees": (corner(170), 1),
    "there and back": ([0, 8, 0], 1),
    "shuttle": ([0, 6, 1, 5, 2, 8], 1),
    "spike": ([0, 5, 5 + 4j, 5, 10], 1),
    "plunge": ([(0, 0, 5), (4, 0, 5), (4, 0, 1), (4, 0, 5), (8, 0, 5)], 1),
    "straight up": ([(0, 0, 1), (0, 0, 9)], 1),
    "corner of a cube": ([(0, 0, 1), (5, 0, 1), (5, 5, 1), (5, 5, 6)], 1),
    "zigzag of 170 degrees": (np.cumsum([0, *(5 * np.exp(1j * np.radians([0, 170, 0, 170])))]), 1),
    "hairpins that nearly touch": (hairpins(0.02), 1),
    "square hairpin": ([0, 6, 6 + 1.02j, 1.02j], 1),
    "raster whose passes overlap": (raster(0.4), 1),
    "spiral whose turns nearly touch": (spiral(0.02), 1),
    "helix whose turns overlap": (helix(2, 0.5, 2.5), 1),
    "crossing": ([0, 9, 9 + 4j, 4 + 4j, 4 - 5j], 1),
    "closed loop": ([0, 5, 5 + 5j, 5j, 0], 1),
    "three laps": ([0, 4, 2 + 3j] * 3 + [0], 1),
    "recording with standstills": (recorded([(0, 0, 1), (6, 0, 3), (6, 5, 2)], 0.002), 1),
    "long straight into a sharp corner": (corner(135, before=45, after=4), 1),
    "sharp corner at the very end": (corner(100, after=0.3), 1),
    "sharp corner at the very start": (corner(140, before=0.3), 1),
    "knot smaller than the width": ([0, 3, 2.3 - 0.1j, 3.1 + 0.2j, 2.4 + 0.3j, 2.5 + 4j], 1),
    "narrow leg beside a wide one": (corner(165, before=4, after=7), [1.3, 1, 0.3]),
    "neck": ([0, 5, 7, 8 + 0.5j, 10, 14], [1, 1, 0.15, 0.15, 1, 1]),
    "sudden neck": ([0, 7, 7.01, 9, 9.01, 12], [1, 1, 0.15, 0.15, 1, 1]),
    "shorter than its width": ([0, 0.4], 1),
    "shorter than the goal's tolerance": ([0, 0.01], 1),
    "far from the origin": (np.array(corner(80)) + 2e6 - 1e7j, 1),
}


def shaped(name, width):
    points, widths = SHAPES[name]
    return Tube.through(width * rows(points), np.maximum(width * np.array(widths), min(width, 0.005)))


def tangle(rng, width, pieces=5):
    """A random line in space that often turns right back, or returns to a point where it has been."""
    points = [np.array([0.0, 0.0, 10.0])]
    while len(points) <= pieces:
        step = rng.normal(size=3)
        fresh = points[-1] + rng.uniform(0.5, 5) * step / np.linalg.norm(step)
        back = points[rng.integers(max(len(points) - 1, 1))] + rng.choice([0, 0.3]) * step
        points.append(back if len(points) > 1 and rng.random() < 0.35 else fresh)
    return Tube.through(width * np.array(points), width * rng.uniform(0.8, 1.2, len(points)))
