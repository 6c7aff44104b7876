"""Run folders and bags, without ROS."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from clouds import AWKWARD, STORE, cloud_of, make
from drawn_runs import TUBES, run_through

from hpl_ros.arm.series import UR5E
from hpl_ros.common.errors import HplError
from hpl_ros.control.safety.plan import Mode
from hpl_ros.records import topics
from hpl_ros.records.bags.writer import BagWriter
from hpl_ros.records.conditions import VERSION, Setup, conditions
from hpl_ros.records.folder import claim_folder, load_run, save_run
from hpl_ros.records.run import Trajectory
from hpl_ros.records.sources import load_runs
from hpl_ros.tube.forecast import FORECAST_TICKS, Forecaster
from hpl_ros.tube.geometry import Tube


def promised_keys(run):
    """Those in the manual's table of summary.json that such a run has."""
    met = {"over ROS": False, "if the tube has one": run.tube.is_oriented, "with an arm": run.limits.arm is not None}
    met["of a tube with set speeds"] = run.tube.is_job
    table = (
        (Path(__file__).parents[2] / "docs" / "runs.md").read_text().split("| In `summary.json`")[1].split("\n\n")[0]
    )
    rows = [row for row in table.splitlines() if all(holds for phrase, holds in met.items() if phrase in row)]
    return {key for row in rows for key in re.findall(r"`(\w+)`", row.split("|")[1])}


def on_an_arm(tube, **options):
    """A run with postures, as each over ROS has."""
    run = run_through(tube, **options)
    run.trajectory.postures[:] = [*UR5E.home, 1, 0, 0, 0]
    return run


def messages_of(run, name="first", topic=topics.ARM_MOTION, ended=True):
    """What a bridge publishes, in its order: the first forecasts come before the run's description."""
    size, version = {"hpl/motion": (11, 8), "hpl/trajectory": (8, 8)}.get(topic, (21, VERSION))
    forecaster, motion = Forecaster(run.tube, run.look_ahead), run.trajectory
    table = topics.motion_table(motion.samples())

    def forecast():
        shown = forecaster.forecast()
        return topics.CHECKED_FORECAST, cloud_of(shown.points, shown.width, shown.final)

    def description(phase):
        text = json.dumps(
            {"id": name, "phase": phase, "controller": "hpl"}
            | conditions(run.limits, run.scale, run.setup)
            | {"format_version": version}
        )
        return topics.RUN, make("std_msgs/String", text)

    yield from (forecast(), description("waiting"), forecast())
    for first in range(0, len(table), FORECAST_TICKS):
        rows = table[first : first + FORECAST_TICKS, :size]
        yield topic, make("std_msgs/Float64MultiArray", make("std_msgs/MultiArrayLayout", [], 0), rows.ravel())
        forecaster.advance(motion.positions_xyz[first : first + FORECAST_TICKS])
        yield forecast()
    if ended:
        yield description("ended")


def through_a_bag(messages, folder, warn=pytest.fail):
    messages = list(messages)
    bag = BagWriter(folder / "bag", {f"/{topic}": content.__msgtype__ for topic, content in messages})
    for time, (topic, content) in enumerate(messages, 1):
        bag.write(f"/{topic}", time, bytes(STORE.serialize_cdr(content, content.__msgtype__)))
    bag.close()
    return load_runs(folder / "bag", warn)


def assert_same(read, run):
    assert read.trajectory.outputs == run.trajectory.outputs == {}
    for name, values in list(vars(run.trajectory).items())[:-1]:
        assert np.array_equal(getattr(read.trajectory, name), values, equal_nan=True), name
    assert (read.limits, read.scale, read.setup) == (run.limits, run.scale, run.setup)
    assert read.tube.length == pytest.approx(run.tube.thinned().length, abs=1e-4) and read.tube.final
    assert read.summary.keys() >= promised_keys(run) > {"acceleration_limit", "jerk_limit", "reason", "controller"}


@pytest.mark.parametrize("jerk", [20.0, np.inf])
def test_a_run_folder_gives_back_the_run(jerk, tmp_path):
    run = replace(
        run_through(TUBES["space"], jerk=jerk), setup=Setup(0.3, (0.02, 0.0, 0.1, 0.0, 0.1, 0.0), (0.0, 2.0, 0.5))
    )
    run.trajectory.modes[60:] = Mode.LMPC
    save_run(run, claim_folder(tmp_path))
    read = load_run(tmp_path)
    assert_same(read, run)
    assert read.summary == run.summary and read.look_ahead == 0.3
    for (tick, sets), (read_tick, read_sets) in zip(run.sets, read.sets, strict=True):
        assert tick == read_tick and np.allclose([s.numbers for s in sets], [s.numbers for s in read_sets])


