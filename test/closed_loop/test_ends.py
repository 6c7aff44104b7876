"""What process outputs and held outputs do at each kind of end, by the commanded motion."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from jobs import job, longest_at_one_place, size, speeds_of
from judge import arm_simulation, assert_finished

from hpl_ros.api import simulate
from hpl_ros.execution.exchange import LEAD_TICKS
from hpl_ros.records.sources import load_runs

HELD = {"held_outputs": ["do1"]}


def carrying(speed, width=0.004, **more):
    """do0 works, while do1 holds a part."""
    line = [(0, 0), (5, 0), (5 + 1500 * speed, 0), (10 + 1500 * speed, 0)]
    return job(line, width, speeds=speed, do0=[0, 1, 0, 0], do1=[0, 1, 1, 0], **more)


def in_mid_bead(tube, model):
    simulation = arm_simulation(tube, model, **HELD)
    while simulation.playback.covered < 0.005 + 0.1 * tube.length:
        simulation.step()
    return simulation


def stop(simulation):
    simulation.playback.stop(simulation.playback.tick)


def lose_plans(simulation):
    simulation.deliver = lambda plan: None


def lose_the_seam(simulation):
    """The sensor goes on, but sees nothing beyond a place."""
    forecaster, see = simulation._forecaster, simulation._forecaster.forecast
    forecaster.forecast = lambda: (seen := see()).between(seen.start, 0.7 * forecaster.tube.length)


@pytest.mark.parametrize("end", [stop, lose_plans, lose_the_seam])
@pytest.mark.parametrize(
    "tube",
    [carrying(0.008), carrying(0.04, 0.03), carrying(0.2), carrying(0.04, axes=(0, 0.6, -0.8))],
    ids=["slow", "wide", "fast", "tilted"],
)
def test_the_process_goes_off_as_the_tool_begins_to_stop_and_a_held_output_stays(tube, end, model):
    simulation = arm_simulation(tube, model, look_ahead=0.4 * tube.length + tube.width[0], **HELD)
    while simulation.playback.covered < 0.005 + 0.1 * tube.length:
        simulation.step()
    end(simulation)
    run = simulation.run()
    (process, held), speeds = run.trajectory.outputs.values(), speeds_of(run)
    on, off = np.flatnonzero(np.diff(process, prepend=0))
    assert not run.summary["finished"] and held[on:].all() and speeds[-1] == 0
    assert speeds[off - 1] > 0.6 * speeds[on + 10 : off].max()
    assert longest_at_one_place(run.trajectory.positions_xyz, process > 0, 0.01) <= 0.15
    (laid,) = run.summary["job"]["outputs"]["do0"]
    assert laid["travel_m"] == pytest.approx(
        size(np.diff(run.trajectory.positions_xyz[on : off + 1], axis=0)).sum(), abs=1e-5
    )


def test_the_process_comes_back_with_plans_that_were_late(model):
    simulation = in_mid_bead(carrying(0.04), model)
    deliver = simulation.deliver
    lose_plans(simulation)
    for _ in range(80):
        simulation.step()
    simulation.deliver = deliver
    run = simulation.run()
    first, second = run.summary["job"]["outputs"]["do0"]
    assert run.summary["finished"] and 0 < second["from_m"] - first["to_m"] < 0.004
    assert len(run.summary["job"]["outputs"]["do1"]) == 1


@pytest.mark.parametrize("changes", [{}, {"look_ahead": 0.006}, {"speed_scale": 0.3}], ids=str)
def test_corners_and_a_short_look_ahead_leave_a_bead_whole(changes, model):
    tube = job([(6 * (k % 2), 2 * k) for k in range(8)], speeds=0.15, do0=1)
    run = simulate(tube, model, **changes)
    (laid,) = run.summary["job"]["outputs"]["do0"]
    assert run.summary["finished"] and (laid["from_m"], laid["to_m"]) == pytest.approx((0, tube.length), abs=2e-4)


@pytest.mark.parametrize("rest", [0, 0.2])
def test_a_finish_leaves_held_outputs_as_the_last_point_has_them(rest, model, tmp_path):
    line, dwells = [(0, 0), (20, 0), (40, 0), (40, 0)], [0, 0, rest, 0]
    tube = job(line, dwells=dwells, do0=[0, 1, 1, 1], do1=[0, 1, 1, 1], do2=[0, 0, 0, 1], do3=[1, 1, 1, 0])
    run = simulate(tube, model, out=tmp_path / "run", held_outputs=["do1", "do2", "do3"])
    assert_finished(run)
    with (tmp_path / "run" / "trajectory.csv").open() as file:
        rows = [[float(row[f"do{pin}"]) for pin in range(4)] for row in csv.DictReader(file)]
    assert not np.any(rows[:LEAD_TICKS])  # before the first plan
    assert list(dict.fromkeys(map(tuple, rows[LEAD_TICKS:]))) == [(0, 0, 0, 1), (1, 1, 0, 1), (0, 1, 1, 0)]
    assert rows.count([1, 1, 0, 1]) > 100 * rest and rows[-1] == [0, 1, 1, 0]
    assert load_runs(tmp_path / "run", pytest.fail)[0].job.outputs == run.summary["job"]["outputs"]


def test_the_summary_tells_the_tools_travel_and_not_the_length_in_the_file(model):
    run = simulate(job([(0, 0), (20, 0), (20, 20), (40, 20)], do0=[0, 1, 0, 0]), model)
    cut = run.trajectory.outputs["do0"] * (run.trajectory.positions_xyz[:, 1] < 0.01)
    (laid,) = replace(run, trajectory=replace(run.trajectory, outputs={"do0": cut})).job.outputs["do0"]
    assert laid["travel_m"] == pytest.approx(0.01, abs=0.002) and laid["seconds"] == pytest.approx(cut.sum() / 100)
