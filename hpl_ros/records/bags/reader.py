"""The runs in a bag."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore

from hpl_ros.common.errors import HplError
from hpl_ros.execution.playback import Sample
from hpl_ros.records import topics
from hpl_ros.records.bags.storage import read_messages
from hpl_ros.records.conditions import read_conditions
from hpl_ros.records.run import Run, Trajectory
from hpl_ros.tube.forecast import stitch
from hpl_ros.tube.geometry import Tube

NEEDED = (topics.RUN, topics.CHECKED_FORECAST, topics.ARM_MOTION)


@dataclass(eq=False)
class Recording:
    """The messages of one run."""

    description: dict[str, Any] = field(default_factory=dict)
    forecasts: list[Tube] = field(default_factory=list)
    samples: dict[str, dict[int, Sample]] = field(default_factory=lambda: defaultdict(dict))  # by topic and tick
    outputs: topics.OutputLog = field(default_factory=topics.OutputLog)

    @property
    def notes(self) -> dict[str, Any]:
        """What its description has of a summary."""
        return {key: value for key, value in self.description.items() if key not in ("id", "phase")}


class Sorter:
    """Sorts the messages of one namespace into runs of the current format.

    A forecast does not name its run, and may come before the run's description. So it waits for the next
    message that is known to be of a moving run. Of those before the start, only the last was used.
    """

    types: ClassVar[dict[str, str]] = {  # of the topics that it takes
        topics.RUN: "std_msgs/msg/String",
        topics.CHECKED_FORECAST: "sensor_msgs/msg/PointCloud2",
        topics.ARM_MOTION: "std_msgs/msg/Float64MultiArray",
        topics.OUTPUTS: "std_msgs/msg/Float64MultiArray",
    }

    def __init__(self, bag: Path) -> None:
        self.bag, self.recordings = bag, [Recording()]
        self._waiting: list[Tube] = []
        self._outputs = topics.OutputLog()

    def take(self, topic: str, content: Any) -> None:
        """The next message."""
        if topic == topics.RUN:
            self._describe(json.loads(content.data))
        elif topic == topics.CHECKED_FORECAST:
            self._waiting.append(topics.read_forecast(content))
        elif topic == topics.OUTPUTS:
            self._switch(content)
        else:
            self.move(topic, topics.read_motion(content.data))

    def run_of(self, recording: Recording) -> Run:
        """One of its `recordings` that has a description, forecasts and motion."""
        stated, tube = read_conditions(recording.description), stitch(recording.forecasts)
        motion = Trajectory.of([sample for _, sample in sorted(recording.samples[topics.ARM_MOTION].items())])
        outputs = recording.outputs.at(motion.ticks) if tube.outputs else {}
        return Run(tube, replace(motion, outputs=outputs), *stated, notes=recording.notes)

    def _describe(self, description: dict[str, Any]) -> None:
        if description["id"] != self.recordings[-1].description.get("id", description["id"]):
            self.recordings.append(Recording())
        self.recordings[-1].description |= description
        if self.recordings[-1].samples:
            self._keep_forecasts()

    def move(self, topic: str, samples: list[Sample]) -> None:
        """The next ticks on a topic."""
        if samples[0].tick == 0 and len(self.recordings[-1].samples.get(topic, ())) > len(samples):
            self.recordings.append(Recording())  # the next run, whose description is still to come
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


def _known_topic(name: str, known: Iterable[str]) -> str:
    """The topic that a name stands for, in any namespace; blank for another."""
    return next((topic for topic in known if f"/{name}".endswith(f"/{topic}")), "")


def load_bag(bag: Path, warn: Callable[[str], None], kind: type[Sorter] = Sorter) -> list[Run]:
    """Every run that a bag holds, as a kind of sorter reads them."""
    store, unreadable = get_typestore(Stores.ROS2_JAZZY), 0
    sorters: dict[str, Sorter] = defaultdict(lambda: kind(bag))
    for message in read_messages(bag, lambda name: bool(_known_topic(name, kind.types)), warn):
        topic = _known_topic(message.topic, kind.types)
        try:
            content = store.deserialize_cdr(message.data, kind.types[topic])
            sorters[message.topic.removesuffix(topic).strip("/")].take(topic, content)
        except (SerdeError, HplError, ValueError, LookupError, TypeError, OverflowError):
            unreadable += 1
    if unreadable:
        warn(f"{bag} has {unreadable} unreadable messages, which are left out")
    whole = [(s, r) for s in sorters.values() for r in s.recordings if r.description and r.forecasts and r.samples]
    if not whole:
        raise HplError(f"{bag} holds no run; record the topics {', '.join(f'/{topic}' for topic in NEEDED)}")
    runs, fault = [], ""
    for sorter, recording in whole:
        try:
            runs.append(sorter.run_of(recording))
        except HplError as error:
            fault = f"{bag} has a run that cannot be read: {error}"
        except (ValueError, KeyError, TypeError):
            fault = f"{bag} has a damaged /{topics.RUN} message; record the run again"
    if not runs:
        raise HplError(fault)
    if fault:
        warn(fault)
    return runs
