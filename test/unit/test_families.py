"""The random tubes."""

import numpy as np
import pytest

from hpl_ros.common.settings import load_settings
from hpl_ros.planning.workspace import Workspace
from hpl_ros.tube.families import BENCHMARK, FAMILIES, TRAINING, random_tube, resized

IN_SPACE = ["upright", "space", "coil", "gasket"]


@pytest.mark.parametrize(
    ("family", "count", "last_but_one"),
    [("paper", 9, 4.462867 + 0.151286j), ("ur5e", 7, -0.286901 - 0.561929j), ("smooth", 161, 4.660263 - 1.750547j)],
)
def test_a_level_family_keeps_its_tubes(family, count, last_but_one):
    tube = random_tube(family, 3)
    assert (
        len(tube.points) == count and abs(complex(*tube.points[-2, :2]) - last_but_one) < 1e-6 and not tube.has_height
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_a_seed_gives_one_tube_and_each_stream_another(family):
    lengths = [random_tube(family, 1, stream).lengths[:3].sum() for stream in (TRAINING, TRAINING, BENCHMARK)]
    assert lengths[0] == lengths[1] != lengths[2]


@pytest.mark.parametrize("family", IN_SPACE)
def test_the_arm_can_drive_a_family_in_space_both_ways(family):
    workspace = Workspace(load_settings())
    for seed in range(20):
        tube = random_tube(family, seed)
        assert np.ptp(tube.points[:, 2]) > 0.03
        workspace.require_fit(tube)
        workspace.require_fit(tube.reversed())


def test_the_default_tube_rises_and_falls_by_more_than_its_width():
    tube = random_tube("space", 0)
    rises = np.diff(tube.points[:, 2])
    assert min(rises.max(), -rises.min()) > tube.mean_width


def test_a_gasket_is_closed_flat_and_tilted():
    points = random_tube("gasket", 2).points
    _, spread, axes = np.linalg.svd(points - points[0])
    assert np.allclose(points[0], points[-1]) and spread[2] < 1e-9 and 0.8 < abs(axes[2, 2]) < 0.99


def test_resizing_keeps_the_centre_line_and_the_shape_of_the_width():
    coil = random_tube("coil", 0)
    narrow = resized(coil, 0.008)
    assert narrow.mean_width == pytest.approx(0.008) and np.array_equal(narrow.points, coil.points)
    assert np.ptp(narrow.width / coil.width) < 1e-12
