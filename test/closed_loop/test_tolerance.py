"""One tolerance along the tube: every stroke is laid whole, the tip stays out of the cell, and every job finishes."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from engraving import engraving, is_laid
from fixtures import deepest, fixture_case
from jobs import job, nearest, size
from judge import arm_simulation, assert_finished, faults, fine_path

from hpl_ros.api import HplError, Tube, simulate
from hpl_ros.common.limits import Scale
from hpl_ros.common.settings import load_settings
from hpl_ros.control.creeping import creep
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan
from hpl_ros.control.spaces import space_of
from hpl_ros.control.terms.tolerance import Tolerance
from hpl_ros.execution.playback import Playback
from hpl_ros.planning.cell.description import Cell, Shape
from hpl_ros.planning.cell.tip import Cores
from hpl_ros.tube import tolerance
from hpl_ros.tube.location import Stretch
from hpl_ros.tube.tolerance import Tolerances

CASES, BATCHES = 200, 10
LIMITS = replace(load_settings().limits, jerk=np.inf)
RING = np.c_[np.cos(np.linspace(0, 2 * np.pi, 25)), np.sin(np.linspace(0, 2 * np.pi, 25))]


def hole(diameter, **more):
    """A circle between two lines, with a lift to either side."""
    ring = np.c_[diameter / 2 * RING + (10, 0), np.zeros(25)]
    lifts = [(x, 0, z) for x, z in [(0, 0), (5, 0), (5, 2), (ring[0, 0], 2)]], [(ring[0, 0], 0, 2), (15, 0, 2)]
    return job(
        [*lifts[0], *ring, *lifts[1], (15, 0, 0), (20, 0, 0)], do0=[1, 0, 0, 0, *[1] * 24, 0, 0, 0, 1, 0], **more
    )


def in_cell(tube, cell, path, **parameters):
    path.write_text(yaml.safe_dump(cell))
    return simulate(tube, cell=path, **parameters)


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(BATCHES))
def test_every_stroke_of_a_random_engraving_is_laid_whole_and_the_job_finishes(batch, model):
    for seed in range(batch, CASES, BATCHES):
        tube, parameters = engraving(seed)
        run = simulate(tube, model, **parameters)
        assert run.summary["finished"] and is_laid(tube, fine_path(run)), seed
        strokes = tube.stations[np.diff(tube.outputs["do0"], prepend=0) != 0].reshape(-1, 2)
        laid = np.array([(on["from_m"], on["to_m"]) for on in run.summary["job"]["outputs"]["do0"]])
        assert laid.shape == strokes.shape and np.abs(laid - strokes).max() < 0.0015, seed  # to the nearest tick
        assert (run.trajectory.modes[run.driven] == Mode.STRATEGY).mean() > 0.7, seed


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(BATCHES))
def test_the_tip_goes_round_obstacles_inside_the_tubes_width(batch, model, tmp_path):
    for seed in range(batch, CASES, BATCHES):
        tube, cell, parameters = fixture_case(seed)
        run = in_cell(tube, cell, tmp_path / "cell.yaml", model=model, **parameters)
        assert run.summary["finished"] and deepest(cell, fine_path(run)) <= 0.0005, seed


def test_the_same_cases_fail_without_the_strokes_tolerance_and_without_the_cells(model, tmp_path, monkeypatch):
    monkeypatch.setattr(Tolerances, "added_to", lambda _, forecast: forecast)
    runs = (simulate(tube, model, **parameters) for tube, parameters in map(engraving, range(4)))
    assert not all(is_laid(run.tube, fine_path(run)) for run in runs)
    cases = [fixture_case(seed) for seed in range(6)]
    runs = [in_cell(tube, cell, tmp_path / "cell.yaml", model=model, **parameters) for tube, cell, parameters in cases]
    assert sum(deepest(cell, fine_path(run)) > 0.0005 for (_, cell, _), run in zip(cases, runs, strict=True)) >= 3


def fault_of_dash(tube, limits, end):
    """Straight from rest to rest, to a point [mm] from the tube's first."""
    playback = Playback(tube, limits, Scale(0.01, 1.0))
    pushes = np.outer(np.repeat([1.0, -1.0], 20), np.array(end) / 40)
    return playback.offer(replace(playback.controller_input(0).running, accelerations=pushes))


RIB = Cell(obstacles=(Shape("rib", (0.1, 0.004, 0.1), (-0.5, 0.003, 0.2)),))  # its face is 1 mm beside the line


@pytest.mark.parametrize(
    ("tube", "limits", "good", "bad"),
    [
        (job([(0, 0), (30, 0)], 0.01, do0=1), LIMITS, (20, 0.4, 0), (20, 0.51, 0)),
        (job([(0, 0), (1, 0), (30, 0)], 0.01, do0=[1, 0, 0]), LIMITS, (0.9, 0.2, 0), (0.9, 0.26, 0)),
        (job([(0, 0), (30, 0)], 0.01), replace(LIMITS, obstacles=Cores(RIB)), (20, 1.1, 0), (20, 1.51, 0)),
    ],
    ids=["a stroke", "a small stroke", "a cell"],
)
def test_the_check_refuses_a_plan_that_is_inside_the_wall_but_not_the_tolerance(tube, limits, good, bad, monkeypatch):
    assert [fault_of_dash(tube, limits, end) for end in (good, bad)] == [None, "tolerance"]
    monkeypatch.setattr(Tolerance, "fault", lambda *_: None)
    assert fault_of_dash(tube, limits, bad) is None


