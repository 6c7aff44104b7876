"""The `recorder` node: the public topics, as a rosbag2 bag."""

import time
from functools import partial
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.executors import Executor
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float64MultiArray, String
from visualization_msgs.msg import MarkerArray

from hpl_ros.common.errors import HplError
from hpl_ros.nodes.base import EVERY, ObserverNode
from hpl_ros.records import topics
from hpl_ros.records.bags.reader import NEEDED
from hpl_ros.records.bags.writer import BagWriter

RECORDED = {
    topics.RUN: String,
    topics.CHECKED_FORECAST: PointCloud2,
    topics.ARM_MOTION: Float64MultiArray,
    topics.OUTPUTS: Float64MultiArray,
    topics.EE_STATE: Odometry,
    topics.JOINT_STATES: JointState,
    topics.MARKERS: MarkerArray,
    topics.DIAGNOSTICS: DiagnosticArray,
}
QUIET = 0.6  # [s] without a word from the bridge after which a signal is obeyed


class RecorderNode(ObserverNode):
    """Writes messages without decoding them. After a signal it still records the arm's braking."""

    def __init__(self) -> None:
        super().__init__("recorder")
        if not self.job.bag:
            raise HplError("the recorder has no folder; set its parameter `bag`")
        self.waiting_for = topics.RUN
        self._names = {topic: self.resolve_topic_name(topic) for topic in RECORDED}
        types = {self._names[t]: f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}" for t, kind in RECORDED.items()}
        self._bag = BagWriter(Path(self.job.bag), types)
        self._heard, self._ending = time.monotonic(), False
        self._seen: set[str] = set()
        latched = QoSProfile(depth=EVERY.depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        for topic, kind in RECORDED.items():
            quality = latched if topic in (topics.RUN, topics.CHECKED_FORECAST) else EVERY
            self.create_subscription(kind, topic, partial(self._write, topic), quality, raw=True)
        self.follow_run()

    def _write(self, topic: str, data: bytes, info: dict[str, int]) -> None:
        self._bag.write(self._names[topic], info["received_timestamp"] or time.time_ns(), data)
        self._seen.add(topic)
        if topic == topics.JOINT_STATES:
            self._heard = time.monotonic()
        if self._seen >= set(NEEDED) - {topics.ARM_MOTION}:
            self.become_ready()

    def spin_some(self, executor: Executor) -> None:
        """Put all that has come on disk; one round after the end, close the bag."""
        ending = self._ending
        super().spin_some(executor)
        self._bag.flush()
        if ending:
            self._bag.close()
            super().end()

    def on_signal(self) -> None:
        """End once the bridge is gone."""
        if time.monotonic() - self._heard > QUIET:
            self.end()

    def end(self) -> None:
        """End after one more round."""
        self._ending = True
