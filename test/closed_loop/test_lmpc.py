"""Learning MPC, and its command."""

from dataclasses import replace

import numpy as np
import pytest
from judge import assert_finished, size, tube_of

from hpl_ros import api
from hpl_ros.control.lmpc import LearningController
from hpl_ros.control.supervisor import Supervisor
from hpl_ros.formats import save_tube
from hpl_ros.records.sources import load_runs
from hpl_ros.study.baselines.raceline import raceline
from hpl_ros.study.recordings import load_executions

BEND = tube_of([(0.4, -0.15, 0.2), (0.55, 0, 0.3), (0.45, 0.15, 0.25)], 0.04)


@pytest.mark.slow
@pytest.mark.parametrize(("family", "profile", "most"), [("paper", "paper", 1.03), ("space", "ur5e", 1.10)])
def test_laps_never_get_slower_and_come_near_the_least_time(family, profile, most):
    tube = api.random_tube(family, 40)
    laps = api.lmpc(tube, profile=profile)
    for lap in laps:
        assert_finished(lap)
    times = [lap.summary["time_s"] for lap in laps]
    assert [lap.summary["controller"] for lap in laps[:2]] == ["centerline", "lmpc"]
    assert times == sorted(times, reverse=True)
    assert times[-1] <= most * raceline(tube, replace(laps[0].limits, jerk=np.inf)).duration


@pytest.mark.lowest
def test_each_new_plan_ends_on_a_stored_state_and_gets_to_the_goal_sooner(monkeypatch):
    honest, gains = LearningController.plan, []

    def plan(controller, state):
        new, old = honest(controller, state), state.running
        if new is not old and len(new.accelerations) > 150:
            gains.append(len(old.accelerations) - len(new.accelerations))
            assert size(new.positions[-20:] - controller._stored.positions[-20:]).max() < 1e-9
        return new

    monkeypatch.setattr(LearningController, "plan", plan)
    api.lmpc(BEND, laps=1, safety_speed=0.1)
    assert len(gains) > 5 and min(gains) >= 1


@pytest.mark.slow
def test_the_command_ends_early_and_its_laps_can_be_drawn_and_learned_from(hpl, tmp_path):
    save_tube(BEND, tmp_path / "bend.csv")
    assert hpl("lmpc", "--tube", "bend.csv", "--laps", 40, "--out", "laps")[0] == 0
    laps = sorted((tmp_path / "laps").glob("lap_*"))
    assert 3 < len(laps) < 20 and laps[0].name == "lap_00" and (tmp_path / "laps" / "laps.png").exists()
    assert hpl("plot", laps[-1], "--out", "last.png")[0] == 0
    assert len(load_executions(laps, 1.0, pytest.fail)) == len(laps)


def test_an_interrupt_loses_no_finished_lap(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(LearningController, "plan", interrupt)
    with pytest.raises(KeyboardInterrupt):
        api.lmpc(BEND, out=tmp_path / "laps")
    assert sorted(path.name for path in (tmp_path / "laps").iterdir()) == ["lap_00", "laps.png"]
    assert load_runs(tmp_path / "laps" / "lap_00", pytest.fail)[0].summary["finished"]


def test_a_folder_that_holds_something_is_refused(hpl, tmp_path):
    (tmp_path / "laps").mkdir()
    (tmp_path / "laps" / "mine.txt").write_text("mine")
    status, output = hpl("lmpc", "--out", "laps")
    assert status != 0 and output.count("\n") == 1 and "laps" in output
    assert [path.read_text() for path in (tmp_path / "laps").iterdir()] == ["mine"]


def test_without_a_first_lap_there_is_one_message(monkeypatch):
    monkeypatch.setattr(Supervisor, "decide", lambda _, state, offered: state.running)
    with pytest.raises(api.HplError, match="no first lap to learn from"):
        api.lmpc(BEND)
