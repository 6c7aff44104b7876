"""Between the package's values and standard ROS messages."""

import array
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState, PointCloud2, PointField
from std_msgs.msg import Float64MultiArray, Header, MultiArrayDimension, MultiArrayLayout

from hpl_ros.arm.description import JOINT_NAMES
from hpl_ros.common.arrays import Floats
from hpl_ros.common.limits import JOINTS, QUATERNION, Limits
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan
from hpl_ros.execution.playback import Sample
from hpl_ros.records import topics
from hpl_ros.strategy.sets import SET_NUMBERS, TargetSet
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.legs import leg
from hpl_ros.tube.location import Stretch

_FLAT = MultiArrayLayout()
_NO_PLAN = -1


@cache
def _point_fields(names: tuple[str, ...]) -> list[PointField]:
    return [PointField(name=name, offset=8 * i, datatype=PointField.FLOAT64, count=1) for i, name in enumerate(names)]


class Answer(NamedTuple):
    """A controller's answer to the state of one tick."""

    tick: int
    plan: Plan | None  # None if the set list is empty
    seconds: float = 0.0  # that its sets, solve and check took
    solved: bool = False  # whether the MPC solved its problem for this tick


def _flat(values: Floats, layout: MultiArrayLayout = _FLAT) -> Float64MultiArray:
    return Float64MultiArray(layout=layout, data=array.array("d", values.tobytes()))


def _plan_message(tick: int, plan: Plan | None, extras: Sequence[float]) -> Float64MultiArray:
    """The tick, the mode, how many coordinates, some extras; then position, velocity, and all accelerations."""
    parts = (plan.position, plan.velocity, plan.previous_acceleration, plan.accelerations.ravel()) if plan else ()
    head = (tick, plan.mode, len(plan.position)) if plan else (tick, _NO_PLAN, 3)
    return _flat(np.concatenate([head, extras, *parts], dtype=float))


def _read_plan(message: Float64MultiArray, extras: int) -> tuple[int, Plan | None, Floats] | None:
    try:
        (tick, mode, size), numbers = message.data[:3], np.frombuffer(message.data)[3:]
        rows = numbers[extras:].reshape(-1, {3: 3, 6: 6}[size])
        plan = None if mode == _NO_PLAN else Plan(int(tick), rows[0], rows[1], rows[2], rows[3:], Mode(int(mode)))
        return int(tick), plan, numbers[:extras].reshape(extras)
    except (ValueError, LookupError, OverflowError):
        return None


def state_message(state: ControllerInput) -> Float64MultiArray:
    """What is left of the running plan, and where its leg, its stretch and its joint angles begin."""
    assert state.joints is not None
    extras = [state.forecast.start, *state.stretch, *state.joints.tolist()]
    return _plan_message(state.running.tick, state.running, extras)


def read_state(message: Float64MultiArray, forecast: Tube, limits: Limits) -> ControllerInput | None:
    """The reverse of `state_message`; None if it is malformed."""
    _, running, extras = _read_plan(message, 1 + len(Stretch._fields) + JOINTS) or (0, None, np.zeros(0))
    if running is None or (len(running.position) > 3) != forecast.is_oriented:
        return None
    since, *stretch = extras[:-JOINTS].tolist()
    return ControllerInput(running, leg(forecast, since, limits), Stretch(*stretch), extras[-JOINTS:])


def answer_message(answer: Answer) -> Float64MultiArray:
    """A plan, or that there is none, and the work that it took."""
    return _plan_message(answer.tick, answer.plan, answer[2:])


def read_answer(message: Float64MultiArray) -> Answer | None:
    """The reverse of `answer_message`; None if it is malformed."""
    found = _read_plan(message, 2)
    return found and Answer(found[0], found[1], found[2].item(0), found[2].item(1) == 1)


def sets_message(tick: int, sets: Sequence[TargetSet], seconds: float = 0.0) -> Float64MultiArray:
    """The tick and the time that the work took, then the numbers of each set."""
    return _flat(np.concatenate([[tick, seconds], *(target.numbers for target in sets)], dtype=float))


def read_sets(message: Float64MultiArray) -> tuple[int, list[TargetSet], float]:
    """The reverse of `sets_message`; no sets if it is malformed."""
    try:
        numbers = np.frombuffer(message.data)
        return int(numbers[0]), [TargetSet.of(row) for row in numbers[2:].reshape(-1, SET_NUMBERS)], numbers.item(1)
    except (ValueError, IndexError, OverflowError):
        return 0, [], 0.0


def forecast_message(forecast: Tube, stamp: Time) -> PointCloud2:
    """A forecast as a point cloud."""
    fields = topics.forecast_fields(forecast)
    table = np.column_stack(list(fields.values()))
    return PointCloud2(
        header=Header(stamp=stamp, frame_id=topics.FRAME),
        height=1,
        width=len(table),
        fields=_point_fields(tuple(fields)),
        point_step=table[0].nbytes,
        row_step=table.nbytes,
        data=array.array("B", table.tobytes()),
        is_dense=True,
    )


def read_checked_forecast(message: PointCloud2) -> Tube:
    """The reverse of `forecast_message`, for one that the bridge has checked."""
    columns = np.frombuffer(message.data).reshape(-1, len(message.fields)).T
    return topics.forecast_of({field.name: column for field, column in zip(message.fields, columns, strict=True)})


def table_message(table: Floats, names: Sequence[str]) -> Float64MultiArray:
    """A row for each of some ticks, with the names of its columns."""
    count, size = table.shape
    rows = MultiArrayDimension(label="ticks", size=count, stride=table.size)
    columns = MultiArrayDimension(label=",".join(names), size=size, stride=size)
    return _flat(table, MultiArrayLayout(dim=[rows, columns]))


def ee_state_message(sample: Sample, stamp: Time) -> Odometry:
    """The commanded pose, and the tip's velocity along the axes of the base."""
    message = Odometry(header=Header(stamp=stamp, frame_id=topics.FRAME), child_frame_id=topics.FRAME)
    position, velocity = message.pose.pose.position, message.twist.twist.linear
    position.x, position.y, position.z = sample.position[:3].tolist()
    velocity.x, velocity.y, velocity.z = sample.velocity[:3].tolist()
    turn = message.pose.pose.orientation
    turn.x, turn.y, turn.z, turn.w = sample.posture[QUATERNION:].tolist()
    return message


def plane_transform(height: float, stamp: Time) -> TransformStamped:
    """The plane of level tubes as a child of the base, whose parent is thus left to the robot's description."""
    message = TransformStamped(header=Header(stamp=stamp, frame_id=topics.FRAME), child_frame_id=topics.PLANE_FRAME)
    message.transform.translation.z = height
    return message


def joint_state_message(joints: list[float], stamp: Time) -> JointState:
    """Joint angles under the UR driver's names."""
    return JointState(header=Header(stamp=stamp), name=JOINT_NAMES, position=joints)