def test_a_wide_move_that_is_still_in_reach_does_not_let_the_tool_go_back_along_a_stroke():
    tube = Tolerances(LIMITS, ()).added_to(job([(3, 0.6), (3, 3), (0, 3), (0, 0), (6, 0)], 0.02, do0=[0, 0, 0, 1, 0]))
    for back, is_matched in [(2.5, True), (1.0, False)]:
        path = job([(3, 0.6), (3, 3), (0, 3), (0, 0), (3, 0), (back, 0), (6, 0)]).at(np.linspace(0, 0.022, 500)).points
        assert (tube.follow(path).astray.max() == 0) == is_matched == is_laid(tube, path)


def test_the_far_side_of_a_small_curl_does_not_take_the_tip_from_the_wall_that_holds_it():
    tube = Tolerances(LIMITS, ()).added_to(engraving(356)[0]).between(0.0115, 0.019)  # into a spiral of 1.5 mm
    path = tube.point_at(np.linspace(0.0115, 0.0125, 100))
    found = tube.follow(path, margin=LIMITS.wall_margin)
    assert found.matches and found.clearance.min() >= LIMITS.wall_margin
    assert tube.follow(path).clearance.min() < LIMITS.wall_margin  # with no margin to keep, the furthest run counts


def test_whatever_a_controller_offers_each_stroke_is_laid(model):
    simulation, blind = arm_simulation(hole(3), model), arm_simulation(hole(3), model, "progress").mpc
    simulation.mpc.plan = lambda state: blind.plan(state._replace(forecast=replace(state.forecast, channels={})))
    assert_finished(simulation.run())


def test_a_small_stroke_keeps_its_tolerance_as_the_forecasts_leave_it_behind():
    tube, tolerances = job([(0, 0), (1.6, 0), (20, 0)], do0=[1, 0, 0]), Tolerances(LIMITS, ())
    seen = [tolerances.added_to(tube.between(start, 0.02)).tolerances[0] for start in (0, 0.0007, 0.0014)]
    assert seen == pytest.approx([0.0004 * tolerance.STROKE_SHARE] * 3)


def test_a_held_output_makes_no_stroke_and_work_tolerance_sets_the_rest(model):
    corner = job([(0, 0), (60, 0), (60, 60)], 0.02, do0=1)
    runs = [simulate(corner, model, **given) for given in ({"work_tolerance": 1e-4}, {}, {"held_outputs": ["do0"]})]
    fine, usual, held = (nearest(corner, fine_path(run))[1].max() for run in runs)
    assert fine <= 1e-4 < usual <= 5e-4 and held > 0.003
    assert all(faults(run) == [] for run in runs)


@pytest.mark.parametrize("turns", [False, True], ids=["held", "turning"])
def test_with_no_solver_at_all_a_job_is_still_laid_whole(turns, model):
    tube = hole(1, speeds=0.03)
    if turns:
        axes = np.c_[
            20 * (tube.points[:, :1] - tube.points[0, 0]), np.zeros(len(tube.width)), -np.ones(len(tube.width))
        ]
        tube = replace(tube, attitudes=axes / size(axes)[:, None])
    simulation = arm_simulation(tube, model)
    for part in (simulation.mpc, simulation.supervisor):
        part.planner.qp.solver.solve = lambda: None
    assert_finished(simulation.run())


def test_a_tip_that_rests_before_a_spike_whose_far_side_it_matches_creeps_round_it(model):
    axes = np.array([(np.sin(angle), 0, -np.cos(angle)) for angle in (0, 0.1, 0.4)])
    simulation = arm_simulation(tube := job([(0, 0), (12, 0), (0, 8)], axes=axes), model)
    state, limits = simulation.playback.controller_input(0), simulation.playback.limits
    there = space_of(limits).coordinates(tube, place := tube.stations[1] + 0.009, state.joints)
    rest = Plan.at_rest(0, np.r_[tube.point_at(tube.stations[1] - 0.0045), there[3:]])
    joints = limits.arm.postures(rest.positions, state.joints)[0, :6]
    state = ControllerInput(rest, tube, Stretch(0.005, place, place - 0.003, place, place - 0.002, 0, place), joints)
    assert creep(state, limits, 0.1).positions[-1, :3] == pytest.approx(tube.points[1])


@pytest.mark.parametrize(
    ("value", "robot", "words"),
    [(0, "ur5e", "work_tolerance is 0"), (-1e-3, "ur5e", "work_tolerance is -"), (5e-5, "ur20", "0.00010 m or more")],
)
def test_a_work_tolerance_that_cannot_be_held_is_refused(value, robot, words):
    with pytest.raises(HplError, match=words):
        simulate(job([(0, 0), (-20, 0)], do0=1), work_tolerance=value, robot=robot)


@pytest.mark.parametrize("depth", [0.00048, 0.002])
def test_a_stroke_that_runs_through_an_obstacle_is_refused_with_its_place(depth, tmp_path):
    tube = Tube.through([(-0.5, -0.05, 0.1), (-0.5, 0.05, 0.1)], 0.004, outputs={"do0": 1})
    cell = {"obstacles": [{"name": "rib", "box": [0.1, 0.01, 0.1], "centre": [-0.5, 0, 0.05 + depth]}]}
    with pytest.raises(HplError, match=r"\(-0.500, -0.005, 0.100\) m, the tool's tip would hit `rib`; move"):
        in_cell(tube, cell, tmp_path / "cell.yaml", tool_offset=0.15)
