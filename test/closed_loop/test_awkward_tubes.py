"""Tubes that have room to pass must finish; the others are refused with the place and the reason."""

import re

import numpy as np
import pytest
from judge import assert_finished, simulation_of, tube_of, without_arm
from shapes import SHAPES, recorded, shaped

from hpl_ros.api import HplError, random_tube, simulate
from hpl_ros.control.safety.plan import Mode
from hpl_ros.tube.families import BENCHMARK, resized
from hpl_ros.tube.geometry import Tube

CONDITIONS = {  # controller, profile, width
    "hpl, narrow": ("hpl", "ur5e", 0.008),
    "hpl": ("hpl", "ur5e", 0.06),
    "centerline": ("centerline", "ur5e", 0.02),
    "progress, no jerk limit": ("progress", "paper", 0.2),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "conditions"),
    [(shape, each) for k, shape in enumerate(SHAPES) for each in ("hpl, narrow", [*CONDITIONS][1 + k % 3])],
)
def test_an_awkward_tube_is_finished(shape, conditions, model):
    controller, profile, width = CONDITIONS[conditions]
    run = simulation_of(shaped(shape, width), model, controller, profile).run()
    assert_finished(run)
    assert run.summary["min_clearance_m"] >= run.limits.wall_margin - 1e-9


@pytest.mark.parametrize(
    ("tube", "parameters", "words"),
    [
        (tube_of([0, 1, 2], [0.2, 0.002, 0.2]), {}, r"0.002 m wide at \(1.000, 0.000, 0.200\).*widen"),
        (tube_of([0, 1000], 200), {}, "name the unit"),
        (tube_of([1e9, 1e9 + 1]), {}, "from the origin"),
        (tube_of([0, 1]), {"jerk_limit": 0.05}, "cannot stop .* within the look_ahead"),
    ],
)
def test_an_impossible_run_is_refused_and_nothing_is_written(tube, parameters, words, tmp_path):
    with pytest.raises(HplError, match=words):
        simulate(tube, profile="paper", out=tmp_path / "run", **parameters)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("parameters", "name", "advice"),
    [
        ({"wall_margin": 0.004}, "wall_margin", r"lower wall_margin to ([\d.]+)"),
        ({"jerk_limit": 0.2}, "jerk_limit", r"to ([\d.]+) m/s\^3"),
        ({"jerk_limit": 0.2}, "speed_limit", r"lower speed_limit to ([\d.]+)"),
    ],
)
def test_the_value_that_a_refusal_proposes_works(parameters, name, advice, model):
    tube = tube_of([0, 0.04, 0.06 + 0.02j], 0.008)
    with pytest.raises(HplError, match=advice) as refusal:
        without_arm(tube, model, **parameters)
    assert_finished(without_arm(tube, model, **parameters | {name: float(re.search(advice, str(refusal.value))[1])}))


def test_the_centre_line_controller_does_not_linger_short_of_the_goal_of_a_wide_tube():
    parameters = {"acceleration_limit": 3.5, "jerk_limit": 20, "safety_speed": 0.9}
    run = simulate(tube_of([0, 1], 0.2), profile="paper", controller="centerline", **parameters)
    assert_finished(run)
    assert run.summary["time_s"] < 3.5


def test_a_recorded_line_is_as_fast_as_the_clean_one(model):
    corners = np.array([(0.4, -0.2, 0.2), (0.55, 0, 0.3), (0.45, 0.2, 0.25)])
    clean, noisy = (simulate(tube_of(points, 0.02), model) for points in (corners, recorded(corners, 2e-5)))
    assert_finished(noisy)
    assert noisy.summary["time_s"] == pytest.approx(clean.summary["time_s"], rel=0.02)


def test_when_the_model_is_unsure_the_sets_go_empty_and_the_safety_controller_finishes(model):
    run = without_arm(shaped("zigzag of 170 degrees", 0.06), model, sigma_threshold=0.35)
    assert_finished(run)
    assert (run.trajectory.modes == Mode.SAFETY).mean() > 0.5
    assert any(not sets for _, sets in run.sets)


def test_dense_sampling_changes_nothing(model):
    tube = random_tube("space", 3)
    stations = np.union1d(tube.stations, np.linspace(0, tube.length, 5000))
    dense = Tube(tube.point_at(stations), tube.width_at(stations))
    assert simulate(dense, model).summary["time_s"] == pytest.approx(simulate(tube, model).summary["time_s"], abs=0.03)


def test_a_tool_that_comes_within_a_width_of_the_forecasts_end_is_not_taken_for_stuck():
    tube = resized(random_tube("space", 0, BENCHMARK), 0.008)
    assert_finished(simulate(tube, controller="progress", look_ahead=0.016, wall_margin=0.0005, jerk_limit=0))
