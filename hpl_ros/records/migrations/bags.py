"""Bags up to format 8, which have the motion on topics of fewer columns too, or on those alone."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hpl_ros.common.errors import HplError
from hpl_ros.records import topics
from hpl_ros.records.bags.reader import Recording, Sorter
from hpl_ros.records.migrations.conditions import LEVEL_VERSION, by_its_rules, level_height, stored_parameters, upgraded
from hpl_ros.records.run import Run
from hpl_ros.tube.forecast import stitch

MOTION, TRAJECTORY = "hpl/motion", "hpl/trajectory"  # the tip's motion, and that from above
LEVEL_COLUMNS = 8  # of the latter


class AnySorter(Sorter):
    """Sorts the messages of runs of any format."""

    types = Sorter.types | {
        **dict.fromkeys((MOTION, TRAJECTORY), Sorter.types[topics.ARM_MOTION]),
        topics.EE_STATE: "nav_msgs/msg/Odometry",
    }

    def __init__(self, bag: Path) -> None:
        super().__init__(bag)
        self._heights: dict[Recording, float] = {}

    def take(self, topic: str, content: Any) -> None:
        """The next message. The level format has its height only in the tool's state."""
        if topic == topics.EE_STATE:
            self._heights.setdefault(self.recordings[-1], content.pose.pose.position.z)
        elif topic == MOTION:
            self.move(topic, topics.read_motion(content.data, topics.TIP_COLUMNS))
        elif topic == TRAJECTORY:
            rows = np.reshape(content.data, (-1, LEVEL_COLUMNS))
            rows = np.pad(rows, [(0, 0), (0, topics.TIP_COLUMNS - LEVEL_COLUMNS)])
            self.move(topic, topics.read_motion(rows, topics.TIP_COLUMNS))
        else:
            super().take(topic, content)

    def run_of(self, recording: Recording) -> Run:
        """The run, with the fullest motion that was recorded of it."""
        stored, forecasts, samples = recording.description, recording.forecasts, recording.samples
        known = stored_parameters(self.bag.parent) if self.bag.name == "bag" else {}
        known |= {"plane_height": self._heights[recording]} if recording in self._heights else {}
        if stored["format_version"] == LEVEL_VERSION:
            forecasts = [forecast.placed(level_height(known)) for forecast in forecasts]
        if not samples[topics.ARM_MOTION] and forecasts[0].is_oriented:
            raise HplError(f"its tube turns the tool, and it lacks /{topics.ARM_MOTION}; record that topic too")
        if not (motion := samples[topics.ARM_MOTION] or samples[MOTION]):
            heights = stitch(forecasts).points[:, 2]
            if np.ptp(heights) > 1e-9:
                raise HplError(f"its tube is not level, and it lacks /{MOTION}; record /{topics.ARM_MOTION} too")
            lift = np.array([0.0, 0.0, heights[0]])
            motion = {tick: s._replace(position=s.position + lift) for tick, s in samples[TRAJECTORY].items()}
        current = Recording(upgraded(stored, known), forecasts, {topics.ARM_MOTION: motion}, recording.outputs)
        return by_its_rules(replace(super().run_of(current), notes=recording.notes))
