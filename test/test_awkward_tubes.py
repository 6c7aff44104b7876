"""Tubes that have room to pass must finish; the others are refused with the place and the reason."""

import numpy as np
import pytest
from judge import assert_finished, tube_of

from hpl_ros.api import HplError, random_tube, simulate
from hpl_ros.control.plan import Mode
from hpl_ros.tube.geometry import Tube


def corner(degrees, before=8, after=8):
    return [0, before, before + after * np.exp(1j * np.radians(degrees))]


def hairpins(gap):
    turn = (1 + gap) / 2 * (np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 9)) + 1j)
    return [0, *(6 + turn), *((1 + gap) * 1j - turn.conj()), 6 + 2j * (1 + gap)]


def spiral(gap):
    angle = np.linspace(0, 4.2 * np.pi, 90)
    return (3.2 - (1 + gap) * angle / (2 * np.pi)) * np.exp(1j * angle)


SHAPES = {  # in widths
    "corner of 120 degrees": (corner(120), 1),
    "corner of 150 degrees": (corner(-150), 1),
    "corner of 170 degrees": (corner(170), 1),
    "zigzag of 170 degrees": (np.cumsum([0, *(5 * np.exp(1j * np.radians([0, 170, 0, 170])))]), 1),
    "hairpins that nearly touch": (hairpins(0.02), 1),
    "square hairpin": ([0, 6, 6 + 1.02j, 1.02j], 1),
    "spiral whose turns nearly touch": (spiral(0.02), 1),
    "crossing": ([0, 9, 9 + 4j, 4 + 4j, 4 - 5j], 1),
    "closed loop": ([0, 5, 5 + 5j, 5j, 0], 1),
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


@pytest.mark.parametrize("controller", ["hpl", "centerline", "progress"])
@pytest.mark.parametrize("shape", SHAPES)
def test_an_awkward_tube_is_finished(shape, controller, model):
    points, widths = SHAPES[shape]
    for profile, width in [("paper", 0.2), ("ur5e", 0.06)][: 2 if controller == "hpl" else 1]:
        tube = tube_of(width * np.array(points), np.maximum(width * np.array(widths), 0.03))
        assert_finished(simulate(tube, model, profile=profile, controller=controller))


@pytest.mark.parametrize(
    ("tube", "words"),
    [
        (tube_of([0, 1, 0.2]), r"turns back by 180 degrees at \(1.000, 0.000\)"),
        (tube_of([0, 1, 2], [0.2, 0.002, 0.2]), r"0.002 m wide at \(1.000, 0.000\).*widen"),
        (tube_of([0, 1000], 200), "name the unit"),
        (tube_of([1e9, 1e9 + 1]), "from the origin"),
    ],
)
def test_an_impossible_tube_is_refused_and_nothing_is_written(tube, words, tmp_path):
    with pytest.raises(HplError, match=words):
        simulate(tube, profile="paper", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_far_from_the_training_data_the_sets_go_empty_and_the_safety_controller_finishes(model):
    zigzag = np.cumsum([0, *(0.4 * np.exp(1j * np.radians([60, -60] * 5)))])
    run = simulate(tube_of(zigzag), model, profile="paper")
    assert_finished(run)
    assert (run.trajectory.modes == Mode.SAFETY).mean() > 0.5
    assert any(not sets for _, sets in run.sets)


def test_dense_sampling_changes_nothing(model):
    tube = random_tube("ur5e", 3)
    stations = np.union1d(tube.stations, np.linspace(0, tube.length, 5000))
    dense = Tube(tube.point_at(stations), tube.width_at(stations))
    assert simulate(dense, model).summary["time_s"] == pytest.approx(simulate(tube, model).summary["time_s"], abs=0.03)
