"""Files that users stored with earlier versions must still open. Never rewrite test/stored; add a folder."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from clouds import STORE
from rosbags.highlevel import AnyReader

from hpl_ros.api import load_model, load_tube, random_tube, simulate
from hpl_ros.common.needs import Needs
from hpl_ros.records.bags.writer import BagWriter
from hpl_ros.records.run import Trajectory
from hpl_ros.records.sources import load_runs
from hpl_ros.study.recordings import load_executions
from hpl_ros.tube.geometry import Tube

VERSIONS = sorted((Path(__file__).parents[1] / "stored").iterdir())
LEVEL = VERSIONS[0] / "run"
each_version = pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)


def rewrite_bag(target, edit):
    """The level format's bag, with its list of topics and contents edited."""
    with AnyReader([LEVEL / "bag"]) as reader:
        messages = edit(
            [(link.topic, STORE.deserialize_cdr(data, link.msgtype)) for link, _, data in reader.messages()]
        )
    bag = BagWriter(target, {topic: content.__msgtype__ for topic, content in messages})
    for time, (topic, content) in enumerate(messages, 1):
        bag.write(topic, time, bytes(STORE.serialize_cdr(content, content.__msgtype__)))
    bag.close()


@each_version
def test_a_stored_run_folder_and_its_bag_open_whole(folder):
    (run,), (bag,) = (load_runs(path, pytest.fail) for path in (folder / "run", folder / "run" / "bag"))
    assert run.sets and all(target.is_well_formed() for _, sets in run.sets for target in sets)
    assert bag.summary["finished"] and bag.summary["time_s"] == run.summary["time_s"]
    assert np.array_equal(bag.trajectory.positions_xyz, run.trajectory.positions_xyz) and bag.scale == run.scale
    assert bag.course.clearance.min() == pytest.approx(run.summary["min_clearance_m"], abs=2e-4)


@each_version
def test_a_stored_run_folder_and_its_bag_can_be_learned_from(folder):
    first, second = load_executions([folder / "run", folder / "run" / "bag"], 1.0, pytest.fail)
    assert len(first.positions) > 100 and np.array_equal(first.velocities, second.velocities)


@pytest.mark.slow
@each_version
def test_a_stored_run_folder_and_its_bag_are_drawn(folder, hpl):
    for number, path in enumerate([folder / "run", folder / "run" / "bag"]):
        assert hpl("plot", path, "--out", f"{number}.png")[0] == 0 and Path(f"{number}.png").stat().st_size


@each_version
def test_a_stored_run_keeps_its_tool(folder):
    tcp = (0.02, 0, 0.15) if folder.name == "v3" else (0, 0, 0.1 * (folder.name >= "v5"))
    for path in (folder / "run", folder / "run" / "bag"):
        assert load_runs(path, pytest.fail)[0].setup.tcp == (*tcp, 0, 0, 0)


@each_version
def test_a_stored_run_finishes_by_the_rule_of_its_version(folder):
    (run,) = load_runs(folder / "run" / "bag", pytest.fail)
    assert run.summary["end_tolerance"] == (0.0001 if folder.name >= "v5" else {"v4": 0.0002}.get(folder.name))
    assert run.arrival and (run.driven.stop - run.driven.start) / 100 == pytest.approx(run.summary["time_s"])


@each_version
def test_a_stored_run_has_orientations_and_joints_from_version_5_on(folder):
    for path in (folder / "run", folder / "run" / "bag"):
        (run,) = load_runs(path, pytest.fail)
        parts = (
            run.tube.orientations,
            run.trajectory.orientations,
            run.trajectory.joints,
            run.summary["angle_tolerance"],
        )
        assert [part is not None for part in parts] == [folder.name >= "v5"] * 4


@each_version
def test_a_stored_run_keeps_its_job_from_version_6_on(folder):
    for path in (folder / "run", folder / "run" / "bag"):
        (run,) = load_runs(path, pytest.fail)
        tube = run.tube
        assert tube.is_job == ("job" in run.summary and run.summary["job"] is not None) == (folder.name >= "v6")
        if tube.is_job:
            assert (tube.speeds.max(), tube.dwells.sum(), tube.outputs["ao0"].max()) == pytest.approx((0.06, 0.2, 0.4))
            (bead,) = run.summary["job"]["outputs"]["do0"]
            assert (bead["from_m"], bead["to_m"]) == pytest.approx((0.01, 0.05), abs=1e-3)
            (laid,) = run.job.outputs["do0"]  # as it is worked out now, also where no output was recorded
            assert (laid["from_m"], laid["travel_m"]) == pytest.approx((0.01, 0.04), abs=1e-3)


@each_version
def test_a_stored_run_keeps_its_outputs_and_its_tube_a_head_from_version_8_on(folder):
    (run,), (bag,) = (load_runs(path, pytest.fail) for path in (folder / "run", folder / "run" / "bag"))
    if folder.name < "v8":
        assert run.tube.needs == Needs() and run.trajectory.outputs == bag.trajectory.outputs == {}
        return
    needs = run.tube.needs
    assert needs[:4] == ("ur10e", (0, 0, 0.1, 0, 0, 0), 1.5, (0, 0, 0.04)) and needs.proposed_held_outputs == ("do1",)
    assert run.trajectory.joints[0] == pytest.approx(needs.first_joints, abs=1e-5) and run.tube.top_speeds.any()
    assert run.setup.held_outputs == bag.setup.held_outputs == ("do1",) and run.outputs["do1"][-1] == 1
    assert all(np.array_equal(bag.trajectory.outputs[name], run.trajectory.outputs[name]) for name in run.tube.outputs)


