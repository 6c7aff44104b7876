"""A scene as rviz markers. All are in the robot's `base` frame, which is `base_link` turned by 180 degrees."""

import math
from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import Point, Quaternion
from scipy.spatial.transform import Rotation
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from hpl_ros.arm import kinematics
from hpl_ros.arm.description import END, JOINT_NAMES, LINK, START, RobotModel
from hpl_ros.common.arrays import Floats, Vector, Vectors
from hpl_ros.control.safety.plan import Mode
from hpl_ros.planning.cell.description import Cell, Shape
from hpl_ros.records import topics
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.tube.geometry import Tube
from hpl_ros.view import colours
from hpl_ros.view.gauges import KINDS
from hpl_ros.view.scene import Scene, Trail
from hpl_ros.view.shapes import FORECAST_POINTS, outline, tube_beads, tube_tools, wire_frame

LINE = 0.002  # [m]
LINE_WIDTHS = 0.1  # [widths] lines are no thicker, or they would fill a narrow tube
PLAN_TICKS = 6  # between the points that are drawn of a plan
TRAIL_POINTS = 150  # at most, so that a marker message stays small
TEXT_HEIGHT = 0.35  # [m] above the tool, clear of the wrist
GAUGE_SIZE = 0.025  # [m] of a line of text
FLOOR_SIDE = 4.0  # [m] of the square that is drawn of a cell's floor


def walls(tube: Tube) -> list[Marker]:
    """A tube as rails and hoops, the tool along it if it turns, and where each output is to be on."""
    parts = [("walls", colours.WALL, wire_frame(outline(tube))), ("orientations", colours.TOOL, tube_tools(tube))]
    parts += [(f"{name}_on", colours.of_output(name), pairs) for name, pairs in tube_beads(outline(tube)).items()]
    return [
        _line(name, Marker.LINE_LIST, colour, _thickness(tube), pairs.reshape(-1, 3))
        for name, colour, pairs in parts
        if len(pairs)
    ]


def cell(around: Cell) -> list[Marker]:
    """A cell's obstacles with their names, and its floor."""
    shapes, names = list(around.obstacles), []
    for number, shape in enumerate(shapes):
        names.append(_marker("cell_names", Marker.TEXT_VIEW_FACING, colours.WALL, GAUGE_SIZE, number))
        names[-1].text, names[-1].pose.position = shape.name, _point(shape.top + np.array([0.0, 0.0, GAUGE_SIZE]))
    if around.floor is not None:
        shapes.append(Shape("", (FLOOR_SIDE, FLOOR_SIDE, LINE), (0.0, 0.0, around.floor - LINE / 2)))
    return [*_solids("cell", shapes, np.eye(4)[:3], colours.OBSTACLE), *names]


def tool_body(around: Cell, robot: RobotModel, joints: Sequence[float]) -> list[Marker]:
    """The shapes that a cell gives the tool, on the flange."""
    return _solids("tool_body", around.tool, kinematics.frames(robot, joints)[-1], colours.TOOL)


def _solids(name: str, shapes: Sequence[Shape], frame: Floats, colour: colours.Colour) -> list[Marker]:
    found = []
    for number, shape in enumerate(shapes):
        marker, pose = (
            _marker(name, Marker.CUBE if shape.is_box else Marker.CYLINDER, colour, 0, number),
            frame @ shape.pose,
        )
        _lay(marker, pose[:, 3], pose[:, :3], shape.size if shape.is_box else (*[2 * shape.size[0]] * 2, shape.size[1]))
        marker.color.a = 0.6
        found.append(marker)
    return found


def _lay(marker: Marker, centre: Vector, rotation: Floats, sides: Sequence[float]) -> None:
    x, y, z, w = Rotation.from_matrix(rotation).as_quat().tolist()
    marker.pose.position, marker.pose.orientation = _point(centre), Quaternion(x=x, y=y, z=z, w=w)
    marker.scale.x, marker.scale.y, marker.scale.z = map(float, sides)


