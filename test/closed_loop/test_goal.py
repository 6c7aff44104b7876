"""Every controller comes to rest on the last point."""

import re
from dataclasses import replace

import numpy as np
import pytest
from judge import assert_finished, faults, simulation_of, size, tube_of, without_arm

from hpl_ros.api import HplError, lmpc, random_tube, simulate
from hpl_ros.common.settings import CONTROLLERS
from hpl_ros.graph.session import prepare
from hpl_ros.graph.table import Job
from hpl_ros.tube.families import ARMLESS_FAMILIES, FAMILIES, resized
from hpl_ros.tube.geometry import Tube

BEND = tube_of([(0.4, -0.15, 0.2), (0.55, 0, 0.3), (0.45, 0.15, 0.25)], 0.04)
WIDTHS = (0.004, 0.015, 0.06)


def miss(run):
    return size(run.trajectory.positions_xyz[-1] - run.tube.points[-1])


@pytest.mark.slow
@pytest.mark.parametrize("controller", CONTROLLERS)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_tool_comes_to_rest_on_the_last_point(family, controller, model):
    width = WIDTHS[(list(FAMILIES).index(family) + CONTROLLERS.index(controller)) % 3]
    tube = resized(random_tube(family, 30), width)
    drive = without_arm if family in ARMLESS_FAMILIES else simulate
    run = drive(tube.between(tube.end - 0.8, tube.end).checked(), model, controller=controller, wall_margin=0.0005)
    assert_finished(run)
    assert miss(run) <= 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("controller", CONTROLLERS)
def test_a_closed_bead_closes(controller, model):
    run = simulate(random_tube("gasket", 31), model, controller=controller)
    assert_finished(run)
    assert size(run.trajectory.positions_xyz[-1] - run.trajectory.positions_xyz[0]) <= 1e-4


def test_a_wide_tolerance_saves_time_and_still_goes_to_the_end(model):
    tube = tube_of([0, 0.5, 0.6 + 0.15j], 0.1)
    exact, free = (without_arm(tube, model, end_tolerance=tolerance) for tolerance in (1e-4, 0.03))
    assert_finished(free)
    assert 0.02 < miss(free) <= 0.03 and free.summary["time_s"] < exact.summary["time_s"]


def test_the_time_of_a_run_counts_until_it_is_at_rest(model):
    run = simulate(BEND, model)
    moving = np.flatnonzero(size(run.trajectory.velocities_xyz) > 1e-9)
    assert run.summary["time_s"] == pytest.approx(0.01 * (moving[-1] - moving[0] + 2))


@pytest.mark.slow
def test_a_crawl_through_the_last_width_is_no_stall_and_keeps_its_speed():
    run = without_arm(tube_of([0, 0.05], 0.06), controller="centerline", safety_speed=0.01)
    assert_finished(run)
    assert size(run.trajectory.velocities_xyz).max() < 0.015


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_a_goal_that_jitters_is_reached(controller, model):
    simulation, rng, goals = simulation_of(BEND, model, controller, "ur5e"), np.random.default_rng(0), []
    honest = simulation.playback.see

    def see(forecast):
        seen = honest(replace(forecast, points=forecast.points + rng.normal(0, 5e-4, 3)))
        goals.append(seen.points[-1])

    simulation.playback.see = see
    run = simulation.run()
    assert simulation.playback.arrived and size(run.trajectory.positions_xyz[-1] - goals[-1]) <= 1e-4


def test_when_no_plan_gets_through_the_run_stops_inside_and_says_why(model):
    simulation = simulation_of(random_tube("space", 0), model, profile="ur5e")
    simulation.deliver = lambda plan: plan.tick < 50 and simulation.playback.offer(plan)
    run = simulation.run()
    assert faults(run) == [] and not run.summary["finished"] and "no usable plan came" in run.summary["reason"]


def test_a_tube_that_ends_where_it_begins_is_finished_at_once():
    (run,) = lmpc(Tube.through([(0.5, 0), (0.50005, 0)], 0.02))
    assert run.summary["finished"] and run.summary["time_s"] == 0


@pytest.mark.parametrize("tolerance", [0, 1e-9])
def test_a_tolerance_that_no_plan_can_meet_is_refused_with_one_that_works(tolerance, model, tmp_path):
    with pytest.raises(HplError, match="raise end_tolerance to") as refusal:
        simulate(BEND, model, out=tmp_path / "run", end_tolerance=tolerance)
    assert not (tmp_path / "run").exists()
    assert_finished(simulate(BEND, model, end_tolerance=float(re.search(r"to ([\d.]+) m", str(refusal.value))[1])))


def test_a_tolerance_that_the_arm_cannot_meet_is_refused_before_it_moves(tmp_path):
    job, config = Job(out=str(tmp_path / "run")), tmp_path / "fine.yaml"
    config.write_text("end_tolerance: 1e-5")
    with pytest.raises(HplError, match=r"finer than the arm repeats a pose; raise end_tolerance to 0.00003 m"):
        prepare(job, config, record=False)
    assert not (tmp_path / "run").exists()
    config.write_text("end_tolerance: 0.00003")
    assert prepare(job, config, record=False)[0].prepared
