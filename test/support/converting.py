"""Convert a file with `hpl tube`, and judge the result with nothing of the readers'."""

import re
import shlex
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from hpl_ros.formats import load_tube_quietly

# The UR5e's table as Universal Robots publishes it: d, a and alpha.
TABLE = [(0.1625, 0, 90), (0, -0.425, 0), (0, -0.3922, 0), (0.1333, 0, 90), (0.0997, 0, -90), (0.0996, 0, 0)]


def attempt(hpl, content, *flags):
    """For a file's text or bytes, or its Path."""
    path = content if isinstance(content, Path) else Path("in.txt")
    if path is not content:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    Path("out.csv").unlink(missing_ok=True)
    return hpl("tube", path, "--width", 0.004, *flags, "--out", "out.csv")


def converted(hpl, content, *flags):
    status, output = attempt(hpl, content, *flags)
    assert status == ("cannot" in output.partition("Its bounds are")[2]), output  # a verdict is no refusal
    return load_tube_quietly("out.csv"), output


def refusal(hpl, content, *flags):
    status, output = attempt(hpl, content, *flags)
    assert status == 2 and output.count("\n") == 1 and not Path("out.csv").exists(), output
    return output


def proposed(output):
    """The last flags that a message quotes."""
    return shlex.split(re.findall(r"`(--[^`]*)`", output)[-1])


def millimetres(tube):
    return (1000 * tube.points).round(6).tolist()


def on_length(tube, name="do0"):
    return tube.lengths[tube.outputs[name][:-1] > 0].sum()


def distances(points, line):
    """From each point to a polyline."""
    offsets, sides = np.asarray(points)[:, None] - line[:-1], np.diff(line, axis=0)
    shares = ((offsets * sides).sum(axis=2) / ((sides**2).sum(axis=1) + 1e-30)).clip(0, 1)
    return np.linalg.norm(offsets - shares[..., None] * sides, axis=2).min(axis=1)


def gap(line, other):
    """How far two polylines are apart, at their corners and the middles of their sides."""
    line, other = np.asarray(line, float), np.asarray(other, float)
    return max(distances(np.vstack([a, (a[1:] + a[:-1]) / 2]), b).max() for a, b in ((line, other), (other, line)))


def arc(centre, start, degrees, axis=(0, 0, 1)):
    turns = Rotation.from_rotvec(np.outer(np.radians(np.linspace(0, degrees, 200)), axis))
    return centre + turns.apply(np.subtract(start, centre))


def flange(joints, tool=0.0):
    """The position of a straight tool's tip, and its rotation."""
    place, turn = np.zeros(3), Rotation.identity()
    for angle, (d, a, alpha) in zip(joints, TABLE, strict=True):
        turn = turn * Rotation.from_euler("z", angle)
        place, turn = place + turn.apply([a, 0, d]), turn * Rotation.from_euler("x", alpha, degrees=True)
    return place + turn.apply([0, 0, tool]), turn


def swing(first, last, tool=0.0):
    return np.array([flange(joints, tool)[0] for joints in np.linspace(first, last, 80)])


def angle_to(tube, row, turn):
    return (Rotation.from_quat(tube.orientations[row]).inv() * turn).magnitude()
