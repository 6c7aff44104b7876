"""The rviz markers for a run. All are in the robot's `base` frame, which is `base_link` turned by 180 degrees."""

from collections.abc import Iterable, Sequence

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from hpl_ros.common.arrays import Points
from hpl_ros.control.plan import Mode, Plan
from hpl_ros.control.playback import Sample
from hpl_ros.records import topics
from hpl_ros.robot import kinematics
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.tube.geometry import Tube
from hpl_ros.view import colours
from hpl_ros.view.walls import wall_lines

LINE = 0.002  # [m]
PLAN_TICKS = 6  # between the points that are drawn of a plan


class Drawing:
    """Makes markers in the tube's plane."""

    def __init__(self, height: float, horizon_steps: int) -> None:
        self._height, self._slots = height, horizon_steps

    def _marker(self, name: str, kind: int, colour: colours.Colour, size: float, number: int = 0) -> Marker:
        marker = Marker(ns=name, id=number, type=kind, color=_rgba(colour))
        marker.header.frame_id = topics.FRAME
        marker.scale.x = marker.scale.y = marker.scale.z = size
        return marker

    def _line(self, name: str, kind: int, colour: colours.Colour, size: float, points: Iterable[complex]) -> Marker:
        """A marker through some points, or its deletion if there are too few for a line."""
        marker = self._marker(name, kind, colour, size)
        marker.points = [Point(x=float(p.real), y=float(p.imag), z=self._height) for p in points]
        marker.action = Marker.ADD if len(marker.points) > 1 else Marker.DELETE
        return marker

    def walls(self, tube: Tube) -> Marker:
        """Both walls."""
        pieces: list[Points] = [line.repeat(2)[1:-1] for line in wall_lines(tube)]
        return self._line("walls", Marker.LINE_LIST, colours.WALL, LINE, np.concatenate([[], *pieces]))

    def forecast(self, forecast: Tube) -> Marker:
        """The stretch that the controllers see, as a broad faint band."""
        marker = self._line("forecast", Marker.LINE_STRIP, colours.FORECAST, forecast.width.min(), forecast.centre)
        marker.color.a, marker.pose.position.z = 0.3, -LINE
        return marker

    def target_sets(self, sets: Sequence[TargetSet]) -> list[Marker]:
        """A marker for each place in the list: a box that fades with age, or a deletion."""
        markers = [self._marker("target_sets", Marker.CUBE, colours.TARGET, LINE, k) for k in range(self._slots)]
        for age, marker in enumerate(markers):
            if age >= len(sets):
                marker.action = Marker.DELETE
                continue
            target, pose = sets[-1 - age], marker.pose
            half_turn = complex(np.sqrt(target.axis))
            pose.position = Point(x=target.centre.real, y=target.centre.imag, z=self._height)
            pose.orientation.w, pose.orientation.z = half_turn.real, half_turn.imag
            marker.scale.x, marker.scale.y = 2 * target.half.real, 2 * target.half.imag
            marker.color.a = colours.fading(age, len(sets))
        return markers

    def plan(self, plan: Plan, sets: Sequence[TargetSet]) -> list[Marker]:
        """The plan up to its last target set, and the tail that stops."""
        split = max(sets[-1].tick - plan.tick, 0) if sets else 0
        parts = [("plan", plan.positions[: split + 1], plan.mode), ("plan_tail", plan.positions[split:], Mode.STOP)]
        return [
            self._line(name, Marker.LINE_STRIP, colours.MODES[mode], LINE, [*path[:-1:PLAN_TICKS], *path[-1:]])
            for name, path, mode in parts
        ]

    def trail(self, samples: Sequence[Sample]) -> Marker:
        """Where the tool has been, coloured by mode."""
        marker = self._line("trail", Marker.LINE_STRIP, colours.WALL, 2 * LINE, [s.position for s in samples])
        marker.colors = [_rgba(colours.MODES[sample.mode]) for sample in samples]
        return marker

    def mode(self, sample: Sample) -> Marker:
        """The mode as text, above the tool."""
        marker = self._marker("mode", Marker.TEXT_VIEW_FACING, colours.MODES[sample.mode], 0.05)
        marker.text = sample.mode.name.lower()
        marker.pose.position = Point(x=sample.position.real, y=sample.position.imag, z=self._height + 0.35)
        return marker

    def arm(self, joints: Sequence[float], tool_offset: float) -> list[Marker]:
        """The arm as sticks and balls."""
        places = [pose[:3, 3] for pose in kinematics.frames(joints)] + [kinematics.tool_pose(joints, tool_offset)[0]]
        links = self._marker("arm", Marker.LINE_STRIP, colours.WALL, 0.02)
        balls = self._marker("arm", Marker.SPHERE_LIST, colours.FORECAST, 0.04, 1)
        links.points = [Point(x=x, y=y, z=z) for x, y, z in np.array(places).tolist()]
        balls.points = links.points[:-2]
        return [links, balls]


def _rgba(colour: colours.Colour) -> ColorRGBA:
    return ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0)
