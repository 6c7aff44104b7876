"""A way round obstacles in joint angles, by RRT-Connect (Kuffner and LaValle). The same input gives the same way."""

import math
from collections.abc import Callable

import numpy as np

from hpl_ros.common.arrays import Floats, norm

SAMPLES = 2000  # after which it gives up
STRIDE = 0.7  # [rad] of the longest step
SHORTCUTS = 60  # that are tried on the way that was found
ROOM = np.array([math.pi, 1.5, 1.5, 1.5, 1.5, 1.5])  # [rad] by which a sample may lie beyond both ends
WEIGHTS = np.array([1.0, 1.0, 0.8, 0.4, 0.4, 0.2])  # of each joint in a distance, by how much of the arm it moves

_Tree = list[tuple[Floats, int]]  # each node's joint angles, and the index of its parent


def detour(first: Floats, last: Floats, most: Floats, is_free: Callable[[Floats, Floats], bool]) -> list[Floats] | None:
    """The corners of a way whose straight moves are all free, with joint angles up to these; None if none is found."""
    rng, trees = np.random.default_rng(0), list[_Tree](([(first, -1)], [(last, -1)]))
    low, high = np.maximum(np.minimum(first, last) - ROOM, -most), np.minimum(np.maximum(first, last) + ROOM, most)
    for turn in range(SAMPLES):
        growing, other = trees[turn % 2], trees[1 - turn % 2]
        if not _extend(growing, rng.uniform(low, high), is_free):
            continue
        while _extend(other, growing[-1][0], is_free):
            if norm(other[-1][0] - growing[-1][0]) < 1e-9:
                return _shortened(_branch(trees[0])[::-1] + _branch(trees[1])[1:], is_free, rng)
    return None


def _extend(tree: _Tree, goal: Floats, is_free: Callable[[Floats, Floats], bool]) -> bool:
    distances = norm((np.array([joints for joints, _ in tree]) - goal) * WEIGHTS)
    start = tree[parent := int(distances.argmin())][0]
    end = start + (goal - start) * min(STRIDE / (distances[parent] + 1e-30), 1.0)
    if free := is_free(start, end):
        tree.append((end, parent))
    return free


def _branch(tree: _Tree) -> list[Floats]:
    """From the newest node to the root."""
    nodes = [tree[-1]]
    while nodes[-1][1] >= 0:
        nodes.append(tree[nodes[-1][1]])
    return [joints for joints, _ in nodes]


def _shortened(way: list[Floats], is_free: Callable[[Floats, Floats], bool], rng: np.random.Generator) -> list[Floats]:
    """With as few corners as it can, each drawn towards the line between its neighbours."""
    corners = [0]
    while corners[-1] < len(way) - 1:
        here = corners[-1]
        corners.append(next((k for k in range(len(way) - 1, here + 1, -1) if is_free(way[here], way[k])), here + 1))
    way = [way[k] for k in corners]
    for _ in range(SHORTCUTS * (len(way) > 2)):
        k = rng.integers(1, len(way) - 1)
        corner = way[k] + (rng.random(len(ROOM)) < 0.5) * rng.random() * ((way[k - 1] + way[k + 1]) / 2 - way[k])
        if is_free(way[k - 1], corner) and is_free(corner, way[k + 1]):
            way[k] = corner
    return way