def markers(scene: Scene, slots: int, robot: RobotModel) -> list[Marker]:
    """All of a scene but its whole tube, which does not change. `slots` is the most target sets that there can be."""
    found, line = _target_sets(scene.sets, slots), _thickness(scene.tube or scene.forecast)
    if scene.forecast:
        forecast = outline(scene.forecast, FORECAST_POINTS)
        band = _line("forecast", Marker.LINE_STRIP, colours.FORECAST, forecast.width.min(), forecast.points)
        band.color.a = 0.3
        found += [band] if scene.tube else [band, *walls(forecast)]
    for name, colour, path in [("plan", colours.PLAN, scene.plan), ("plan_tail", colours.TAIL, scene.tail)]:
        found.append(_line(name, Marker.LINE_STRIP, colour, line, np.vstack([path[:-1:PLAN_TICKS], path[-1:]])))
    if scene.trail:
        found += _trail(scene.trail.sparse(TRAIL_POINTS), 2 * line) + _gauges(scene, scene.trail.positions[-1])
    if len(scene.tool):
        found.append(_line("tool", Marker.LINE_LIST, colours.TOOL, 4 * line, scene.tool.reshape(-1, 3)))
    return found + _arm(scene.joints, robot)


def _thickness(tube: Tube | None) -> float:
    return min(LINE, LINE_WIDTHS * tube.mean_width) if tube else LINE


def _marker(name: str, kind: int, colour: colours.Colour, size: float, number: int = 0) -> Marker:
    marker = Marker(ns=name, id=number, type=kind, color=_rgba(colour))
    marker.header.frame_id = topics.FRAME
    marker.scale.x = marker.scale.y = marker.scale.z = float(size)
    return marker


def _line(name: str, kind: int, colour: colours.Colour, size: float, points: Vectors, number: int = 0) -> Marker:
    """A marker through some points, or its deletion if there are too few for a line."""
    marker = _marker(name, kind, colour, size, number)
    marker.points = [Point(x=x, y=y, z=z) for x, y, z in points.tolist()]
    marker.action = Marker.ADD if len(points) > 1 else Marker.DELETE
    return marker


def _target_sets(sets: Sequence[TargetSet], slots: int) -> list[Marker]:
    """A marker for each place in the list: a box that fades with age, or a deletion."""
    boxes = [_marker("target_sets", Marker.CUBE, colours.TARGET, LINE, k) for k in range(slots)]
    for age, box in enumerate(boxes):
        if age >= len(sets):
            box.action = Marker.DELETE
            continue
        target = sets[-1 - age]
        _lay(box, target.centre, target.axes.T, (2 * target.half).tolist())
        box.color.a = colours.fading(age, len(sets))
    return boxes


def _trail(trail: Trail, size: float) -> list[Marker]:
    """Where the tool has been, coloured by mode, and the mode as text above it."""
    line = _line("trail", Marker.LINE_STRIP, colours.WALL, size, trail.positions)
    line.colors = [_rgba(colours.MODES[Mode(mode)]) for mode in trail.modes]
    text = _marker("mode", Marker.TEXT_VIEW_FACING, colours.MODES[trail.mode], 0.05)
    text.text, text.pose.position = trail.mode.name.lower(), _point(trail.positions[-1])
    text.pose.position.z += TEXT_HEIGHT
    return [line, text]


def _gauges(scene: Scene, tip: Vector) -> list[Marker]:
    """As text above the mode: the angle error, and for each joint the limit that it is nearest to."""
    if scene.shares is None:
        return []
    shares, text = np.abs(scene.shares), _marker("gauges", Marker.TEXT_VIEW_FACING, colours.WALL, GAUGE_SIZE)
    lines = [
        f"{name.removesuffix('_joint')} {own.max():.0%} {KINDS[own.argmax()]}"
        for name, own in zip(JOINT_NAMES, shares.T, strict=True)
    ]
    text.text = "\n".join(([] if scene.angle is None else [f"angle {math.degrees(scene.angle):.2f} deg"]) + lines)
    text.pose.position = _point(tip + np.array([0.0, 0.0, TEXT_HEIGHT + 6 * GAUGE_SIZE]))
    return [text]


def _arm(joints: Sequence[float] | None, robot: RobotModel) -> list[Marker]:
    """The axes of the hull's cylinders and the tool, as sticks and balls; or their deletion."""
    places = np.zeros((0, 3))
    if joints is not None:
        frames = kinematics.frames(robot, joints)
        ends = [frames[int(row[LINK])] @ [*row[end : end + 3], 1.0] for row in robot.hull for end in (START, END)]
        places = np.array([*ends, frames[-1, :, 3], frames[-1] @ [*robot.tip, 1.0]])
    return [
        _line("arm", Marker.LINE_LIST, colours.WALL, 0.02, places),
        _line("arm", Marker.SPHERE_LIST, colours.FORECAST, 0.04, places[:-2], 1),
    ]


def _point(place: Vector) -> Point:
    return Point(x=place.item(0), y=place.item(1), z=place.item(2))


def _rgba(colour: colours.Colour) -> ColorRGBA:
    return ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0)
