"""A simulation goes through the bridge's own exchange: its lead, its gate, and its reasons to stop."""

from dataclasses import replace

import numpy as np
import pytest
from judge import arm_simulation, faults, simulation_of

from hpl_ros.common.errors import HplError
from hpl_ros.records.run import verdict_line
from hpl_ros.tube.geometry import Tube

LINE = Tube.through([(-0.5, -0.2, 0.2), (-0.5, 0.2, 0.2)], 0.02)
with_and_without_arm = pytest.mark.parametrize("make", [arm_simulation, simulation_of], ids=["arm", "no arm"])


def spoil_forecasts(simulation, change):
    honest = simulation._forecaster.forecast
    simulation._forecaster.forecast = lambda: change(honest()) if simulation.playback.tick > 1 else honest()


@with_and_without_arm
def test_each_plan_is_for_three_ticks_after_the_one_just_played_and_each_fifth_brings_a_forecast(make):
    simulation, leads, seen = make(LINE, None, "progress"), set(), []
    deliver, see = simulation.deliver, simulation.playback.see
    simulation.deliver = lambda plan: (leads.add(plan.tick - simulation.samples[-1].tick), deliver(plan))
    simulation.playback.see = lambda forecast: (seen.append(simulation.samples[-1].tick), see(forecast))
    run = simulation.run()
    assert run.summary["finished"] and leads == {3} and seen == list(range(0, seen[-1] + 1, 5))
    moving = np.flatnonzero(run.trajectory.accelerations_xyz.any(axis=1))
    assert moving[0] == 3 and run.summary["time_s"] == pytest.approx(0.01 * (moving[-1] + 1 - 3))


@pytest.mark.parametrize(
    ("make", "change", "words"),
    [
        (simulation_of, lambda seen: replace(seen, width=np.append(seen.width[:-1], 1e-4)), "widen it"),
        (arm_simulation, lambda seen: replace(seen, channels={"do0": 0 * seen.width}), "other fields"),
        (arm_simulation, lambda seen: Tube.through([*seen.points, (-2, 0, 0.2)], 0.02, False), "out of reach"),
    ],
    ids=["too narrow", "another kind", "out of reach"],
)
def test_forecasts_that_the_gate_refuses_stop_a_simulation_with_its_reason(make, change, words):
    simulation = make(LINE, None, "progress", look_ahead=0.1)
    first = simulation.playback.forecast
    spoil_forecasts(simulation, change)
    run = simulation.run()
    assert not run.summary["finished"] and words in run.summary["reason"] and faults(run) == []
    assert simulation.playback.forecast.end == pytest.approx(first.end)


def test_a_first_forecast_that_the_gate_refuses_is_no_start():
    with pytest.raises(HplError, match="is out of reach"):
        arm_simulation(Tube.through([(-0.5, 0, 0.2), (-1.5, 0, 0.2)], 0.02), None, "progress")


def test_a_tool_that_rests_at_a_false_end_has_not_finished_and_the_reason_says_where_it_is():
    simulation = simulation_of(LINE, None, "progress")
    spoil_forecasts(simulation, lambda seen: replace(seen.between(seen.start, 0.3), final=True))
    summary = simulation.run().summary
    assert simulation.playback.arrived and not summary["finished"]
    assert "followed only 0.3" in verdict_line(summary) and "finished" not in verdict_line(summary)