@pytest.mark.parametrize("name", ["trajectory.csv", "sets.csv"])
def test_columns_are_only_added_at_the_end(name, tmp_path):
    save_run(run_through(TUBES["space"]), claim_folder(tmp_path))
    old, new = (
        (folder / name).read_text().split("\n")[0] for folder in (Path(__file__).parents[1] / "stored/v1/run", tmp_path)
    )
    assert new.startswith(f"{old},") and (name == "sets.csv" or new == f"{old},z,vz,az")


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("trajectory.csv", ",safety,", ",safety,0,", "damaged"),
        ("trajectory.csv", "safety,0.2,", "safety,nan,", "damaged"),
        ("summary.json", '"look_ahead"', '"lost"', "damaged"),
        ("summary.json", '"tcp": [', '"tcp": [0, ', "damaged"),
        ("summary.json", f'"format_version": {VERSION}', f'"format_version": {VERSION + 1}', "update hpl_ros"),
    ],
)
def test_a_damaged_or_newer_run_folder_is_refused(name, old, new, words, tmp_path):
    save_run(run_through(TUBES["space"]), claim_folder(tmp_path))
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new, 1))
    with pytest.raises(HplError, match=words):
        load_runs(tmp_path, pytest.fail)


@pytest.mark.parametrize("name", AWKWARD)
def test_a_bag_gives_back_an_awkward_tube_whole(name, tmp_path):
    run = on_an_arm(Tube.through(*AWKWARD[name]), seconds=6)
    (read,) = through_a_bag(messages_of(run), tmp_path)
    assert_same(read, run)
    assert read.summary["finished"]


@pytest.mark.parametrize("ended", [True, False], ids=["ended", "killed"])
def test_two_runs_in_a_bag_keep_their_own_forecasts(ended, tmp_path):
    runs = on_an_arm(TUBES["space"]), on_an_arm(TUBES["level"].reversed())
    read = through_a_bag([*messages_of(runs[0], ended=ended), *messages_of(runs[1], "second")], tmp_path)
    for pair in zip(read, runs, strict=True):
        assert_same(*pair)


def test_runs_in_two_namespaces_at_once_are_kept_apart(tmp_path):
    runs = on_an_arm(TUBES["space"]), on_an_arm(TUBES["upright"])
    pairs = zip(messages_of(runs[0]), messages_of(runs[1], "second"), strict=True)
    mixed = [(f"{arm}/{topic}", content) for pair in pairs for arm, (topic, content) in zip("ab", pair, strict=True)]
    for pair in zip(through_a_bag(mixed, tmp_path), runs, strict=True):
        assert_same(*pair)


def test_the_eleven_columns_of_an_older_bag_do_for_a_tool_that_does_not_turn(tmp_path):
    run = run_through(TUBES["space"])
    (read,) = through_a_bag(messages_of(run, topic="hpl/motion"), tmp_path)
    assert_same(read, run)


def test_a_run_keeps_its_work_tolerance_in_a_folder_and_a_bag(tmp_path):
    run = on_an_arm(TUBES["space"])
    assert run.summary["work_tolerance"] is None
    run = replace(run, limits=replace(run.limits, work_tolerance=0.0003))
    save_run(run, claim_folder(tmp_path))
    for read in (load_run(tmp_path), *through_a_bag(messages_of(run), tmp_path)):
        assert read.limits.work_tolerance == read.summary["work_tolerance"] == 0.0003


def test_the_eight_columns_of_an_older_bag_do_for_a_level_tube_and_for_no_other(tmp_path):
    level, space = (run_through(TUBES[name]) for name in ("level", "space"))
    (read,) = through_a_bag(messages_of(level, topic="hpl/trajectory"), tmp_path / "level")
    assert np.allclose(read.trajectory.positions_xyz, level.trajectory.positions_xyz) and read.summary["finished"]
    with pytest.raises(HplError, match="lacks /hpl/motion"):
        through_a_bag(messages_of(space, topic="hpl/trajectory"), tmp_path / "space")


@pytest.mark.parametrize("whole", [True, False], ids=["at the goal", "short of it"])
@pytest.mark.parametrize("verdict", [{}, {"finished": True}, {"finished": False}], ids=str)
@pytest.mark.parametrize("told", [None, "finished", "asked"])
def test_a_run_has_finished_exactly_if_that_is_its_reason(told, verdict, whole):
    run = run_through(TUBES["space"])
    motion = run.trajectory if whole else Trajectory.of(run.trajectory.samples()[:100])
    summary = replace(run, trajectory=motion, notes=verdict | {"reason": told}).summary
    assert summary["finished"] == (summary["reason"] == "finished") and summary["reason"]
    assert summary["finished"] == (verdict.get("finished") or (whole and told != "asked"))
