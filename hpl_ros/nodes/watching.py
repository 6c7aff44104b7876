"""What the nodes that draw have in common: the scene, from the graph's topics."""

import contextlib
import math
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.executors import Executor
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float64MultiArray

from hpl_ros.arm.description import JOINT_NAMES
from hpl_ros.common.limits import JOINTS, QUATERNION
from hpl_ros.graph.table import EXTERNAL
from hpl_ros.nodes.base import EVERY, LATCHED, NEWEST, ObserverNode
from hpl_ros.nodes.messages import read_answer, read_checked_forecast, read_sets
from hpl_ros.planning.cell.file import load_cell
from hpl_ros.records import topics
from hpl_ros.records.conditions import Setup
from hpl_ros.records.run import Trajectory
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.location import Held, Stretch
from hpl_ros.view.gauges import joint_shares
from hpl_ros.view.scene import Scene, Trail

_WHILE_WATCHED = [
    (PointCloud2, topics.CHECKED_FORECAST, LATCHED),
    (Float64MultiArray, topics.SET_LIST, LATCHED),
    (Float64MultiArray, topics.PLAN, NEWEST),
    (JointState, topics.JOINT_STATES, NEWEST),
]


class SceneNode(ObserverNode):
    """Draws ten times a second while someone is watching. Until then it only stores the motion, for the trail.

    Attributes:
        tube: The whole tube, unless someone else publishes the forecast.
        robot: The arm with its tool.
        cell: What stands round it, if that is known.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.tube = None if self.job.tube == EXTERNAL else self.job.load_tube(self.settings)
        self.robot, self.cell = Setup.of(self.settings).arm, load_cell(self.job.cell)
        self._listeners: list[Any] = []
        self._newest: dict[str, Any] = {}
        self._unread: list[Float64MultiArray] = []
        self._trail: Trail | None = None
        self._outputs = topics.OutputLog()
        self._forecast: Tube | None = None
        self.create_subscription(Float64MultiArray, topics.ARM_MOTION, self._store, EVERY)
        self.create_subscription(Float64MultiArray, topics.OUTPUTS, self._switch, EVERY)
        self.follow_run()

    def watched(self) -> bool:
        """Whether anyone would see a drawing."""
        raise NotImplementedError

    def draw(self, scene: Scene) -> None:
        """Show a scene."""
        raise NotImplementedError

    def spin_some(self, executor: Executor) -> None:
        """Take what has come, and draw it; the last time after the run's end."""
        super().spin_some(executor)
        if not self.watched():
            while self._listeners:
                self.destroy_subscription(self._listeners.pop())
            self._newest.clear()
            return
        self._listeners = self._listeners or [
            self.create_subscription(kind, topic, partial(self._keep, topic), quality)
            for kind, topic, quality in _WHILE_WATCHED
        ]
        self.draw(self._scene())

    def _keep(self, topic: str, message: Any) -> None:
        self._newest[topic] = message

    def _store(self, message: Float64MultiArray) -> None:
        self._unread.append(message)

    def _switch(self, message: Float64MultiArray) -> None:
        with contextlib.suppress(ValueError, IndexError):
            self._outputs.take(message)

    def _scene(self) -> Scene:
        newest = self._newest
        if samples := [sample for message in self._unread for sample in topics.read_motion(message.data)]:
            new = Trail.of(Trajectory.of(samples))
            self._trail = self._trail.then(new) if self._trail else new
        if self._trail:
            self._trail = self._trail.with_outputs(self._outputs.at(self._trail.ticks))
        self._unread.clear()
        if cloud := newest.pop(topics.CHECKED_FORECAST, None):
            self._forecast = read_checked_forecast(cloud)
        if self.exit_status is not None:  # nothing is to come
            return self._gauged(Scene(self.tube, self._forecast, trail=self._trail, joints=self._joints()))
        sets = read_sets(newest[topics.SET_LIST])[1] if topics.SET_LIST in newest else []
        coming = [target for target in sets if not self._trail or target.tick > self._trail.ticks[-1]]
        scene = self._gauged(Scene(self.tube, self._forecast, coming, trail=self._trail, joints=self._joints()))
        answer = read_answer(newest[topics.PLAN]) if topics.PLAN in newest else None
        return scene.with_plan(answer.plan) if answer and answer.plan else scene

    def _gauged(self, scene: Scene) -> Scene:
        """With the joints' shares of their limits, and the angle to the place in the forecast that matches best."""
        if not scene.trail:
            return scene
        ticks, tips, _, _, postures, _ = scene.trail.part(slice(-3, None))
        settings, forecast = self.settings, scene.forecast
        most = settings.joint_acceleration_limit * settings.speed_scale**2
        shares = joint_shares(self.robot, ticks, postures[:, :JOINTS], most, settings.speed_scale)
        scene = replace(scene, shares=shares[-1])
        if not (forecast and forecast.is_oriented):
            return scene
        anywhere = Stretch(*[forecast.start, forecast.end] * 2)
        held = Held(postures[-1:, QUATERNION:], settings.angle_tolerance)
        angle = forecast.follow(tips[-1:], anywhere, held=held).angle.item()
        return replace(scene, angle=angle if angle < math.inf else None)  # the forecast may be of another moment

    def _joints(self) -> list[float] | None:
        state = self._newest.get(topics.JOINT_STATES)
        angles = dict(zip(state.name, state.position, strict=False)) if state else {}
        return [angles[name] for name in JOINT_NAMES] if angles.keys() >= set(JOINT_NAMES) else None
