"""Cells with obstacles inside a tube's width, and a judge of how deep the tip goes that knows only the cell's file."""

import numpy as np
from engraving import ARMS, size
from scipy.spatial.transform import Rotation

from hpl_ros.tube.geometry import Tube


def depths(shape, points):
    """How far each point is inside a box or a cylinder; negative outside."""
    local = np.abs(Rotation.from_rotvec(shape.get("rotation", [0, 0, 0])).inv().apply(points - shape["centre"]))
    if "box" in shape:
        beyond = local - np.array(shape["box"]) / 2
    else:
        beyond = np.c_[size(local[:, :2]) - shape["cylinder"][0], local[:, 2] - shape["cylinder"][1] / 2]
    return -size(beyond.clip(0)) - beyond.max(axis=1).clip(max=0)


def deepest(cell, points):
    floor = [cell["floor"] - points[:, 2].min()] if "floor" in cell else []
    return max([*floor, *(depths(shape, points).max() for shape in cell["obstacles"])])


def fixture_case(seed):
    """A tube with corners, low obstacles that are brought up to or into it, mostly inside a corner; and parameters."""
    rng, robot = np.random.default_rng([8, seed]), list(ARMS)[seed % len(ARMS)]
    bearings = np.cumsum(rng.choice([-1, 1], 3) * rng.uniform(0.6, 2.2, 3)) + rng.uniform(0, 7)
    steps = np.c_[np.cos(bearings), np.sin(bearings), rng.normal(0, 0.03, 3)] * rng.uniform(0.02, 0.05, (3, 1))
    points, width = np.vstack([(-ARMS[robot], 0, 0.1), steps]).cumsum(axis=0), rng.uniform(0.006, 0.02)
    axes = np.c_[rng.normal(0, 0.05, (4, 2)), -np.ones(4)]
    held = {"axes": axes / size(axes)[:, None]} if seed % 5 == 0 else {}
    line, obstacles = np.linspace(points[:-1], points[1:], 1000, axis=1).reshape(-1, 3), []
    for corner in (1, 2, rng.integers(4)):
        across, height = 0.002 * 10 ** rng.random(2), rng.uniform(0.004, 0.03)
        shape = (
            {"box": [*across.tolist(), height]} if rng.random() < 0.6 else {"cylinder": [across.item(0) / 2, height]}
        )
        shape["rotation"] = [*rng.normal(0, 0.05, 2).tolist(), rng.uniform(-3, 3)]
        legs = points[[corner - 1, (corner + 1) % 4]] - points[corner]
        way = (legs / size(legs)[:, None]).sum(axis=0) * (1, 1, 0) if len(obstacles) < 2 else np.array([0, 0, -1.0])
        start, way = points[corner] + np.array([0, 0, 0.002 - height / 2]), way / size(way)
        depth, distance = rng.choice([0.0003, 0.0, -rng.uniform(0, width / 3)]), 0.0
        while (over := depths(shape | {"centre": start + distance * way}, line).max() - depth) > 0:
            distance += max(over, 2e-5)
        obstacles.append(shape | {"centre": (start + distance * way).tolist()})
    limits = {"acceleration_limit": 3.0, "jerk_limit": 0.0} if rng.random() < 0.3 else {}
    cell = {"floor": 0.0, "clearance": 0.001, "obstacles": obstacles}
    return (
        Tube.through(points, width * (0.5 if held else 1), **held),
        cell,
        limits | {"robot": robot, "tool_offset": 0.15},
    )
