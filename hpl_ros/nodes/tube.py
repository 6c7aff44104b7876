"""The `tube` node: the only one that knows the whole tube. It stands in for perception."""

import numpy as np
from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float64MultiArray

from hpl_ros.execution.forecast_gate import HAIR
from hpl_ros.nodes.base import EVERY, NEWEST, HplNode
from hpl_ros.nodes.messages import forecast_message
from hpl_ros.records import topics
from hpl_ros.tube.forecast import Forecaster
from hpl_ros.tube.location import Held

START_PERIOD = 0.1  # [s] between forecasts until the arm is at the start


class TubeNode(HplNode):
    """Follows the tool through every tick, and answers with the stretch of tube ahead of it."""

    def __init__(self) -> None:
        super().__init__("tube")
        self._forecaster = Forecaster(
            self.job.load_tube(self.settings), self.settings.look_ahead, self.settings.work_tolerance
        )
        tube = self._forecaster.tube
        tube.follow(tube.points[:1], held=Held(np.eye(4)[:1], 1.0))  # loads the compiled code
        if not tube.is_oriented:
            self._forecaster.advance(tube.points[:1])
        self._stamp: Time | None = None
        self._publisher = self.create_publisher(PointCloud2, topics.FORECAST, 1)
        self._waiting = self.create_timer(START_PERIOD, self._show_start)
        self.create_subscription(Odometry, topics.EE_STATE, self._on_state, NEWEST)
        self.create_subscription(Float64MultiArray, topics.ARM_MOTION, self._on_motion, EVERY)
        self.follow_run()

    def _show_start(self) -> None:
        self._publisher.publish(forecast_message(self._forecaster.forecast().placed(HAIR), Time()))

    def _on_state(self, state: Odometry) -> None:
        self._waiting.cancel()
        self._stamp = state.header.stamp

    def _on_motion(self, message: Float64MultiArray) -> None:
        positions, quaternions = topics.read_poses(message.data)
        self._forecaster.advance(positions, Held(quaternions, self.settings.angle_tolerance))
        if self._stamp:
            self._publisher.publish(forecast_message(self._forecaster.forecast(), self._stamp))
