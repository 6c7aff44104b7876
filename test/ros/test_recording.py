"""One recorded run of the real graph, and its bag in every form."""

import io
import shutil

import numpy as np
import pytest
import zstandard
from clouds import STORE
from graph import Graph, needs_ros
from judge import assert_finished
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from hpl_ros.records.bags.reader import NEEDED
from hpl_ros.records.folder import load_run
from hpl_ros.records.sources import load_runs
from hpl_ros.study.recordings import load_executions

pytestmark = [needs_ros, pytest.mark.graph]


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp("recorded")) as graph:
        graph.start("--record", "--view")
        assert graph.finish() == 0, graph.output
        graph.assert_at_rest_inside()
        assert "View: http://127.0.0.1:" in graph.output and "Replay: hpl view" in graph.output
    return graph.out


@pytest.fixture(scope="module")
def messages(recorded):
    """The bag as an independent reader sees it, through its metadata and index."""
    with AnyReader([recorded / "bag"]) as reader:
        return [(link.topic, link.msgtype, time, bytes(data)) for link, time, data in reader.messages()]


def decoded(messages, wanted):
    return [STORE.deserialize_cdr(data, kind) for topic, kind, _, data in messages if topic == wanted]


def rows_of(path):
    said = []
    (execution,) = load_executions([path], 1.0, said.append)
    states = execution.positions, execution.velocities, execution.accelerations
    return np.column_stack([*states, execution.location.place]), said


def write_bag(path, messages, plugin, mode=None):
    writer = Writer(path, version=8, storage_plugin=plugin)
    if mode:
        writer.set_compression(mode, CompressionFormat.ZSTD)
    with writer:
        links = {t: writer.add_connection(t, kind, typestore=STORE) for t, kind in {m[:2] for m in messages}}
        for topic, _, time, data in messages:
            writer.write(links[topic], time, data)
    return path


@pytest.mark.lowest
def test_hpl_drives_the_arm_over_ros(recorded):
    run = load_run(recorded)
    assert_finished(run)
    assert run.summary["strategy_share"] > 0 and run.sets
    assert run.summary["rate_hz"] > 0 and run.summary["delay_ms"]["median"] > 0


def test_the_bag_has_the_whole_summary(recorded):
    assert load_runs(recorded / "bag", pytest.fail)[0].summary == load_run(recorded).summary


def test_each_tick_is_published_once_in_the_documented_columns(recorded, messages):
    sent, motion = decoded(messages, "/hpl/arm_motion"), load_run(recorded).trajectory
    assert {topic for topic, kind, *_ in messages if kind.endswith("Float64MultiArray")} == {"/hpl/arm_motion"}
    names = "tick,x,y,vx,vy,ax,ay,mode,z,vz,az,qx,qy,qz,qw," + ",".join(f"joint_{k}" for k in range(1, 7))
    assert {(m.layout.dim[1].label, m.layout.dim[1].size) for m in sent} == {(names, 21)}
    vectors = motion.positions_xyz, motion.velocities_xyz, motion.accelerations_xyz
    level, upright = [rows[:, :2] for rows in vectors], [rows[:, 2] for rows in vectors]
    table = np.column_stack([motion.ticks, *level, motion.modes, *upright, motion.orientations, motion.joints])
    assert np.array_equal(np.concatenate([m.data for m in sent]), table.ravel())
    heights = [state.pose.pose.position.z for state in decoded(messages, "/hpl/ee_state")]
    assert set(heights) <= set(motion.positions_xyz[:, 2]) and np.ptp(heights) > 0.1


def test_the_bag_gives_the_run_folders_rows(recorded):
    rows, said = rows_of(recorded / "bag")
    assert np.allclose(rows, rows_of(recorded)[0], atol=1e-6) and len(rows) > 100 and said == []


@pytest.mark.parametrize("plugin", [StoragePlugin.MCAP, StoragePlugin.SQLITE3])
@pytest.mark.parametrize("mode", [None, CompressionMode.FILE, CompressionMode.MESSAGE, "split", "needed topics"])
def test_every_form_of_a_bag_gives_the_same_rows(plugin, mode, recorded, messages, tmp_path):
    bag = tmp_path / "bag"
    if mode == "split":
        bag.mkdir()
        for number, part in enumerate(np.array_split(np.arange(len(messages)), 12)):
            write_bag(tmp_path / f"bag_{number}", [messages[i] for i in part], plugin)
            shutil.copytree(tmp_path / f"bag_{number}", bag, dirs_exist_ok=True)
    elif mode == "needed topics":
        write_bag(bag, [message for message in messages if message[0][1:] in NEEDED], plugin)
    else:
        write_bag(bag, messages, plugin, mode)
    rows, said = rows_of(bag)
    assert np.array_equal(rows, rows_of(recorded / "bag")[0]) and said == []


@pytest.mark.parametrize("form", ["own", "one chunk", "sqlite3", "zstd"])
def test_a_bag_cut_off_by_a_kill_is_read_as_far_as_it_goes(form, recorded, messages, tmp_path):
    moving = min(time for topic, _, time, _ in messages if topic == "/hpl/arm_motion")
    messages = [m for m in messages if m[0] != "/hpl/markers" and (m[2] >= moving or m[0] == "/hpl/run")]
    plugin = StoragePlugin.SQLITE3 if form == "sqlite3" else StoragePlugin.MCAP
    bag = (
        shutil.copytree(recorded / "bag", tmp_path / "bag")
        if form == "own"
        else write_bag(tmp_path / "bag", messages, plugin)
    )
    (bag / "metadata.yaml").unlink()
    (file,) = bag.iterdir()
    data = file.read_bytes()
    if form == "zstd":
        file = file.rename(f"{file}.zstd")
        data = b"".join(zstandard.compress(data[i : i + 9000]) for i in range(0, len(data), 9000))
    kept = int(0.7 * len(data))
    if form == "own":  # much of it is from before the start
        chunks = make_reader(io.BytesIO(data)).get_summary().chunk_indexes
        starts = [chunk.chunk_start_offset for chunk in chunks if chunk.message_end_time > moving]
        kept = starts[len(starts) // 2] + 100
    file.write_bytes(data[:kept])
    rows, said = rows_of(bag)
    whole = rows_of(recorded)[0]
    assert 10 < len(rows) < len(whole) and np.allclose(rows[:10], whole[:10], atol=1e-6)
    assert "no metadata.yaml" in said[0] and "cut off" in said[1]
    assert [path.stat().st_size for path in bag.iterdir()] == [kept]


def test_a_bag_of_other_topics_is_skipped_with_the_topics_to_record(recorded, messages, tmp_path):
    bag, said = write_bag(tmp_path / "bag", [m for m in messages if m[0] == "/joint_states"], StoragePlugin.MCAP), []
    assert len(load_executions([bag, recorded], 1.0, said.append)) == 1
    assert "skipped" in said[0] and "/hpl/arm_motion" in said[0]


def test_joint_states_and_diagnostics_are_standard(messages):
    assert decoded(messages, "/joint_states")[-1].name[::5] == ["shoulder_pan_joint", "wrist_3_joint"]
    ready = {s.name for array in decoded(messages, "/diagnostics") for s in array.status if s.message == "ready"}
    assert ready >= {f"hpl_ros: {name}" for name in ("tube", "strategy", "mpc", "supervisor", "bridge")}