@each_version
def test_a_stored_run_keeps_its_arm_and_its_cell_from_version_7_on(folder):
    (run,), (bag,) = (load_runs(path, pytest.fail) for path in (folder / "run", folder / "run" / "bag"))
    assert run.setup.robot == bag.setup.robot == ("ur10e" if folder.name >= "v7" else "ur5e")
    assert (run.cell is not None) == (folder.name >= "v7")
    if run.cell:
        assert run.cell[:2] == (0.0, 0.005) and run.cell.tool == (("nozzle", (0.02, 0.07), (0, 0, 0.035), (0, 0, 0)),)
        assert run.cell.obstacles == (("part", (0.1, 0.2, 0.2), (-0.5, 0, 0.1), (0, 0, 0.3)),)


@each_version
def test_a_stored_run_has_a_work_tolerance_from_version_9_on(folder):
    for path in (folder / "run", folder / "run" / "bag"):
        (run,) = load_runs(path, pytest.fail)
        assert run.summary["format_version"] == int(folder.name[1:])
        expected = (0.0004, 0.0004) if folder.name >= "v9" else (np.inf, None)
        assert (run.limits.work_tolerance, run.summary["work_tolerance"]) == expected


def test_the_tool_offset_of_version_2_becomes_a_tcp(tmp_path):
    summary = shutil.copytree(VERSIONS[1] / "run", tmp_path / "run") / "summary.json"
    summary.write_text(summary.read_text().replace('"tool_offset": 0.0', '"tool_offset": 0.1'))
    assert load_runs(summary.parent, pytest.fail)[0].setup.tcp == (0, 0, 0.1, 0, 0, 0)


@pytest.mark.slow
@pytest.mark.parametrize("folder", [folder for folder in VERSIONS if (folder / "model.npz").exists()])
def test_a_stored_model_still_steers_through_a_stored_tube(folder):
    summary = simulate(load_tube(folder / "run" / "tube.csv"), load_model(folder / "model.npz")).summary
    assert summary["finished"] and summary["strategy_share"] > 0.7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "seed", "then"), [("ur5e", 0, 7.33), ("ur5e", 50, 7.47), ("space", 0, 6.54), ("space", 50, 6.82)]
)
def test_a_stored_model_that_was_taught_slowly_takes_the_time_that_it_did(family, seed, then):
    """676f473 trained it on the centre-line runs through `space` 0 to 2, and drove these tubes in these times."""
    run = simulate(random_tube(family, seed), load_model(VERSIONS[1] / "slow_model.npz"))
    assert run.summary["finished"] and run.summary["time_s"] == pytest.approx(then, rel=0.15)


@pytest.mark.parametrize(("source", "height"), [("parameters", 0.35), ("bag", 0.3), ("neither", 0.2)])
def test_a_level_run_lies_at_the_height_at_which_it_was_driven(source, height, tmp_path):
    def raised(messages):
        for topic, content in messages:
            if topic == "/hpl/ee_state":
                content.pose.pose.position.z = 0.3
        return [message for message in messages if source == "bag" or message[0] != "/hpl/ee_state"]

    folder = shutil.copytree(LEVEL, tmp_path / "run", ignore=shutil.ignore_patterns("bag"))
    rewrite_bag(folder / "bag", raised)
    if source == "parameters":
        (folder / "params.yaml").write_text("/**:\n  ros__parameters:\n    plane_height: 0.35\n    look_ahead: 0.4\n")
    for path in (folder, folder / "bag"):
        (run,) = load_runs(path, pytest.fail)
        heights = [
            *run.tube.points[:, 2],
            *run.trajectory.positions_xyz[:, 2],
            *(s[0].centre[2] for _, s in run.sets[:1]),
        ]
        assert heights == pytest.approx([height] * len(heights))
        assert run.look_ahead == pytest.approx(0.4 if source == "parameters" else 0.6)


def test_a_level_run_that_cut_a_sharp_corner_still_counts_as_whole():
    (run,) = load_runs(LEVEL, pytest.fail)
    spike = Tube.through([[0, 0, 0.2], [0.5, 0, 0.2], [0, 0.1, 0.2]], 0.06)
    path = Tube.through([[0, 0, 0.2], [0.4, 0, 0.2], [0.4, 0.02, 0.2], [0, 0.1, 0.2]], 0.06).point_at(
        np.arange(0, 1, 0.005)
    )
    still = np.zeros_like(path)
    cut = replace(run, tube=spike, trajectory=Trajectory(np.arange(len(path)), path, still, still, np.zeros(len(path))))
    assert cut.arrival and cut.course.clearance.min() > 0 and not replace(cut, reach=1.0).arrival


def test_two_level_runs_in_one_bag_keep_their_own_forecasts(tmp_path):
    def twice(messages):
        start = next(message for message in messages if message[0] == "/hpl/checked_forecast")
        again = [
            (t, replace(c, data=c.data.replace('"id": "', '"id": "2')) if t == "/hpl/run" else c) for t, c in messages
        ]
        return [*messages, start, *again]

    rewrite_bag(tmp_path / "bag", twice)
    lengths = [run.tube.length for run in load_runs(tmp_path / "bag", pytest.fail)]
    assert lengths == pytest.approx([load_tube(LEVEL / "tube.csv").length] * 2)
