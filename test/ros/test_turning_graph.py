"""A tool that turns, through the real graph, judged by the simulated arm's own record."""

import signal

import numpy as np
import psutil
import pytest
from converting import converted
from graph import needs_ros, wait_until
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation
from turning import matched, turning_tube

from hpl_ros.api import Tube, random_tube
from hpl_ros.formats import save_tube
from hpl_ros.records.bags.storage import read_messages
from hpl_ros.records.folder import load_run
from hpl_ros.records.sources import load_runs
from hpl_ros.study.recordings import load_executions

pytestmark = [needs_ros, pytest.mark.graph]
NEAR_HOME = np.array([0.25, 0.42, 0.05])  # from `turning.HERE`; the way to the start takes time too
SPIN = turning_tube(np.tile(NEAR_HOME, (6, 1)), np.outer(np.linspace(0, 9, 6), [0, 0, 1]))
PUBLISHER = """
import sys, numpy as np, rclpy
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2, PointField
names = open(sys.argv[1]).readline().strip().split(",") + ["end"]
table = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
table, states = np.c_[table, np.arange(len(table)) == len(table) - 1].astype("f4"), []
def publish():
    cloud, nearest = PointCloud2(height=1, point_step=4 * len(names)), 0
    cloud.header.frame_id = "base"
    if states:
        cloud.header.stamp, tip = states[-1].header.stamp, states[-1].pose.pose.position
        nearest = np.linalg.norm(table[:, :3] - [tip.x, tip.y, tip.z], axis=1).argmin()
    rows = table[max(nearest - 15, 0) : nearest + 80]
    cloud.fields = [PointField(name=name, offset=4 * k, datatype=7, count=1) for k, name in enumerate(names)]
    cloud.width, cloud.row_step, cloud.data = len(rows), rows.nbytes, rows.tobytes()
    publisher.publish(cloud)
rclpy.init()
node = rclpy.create_node("perception")
publisher = node.create_publisher(PointCloud2, "hpl/forecast", 1)
node.create_subscription(Odometry, "hpl/ee_state", states.append, 1)
node.create_timer(0.05, publish)
rclpy.spin(node)
"""


def arm_poses(graph):
    rows = np.array([row.split(",")[:8] for row in graph.record.read_text().split("\n")[1:-1]], float).reshape(-1, 8)
    return rows[:, 1:4], Rotation.from_quat(rows[:, 4:]) if len(rows) else None


def assert_followed(graph, tube):
    assert graph.finish() == 0, graph.output
    assert graph.assert_at_rest_inside()["finished"]
    tips, frames = arm_poses(graph)
    assert matched(tube, tips[::3], frames[::3], 0.035) == 1


def test_a_rim_with_a_whole_turn_is_driven_recorded_drawn_and_learned_from(graph):
    from nav_msgs.msg import Odometry
    from rclpy.serialization import deserialize_message
    from visualization_msgs.msg import MarkerArray

    def recorded(name, kind):
        found = read_messages(graph.out / "bag", lambda topic: topic.endswith(name), pytest.fail)
        return [deserialize_message(message.data, kind) for message in found]

    save_tube(tube := random_tube("rim", 0), graph.folder / "tube.csv")
    (graph.folder / "tool.yaml").write_text("tool_offset: 0.1")
    graph.start("--tube", "tube.csv", "--config", "tool.yaml", "--record")
    assert_followed(graph, tube)
    run, (bag,) = load_run(graph.out), load_runs(graph.out / "bag", pytest.fail)
    assert np.ptp(run.trajectory.joints[:, 5]) > 6 and run.summary["strategy_share"] > 0.5
    assert np.array_equal(bag.trajectory.joints, run.trajectory.joints) and bag.summary["finished"]
    assert bag.tube.rotations.sum() == pytest.approx(tube.rotations.sum(), rel=1e-3)
    assert load_executions([graph.out / "bag"], 1.0, pytest.fail)[0].postures is not None

    turn = recorded("hpl/ee_state", Odometry)[-1].pose.pose.orientation
    assert [turn.x, turn.y, turn.z, turn.w] == pytest.approx(run.trajectory.orientations[-1])
    markers = [marker for array in recorded("hpl/markers", MarkerArray) for marker in array.markers]
    assert {"tool", "orientations"} <= {marker.ns for marker in markers}
    assert any("angle " in marker.text and "wrist_3 9" in marker.text for marker in markers if marker.ns == "gauges")


