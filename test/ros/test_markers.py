"""The rviz markers."""

from dataclasses import replace

import numpy as np
import pytest
from drawn_runs import TUBES, run_through
from graph import PATIENCE, needs_ros
from scipy.spatial.transform import Rotation
from turning import tool_poses

from hpl_ros.arm.series import UR5E
from hpl_ros.formats import save_tube
from hpl_ros.planning.cell.description import Cell, Shape
from hpl_ros.records.bags.storage import read_messages
from hpl_ros.view.replay import Replay
from hpl_ros.view.scene import Scene

pytestmark = needs_ros
NAMESPACES = {"walls", "forecast", "target_sets", "plan", "plan_tail", "trail", "mode", "arm"}

WATCH_TWICE = """
import time, rclpy
from visualization_msgs.msg import MarkerArray
from hpl_ros.records import topics
rclpy.init()
node = rclpy.create_node("watcher")
def await_listeners(topic, count):
    while node.count_subscribers("/" + topic) != count:
        time.sleep(0.02)
await_listeners(topics.ARM_MOTION, 1)
for _ in range(2):
    time.sleep(0.5)
    assert node.count_subscribers("/" + topics.PLAN) == 0
    watching = node.create_subscription(MarkerArray, topics.MARKERS, print, 1)
    await_listeners(topics.PLAN, 1)
    node.destroy_subscription(watching)
    await_listeners(topics.PLAN, 0)
"""


@pytest.fixture
def scene():
    scene = Replay(run_through(TUBES["space"]), forecasts=True).scene(105)
    return replace(scene, tail=scene.plan[::-1], joints=UR5E.home)


def draw(scene):
    from hpl_ros.nodes import drawing

    return drawing.markers(scene, 5, UR5E)


def xyz(value):
    return [value.x, value.y, value.z]


def shown(markers):
    """The namespaces that rviz would show; each marker must have the frame, and a key of its own."""
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    assert {marker.header.frame_id for marker in markers} == {"base"}
    return {marker.ns for marker in markers if marker.action == marker.ADD}


def test_without_a_whole_tube_the_walls_are_those_of_the_forecast(scene):
    assert shown(draw(scene)) == NAMESPACES - {"walls"}
    assert shown(draw(replace(scene, tube=None))) == NAMESPACES


def test_what_a_scene_lacks_is_deleted():
    markers = draw(Scene())
    assert shown(markers) == set()
    assert {marker.ns for marker in markers} == {"target_sets", "plan", "plan_tail", "arm"}


def test_lines_keep_their_height(scene):
    lines = {marker.ns: np.array([xyz(point) for point in marker.points]) for marker in draw(scene)}
    assert (lines["trail"][[0, -1]] == scene.trail.positions[[0, -1]]).all()
    assert (lines["plan"][[0, -1]] == scene.plan[[0, -1]]).all() and (lines["forecast"] == scene.forecast.points).all()


def test_target_sets_are_turned_boxes_that_fade_with_age_and_vanish_when_dropped(scene):
    newest, older, *gone = (marker for marker in draw(scene) if marker.ns == "target_sets")
    target, turn = scene.sets[-1], newest.pose.orientation
    assert xyz(newest.pose.position) == list(target.centre) and xyz(newest.scale) == list(2 * target.half)
    assert Rotation.from_quat([*xyz(turn), turn.w]).apply(np.eye(3)) == pytest.approx(target.axes)
    assert newest.color.a > older.color.a and [marker.action for marker in gone] == [newest.DELETE] * 3


@pytest.mark.graph
def test_a_node_that_draws_listens_to_plans_only_while_it_is_watched(graph):
    node = graph.python("-m", "hpl_ros.nodes", "markers")
    assert graph.python("-c", WATCH_TWICE).wait(PATIENCE) == 0 and node.poll() is None


@pytest.mark.graph
def test_a_run_publishes_every_part_in_space(graph):
    from rclpy.serialization import deserialize_message
    from visualization_msgs.msg import MarkerArray

    save_tube(TUBES["space"], graph.folder / "tube.csv")
    (graph.folder / "cell.yaml").write_text(
        "obstacles: [{box: [1, 1, 1], centre: [2, 0, 0]}]\ntool: [{cylinder: [0.01, 0.01]}]"
    )
    graph.start("--tube", "tube.csv", "--record", "--cell", "cell.yaml")
    assert graph.finish() == 0, graph.output
    messages = read_messages(graph.out / "bag", lambda topic: topic.endswith("hpl/markers"), pytest.fail)
    arrays = [deserialize_message(message.data, MarkerArray).markers for message in messages]
    assert set().union(*map(shown, arrays)) == NAMESPACES | {"gauges", "cell", "cell_names", "tool_body"}
    heights = [point.z for marker in arrays[-1] if marker.ns == "trail" for point in marker.points]
    assert min(heights) < 0.21 and max(heights) > 0.34


def test_a_cell_is_shown_with_its_names_and_the_tools_body_on_the_flange():
    from hpl_ros.nodes import drawing

    post, box = Shape("post", (0.04, 1.0), (0.3, 0.3, 0.5), (0.5, 0, 0)), Shape("box", (0.1, 0.2, 0.3), (0, 0, 0.15))
    cell = Cell(-0.1, 0.01, (post,), (box,))
    markers = drawing.cell(cell) + drawing.tool_body(cell, UR5E, UR5E.home)
    assert shown(markers) == {"cell", "cell_names", "tool_body"}
    drawn, floor, name, body = markers
    assert drawn.type == drawn.CYLINDER and xyz(drawn.scale) == [0.08, 0.08, 1.0] and name.text == "post"
    assert xyz(drawn.pose.position) == [0.3, 0.3, 0.5] and drawn.pose.orientation.x == pytest.approx(np.sin(0.25))
    assert floor.pose.position.z + floor.scale.z / 2 == pytest.approx(-0.1) and xyz(body.scale) == [0.1, 0.2, 0.3]
    assert xyz(body.pose.position) == pytest.approx(tool_poses([UR5E.home], [0, 0, 0.15, 0, 0, 0])[0][0])
