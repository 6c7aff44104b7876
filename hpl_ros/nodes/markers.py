"""The `markers` node: the run for rviz, ten times a second."""

from functools import partial
from typing import Any

from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import Marker, MarkerArray

from hpl_ros.control.playback import Sample
from hpl_ros.graph.table import EXTERNAL
from hpl_ros.nodes.base import EVERY, LATCHED, NEWEST, ObserverNode
from hpl_ros.nodes.drawing import Drawing
from hpl_ros.nodes.messages import read_answer, read_sets
from hpl_ros.records import topics
from hpl_ros.robot.kinematics import JOINT_NAMES

PERIOD = 0.1  # [s]
WALL_FRAMES = 10  # the walls are sent again this rarely
TRAIL_POINTS = 150


class MarkersNode(ObserverNode):
    """Draws the newest message of each topic, if anyone is watching."""

    def __init__(self) -> None:
        super().__init__("markers")
        self._drawing = Drawing(self.settings.plane_height, self.settings.horizon_steps)
        self._walls = None if self.job.tube == EXTERNAL else self._drawing.walls(self.job.load_tube())
        self._newest: dict[str, Any] = {}
        self._trail: list[Sample] = []
        self._frames = 0
        self._publisher = self.create_publisher(MarkerArray, topics.MARKERS, 10)
        for kind, topic, quality in [
            (PointCloud2, topics.CHECKED_FORECAST, LATCHED),
            (Float64MultiArray, topics.SET_LIST, LATCHED),
            (Float64MultiArray, topics.PLAN, NEWEST),
            (JointState, topics.JOINT_STATES, NEWEST),
        ]:
            self.create_subscription(kind, topic, partial(self._keep, topic), quality)
        self.create_subscription(Float64MultiArray, topics.TRAJECTORY, self._on_trajectory, EVERY)
        self.create_timer(PERIOD, self.draw)
        self.follow_run()

    def _keep(self, topic: str, message: Any) -> None:
        self._newest[topic] = message

    def _on_trajectory(self, message: Float64MultiArray) -> None:
        self._trail += topics.read_trajectory(message.data)[-1:]

    def draw(self) -> None:
        """Publish all markers."""
        if self._publisher.get_subscription_count():
            self._publisher.publish(MarkerArray(markers=self._tube_markers() + self._motion_markers()))
            self._frames += 1

    def _tube_markers(self) -> list[Marker]:
        markers = [self._walls] if self._walls and self._frames % WALL_FRAMES == 0 else []
        if cloud := self._newest.get(topics.CHECKED_FORECAST):
            forecast = topics.read_forecast(cloud)
            markers += [self._drawing.forecast(forecast)] + ([] if self._walls else [self._drawing.walls(forecast)])
        return markers

    def _motion_markers(self) -> list[Marker]:
        drawing, newest, trail = self._drawing, self._newest, self._trail
        sets = read_sets(newest[topics.SET_LIST])[1] if topics.SET_LIST in newest else []
        sets = [target for target in sets if not trail or target.tick > trail[-1].tick]  # the MPC may have died
        markers = drawing.target_sets(sets)
        if topics.PLAN in newest and (answer := read_answer(newest[topics.PLAN])) and answer.plan:
            markers += drawing.plan(answer.plan, sets)
        if trail:
            markers += [drawing.trail(trail[:: -(len(trail) // TRAIL_POINTS + 1)]), drawing.mode(trail[-1])]
        if (state := newest.get(topics.JOINT_STATES)) and not self.count_publishers("robot_description"):
            angles = dict(zip(state.name, state.position, strict=False))
            if angles.keys() >= set(JOINT_NAMES):
                markers += drawing.arm([angles[name] for name in JOINT_NAMES], self.settings.tool_offset)
        return markers

    def end(self) -> None:
        """Leave the last picture standing."""
        self.draw()
        super().end()