def test_a_forecast_from_outside_may_give_an_axis_and_no_stations(graph):
    save_tube(tube := random_tube("dome", 1), graph.folder / "tube.csv")
    graph.python("-c", PUBLISHER, "tube.csv")
    graph.start("--tube", "external")
    assert_followed(graph, tube)
    assert load_run(graph.out).tube.rotations.sum() == pytest.approx(tube.rotations.sum(), rel=1e-3)


def test_the_arm_changes_its_branch_if_the_tube_needs_that_and_says_so_before_it_asks(graph):
    save_tube(
        tube := Tube.through([(-0.2, 0.78, 0.3), (-0.2, 0.86, 0.3)], 0.004, axes=(0, 0, 1)), graph.folder / "tube.csv"
    )
    graph.start(*graph.robot("--calibration-error", 0.001), "--tube", "tube.csv", answer=b"yes\n")
    assert_followed(graph, tube)
    assert 0 < graph.output.index("another branch") < graph.output.index("Ready.")


@pytest.mark.parametrize("fault", ["interrupt", "bridge killed"])
def test_a_turn_on_the_spot_is_braked_gently(fault, graph):
    def turned():
        frames = arm_poses(graph)[1] if graph.record.exists() else None
        return (frames[1:] * frames[:-1].inv()).magnitude() / 0.002 if frames and len(frames) > 1 else np.zeros(1)

    save_tube(SPIN, graph.folder / "tube.csv")
    graph.start("--tube", "tube.csv")
    wait_until(lambda: 0.002 * turned().sum() > 1 or graph.main.poll() is not None)
    graph.children |= set(psutil.Process(graph.main.pid).children(recursive=True))
    graph.node("bridge").send_signal(signal.SIGINT if fault == "interrupt" else signal.SIGKILL)
    assert graph.finish() == 1, graph.output
    graph.assert_at_rest_inside(checked_stop=fault == "interrupt")
    speeds, (tips, frames) = turned(), arm_poses(graph)
    assert speeds[-10:].max() < 0.01 and 0 < matched(SPIN, tips[::3], frames[::3], 0.035) < 0.9
    slowing = np.flatnonzero(speeds > 0.1 * speeds.max())[-1] - np.flatnonzero(speeds > 0.9 * speeds.max())[-1]
    assert 0.8 * speeds.max() / (0.002 * slowing) < 20


def test_a_program_is_driven_in_its_taught_posture_and_with_its_payload(graph, hpl):
    taught = np.array([-1.3, -1.6, -1.9, -1.2, 1.5, 3.6])  # the other shoulder and elbow, and wrist 3 wound up
    moves = "".join(f"movej({(taught + turn).tolist()}, t=1)\n" for turn in (0, 0.1))
    converted(hpl, f"set_tcp(p[0, 0, 0.1, 0, 0, 0])\nset_payload(3, [0, 0, 0.05])\n{moves}")
    graph.start("--tube", "out.csv", "--record", *graph.robot("--payload", 3, "--pendant-payload", 0), answer=b"yes\n")
    assert graph.finish() == 0 and "another branch or winding" in graph.output, graph.output
    with AnyReader([graph.out / "bag"]) as bag:
        states = [
            bag.deserialize(data, link.msgtype) for link, _, data in bag.messages() if "joint_states" in link.topic
        ]
    assert states[-1].position == pytest.approx(taught + 0.1, abs=0.01)
