"""The `tube` node: the only one that knows the whole tube. It stands in for perception."""

from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2

from hpl_ros.nodes.base import NEWEST, HplNode
from hpl_ros.nodes.messages import forecast_message
from hpl_ros.records import topics
from hpl_ros.tube.forecast import Lookout

START_PERIOD = 0.1  # [s] between forecasts until the arm is at the start


class TubeNode(HplNode):
    """Answers each end-effector state with the stretch of tube ahead of it."""

    def __init__(self) -> None:
        super().__init__("tube")
        self._lookout = Lookout(self.job.load_tube(), self.settings.look_ahead)
        self._publisher = self.create_publisher(PointCloud2, topics.FORECAST, 1)
        self._waiting = self.create_timer(START_PERIOD, self._show_start)
        self.create_subscription(Odometry, topics.EE_STATE, self._on_state, NEWEST)
        self.follow_run()

    def _show_start(self) -> None:
        self._publisher.publish(forecast_message(self._lookout.forecast(), Time()))

    def _on_state(self, state: Odometry) -> None:
        self._waiting.cancel()
        position = state.pose.pose.position
        forecast = self._lookout.forecast(complex(position.x, position.y))
        self._publisher.publish(forecast_message(forecast, state.header.stamp))
