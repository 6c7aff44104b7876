"""The runs in a bag."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore

from hpl_ros.common.errors import HplError
from hpl_ros.control.playback import Sample
from hpl_ros.records import topics
from hpl_ros.records.bags.storage import read_messages
from hpl_ros.records.folder import read_conditions
from hpl_ros.records.run import Run, Trajectory
from hpl_ros.tube.forecast import stitch
from hpl_ros.tube.geometry import Tube

NEEDED = {
    topics.RUN: "std_msgs/msg/String",
    topics.CHECKED_FORECAST: "sensor_msgs/msg/PointCloud2",
    topics.TRAJECTORY: "std_msgs/msg/Float64MultiArray",
}


@dataclass
class _Recording:
    """The messages of one run."""

    description: dict[str, Any] = field(default_factory=dict)
    forecasts: list[Tube] = field(default_factory=list)
    samples: dict[int, Sample] = field(default_factory=dict)

    def run(self) -> Run:
        limits, scale = read_conditions(self.description)
        trajectory = Trajectory.of([self.samples[tick] for tick in sorted(self.samples)])
        return Run(stitch(self.forecasts), trajectory, limits, scale)


def _needed_topic(name: str) -> str | None:
    """The topic that a name stands for, in any namespace."""
    return next((topic for topic in NEEDED if f"/{name}".endswith(f"/{topic}")), None)


def load_bag(bag: Path, warn: Callable[[str], None]) -> list[Run]:
    """Every run that a bag holds."""
    store, recordings, unreadable = get_typestore(Stores.ROS2_JAZZY), [_Recording()], 0
    for message in read_messages(bag, lambda name: _needed_topic(name) is not None, warn):
        topic, recording = _needed_topic(message.topic) or "", recordings[-1]
        try:
            content: Any = store.deserialize_cdr(message.data, NEEDED[topic])
            if topic == topics.RUN:
                description = json.loads(content.data)
                if description["id"] != recording.description.get("id", description["id"]):
                    recordings.append(_Recording())
                recordings[-1].description |= description
            elif topic == topics.CHECKED_FORECAST:
                recording.forecasts.append(topics.read_forecast(content))
            else:
                recording.samples |= {sample.tick: sample for sample in topics.read_trajectory(content.data)}
        except (SerdeError, HplError, ValueError, KeyError, TypeError, OverflowError):
            unreadable += 1
    if unreadable:
        warn(f"{bag} has {unreadable} unreadable messages, which are left out")
    whole = [r for r in recordings if r.description and r.forecasts and r.samples]
    if not whole:
        raise HplError(f"{bag} holds no run; record the topics {', '.join(f'/{topic}' for topic in NEEDED)}")
    try:
        return [recording.run() for recording in whole]
    except (ValueError, KeyError, TypeError):
        raise HplError(f"{bag} has a damaged /{topics.RUN} message; record the run again") from None
