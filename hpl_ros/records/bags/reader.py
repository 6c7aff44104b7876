"""The runs in a bag."""

import json
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore

from hpl_ros.common.errors import HplError
from hpl_ros.execution.playback import Sample
from hpl_ros.records import topics
from hpl_ros.records.bags.storage import read_messages
from hpl_ros.records.conditions import read_conditions, stored_parameters
from hpl_ros.records.run import Run, Trajectory
from hpl_ros.tube.forecast import stitch
from hpl_ros.tube.geometry import Tube

# For the last, a topic of fewer columns will do if the tube needs no more.
NEEDED = (topics.RUN, topics.CHECKED_FORECAST, topics.ARM_MOTION)
_TYPES = {
    topics.RUN: "std_msgs/msg/String",
    topics.CHECKED_FORECAST: "sensor_msgs/msg/PointCloud2",
    **dict.fromkeys(topics.MOTION_TOPICS, "std_msgs/msg/Float64MultiArray"),
    topics.OUTPUTS: "std_msgs/msg/Float64MultiArray",
    topics.EE_STATE: "nav_msgs/msg/Odometry",
}


@dataclass
class _Recording:
    """The messages of one run."""

    description: dict[str, Any] = field(default_factory=dict)
    forecasts: list[Tube] = field(default_factory=list)
    samples: dict[str, dict[int, Sample]] = field(default_factory=lambda: defaultdict(dict))  # by topic and tick
    outputs: topics.OutputLog = field(default_factory=topics.OutputLog)
    known: dict[str, Any] = field(default_factory=dict)  # see `read_conditions`

    def run(self, parameters: dict[str, Any]) -> Run:
        limits, scale, setup, reach, height = read_conditions(self.description, parameters | self.known)
        tube, samples = stitch(self.forecasts).placed(height or 0.0), self.samples[topics.ARM_MOTION]
        if not samples and tube.is_oriented:
            raise HplError(f"its tube turns the tool, and it lacks /{topics.ARM_MOTION}; record that topic too")
        if not (samples := samples or self.samples[topics.MOTION]):
            if np.ptp(tube.points[:, 2]) > 1e-9:
                raise HplError(f"its tube is not level, and it lacks /{topics.MOTION}; record that topic too")
            lift = np.array([0.0, 0.0, tube.points[0, 2]])
            samples = {
                tick: s._replace(position=s.position + lift) for tick, s in self.samples[topics.TRAJECTORY].items()
            }
        notes = {key: value for key, value in self.description.items() if key not in ("id", "phase")}
        motion = Trajectory.of([samples[tick] for tick in sorted(samples)])
        return Run(
            tube,
            replace(motion, outputs=self.outputs.at(motion.ticks) if tube.outputs else {}),
            limits,
            scale,
            setup,
            [],
            notes,
            reach,
        )


class _Sorter:
    """Sorts the messages of one namespace into runs.

    A forecast does not name its run, and may come before the run's description. So it waits for the next
    message that is known to be of a moving run. Of those before the start, only the last was used.
    """

    def __init__(self) -> None:
        self.recordings = [_Recording()]
        self._waiting: list[Tube] = []
        self._outputs = topics.OutputLog()

    def take(self, topic: str, content: Any) -> None:
        if topic == topics.RUN:
            self._describe(json.loads(content.data))
        elif topic == topics.CHECKED_FORECAST:
            self._waiting.append(topics.read_forecast(content))
        elif topic == topics.OUTPUTS:
            self._switch(content)
        elif topic == topics.EE_STATE:
            self.recordings[-1].known.setdefault("plane_height", content.pose.pose.position.z)
        else:
            self._move(topic, topics.read_motion(content.data, topics.MOTION_TOPICS[topic]))

    def _describe(self, description: dict[str, Any]) -> None:
        if description["id"] != self.recordings[-1].description.get("id", description["id"]):
            self.recordings.append(_Recording())
        self.recordings[-1].description |= description
        if self.recordings[-1].samples:
            self._keep_forecasts()

    def _move(self, topic: str, samples: list[Sample]) -> None:
        if samples[0].tick == 0 and len(self.recordings[-1].samples.get(topic, ())) > len(samples):
            self.recordings.append(_Recording())  # the next run, whose description is still to come
        if not self.recordings[-1].samples:
            del self._waiting[:-1]
        self._keep_forecasts()
        self.recordings[-1].samples[topic] |= {sample.tick: sample for sample in samples}
        self.recordings[-1].outputs = self._outputs

    def _switch(self, message: Any) -> None:
        if message.data[0] == 0:  # it may come before all else of its run
            self._outputs = topics.OutputLog()
        self._outputs.take(message)

    def _keep_forecasts(self) -> None:
        self.recordings[-1].forecasts += self._waiting
        self._waiting = []


def _known_topic(name: str) -> str:
    """The topic that a name stands for, in any namespace; blank for another."""
    return next((topic for topic in _TYPES if f"/{name}".endswith(f"/{topic}")), "")


def load_bag(bag: Path, warn: Callable[[str], None]) -> list[Run]:
    """Every run that a bag holds."""
    store, unreadable = get_typestore(Stores.ROS2_JAZZY), 0
    sorters: dict[str, _Sorter] = defaultdict(_Sorter)
    for message in read_messages(bag, lambda name: bool(_known_topic(name)), warn):
        topic = _known_topic(message.topic)
        try:
            content = store.deserialize_cdr(message.data, _TYPES[topic])
            sorters[message.topic.removesuffix(topic).strip("/")].take(topic, content)
        except (SerdeError, HplError, ValueError, LookupError, TypeError, OverflowError):
            unreadable += 1
    if unreadable:
        warn(f"{bag} has {unreadable} unreadable messages, which are left out")
    whole = [r for sorter in sorters.values() for r in sorter.recordings if r.description and r.forecasts and r.samples]
    if not whole:
        raise HplError(f"{bag} holds no run; record the topics {', '.join(f'/{topic}' for topic in NEEDED)}")
    parameters = stored_parameters(bag.parent) if bag.name == "bag" else {}
    runs, fault = [], ""
    for recording in whole:
        try:
            runs.append(recording.run(parameters))
        except HplError as error:
            fault = f"{bag} has a run that cannot be read: {error}"
        except (ValueError, KeyError, TypeError):
            fault = f"{bag} has a damaged /{topics.RUN} message; record the run again"
    if not runs:
        raise HplError(fault)
    if fault:
        warn(fault)
    return runs
