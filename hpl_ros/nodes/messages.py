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

from hpl_ros.common.arrays import Floats
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan
from hpl_ros.control.safety.playback import Sample
from hpl_ros.records import topics
from hpl_ros.robot.model.description import JOINT_NAMES
from hpl_ros.strategy.sets import SET_NUMBERS, TargetSet
from hpl_ros.tube.geometry import Stretch, Tube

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


def _plan_message(tick: int, plan: Plan | None, first: float, second: float) -> Float64MultiArray:
    """The tick, the mode and two more numbers; then position, velocity, and the accelerations from the previous one."""
    parts = (plan.position, plan.velocity, plan.previous_acceleration, plan.accelerations.ravel()) if plan else ()
    return _flat(np.concatenate([[tick, plan.mode if plan else _NO_PLAN, first, second], *parts], dtype=float))


def _read_plan(message: Float64MultiArray) -> tuple[int, Plan | None, float, float] | None:
    try:
        tick, mode, first, second = message.data[:4]
        rows = np.frombuffer(message.data)[4:].reshape(-1, 3)
        plan = None if mode == _NO_PLAN else Plan(int(tick), rows[0], rows[1], rows[2], rows[3:], Mode(int(mode)))
        return int(tick), plan, first, second
    except (ValueError, IndexError, OverflowError):
        return None


def state_message(state: ControllerInput) -> Float64MultiArray:
    """What is left of the running plan, and the stretch on which it begins."""
    return _plan_message(state.running.tick, state.running, *state.stretch)


def read_state(message: Float64MultiArray, forecast: Tube) -> ControllerInput | None:
    """The reverse of `state_message`; None if it is malformed."""
    _, running, rear, front = _read_plan(message) or (0, None, 0.0, 0.0)
    return ControllerInput(running, forecast, Stretch(rear, front)) if running else None


def answer_message(answer: Answer) -> Float64MultiArray:
    """A plan, or that there is none, and the work that it took."""
    return _plan_message(*answer)


def read_answer(message: Float64MultiArray) -> Answer | None:
    """The reverse of `answer_message`; None if it is malformed."""
    found = _read_plan(message)
    return found and Answer(*found[:3], found[3] == 1)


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


def table_message(table: Floats) -> Float64MultiArray:
    """The first columns of `topics.motion_table`, or all; `topics.read_motion` reads it."""
    count, size = table.shape
    rows = MultiArrayDimension(label="ticks", size=count, stride=table.size)
    columns = MultiArrayDimension(label=",".join(topics.MOTION_COLUMNS[:size]), size=size, stride=size)
    return _flat(table, MultiArrayLayout(dim=[rows, columns]))


def ee_state_message(sample: Sample, stamp: Time) -> Odometry:
    """The commanded position and velocity, both along the axes of the base."""
    message = Odometry(header=Header(stamp=stamp, frame_id=topics.FRAME), child_frame_id=topics.FRAME)
    position, velocity = message.pose.pose.position, message.twist.twist.linear
    position.x, position.y, position.z = sample.position.tolist()
    velocity.x, velocity.y, velocity.z = sample.velocity.tolist()
    return message


def plane_transform(height: float, stamp: Time) -> TransformStamped:
    """The plane of level tubes as a child of the base, whose parent is thus left to the robot's description."""
    message = TransformStamped(header=Header(stamp=stamp, frame_id=topics.FRAME), child_frame_id=topics.PLANE_FRAME)
    message.transform.translation.z = height
    return message


def joint_state_message(joints: list[float], stamp: Time) -> JointState:
    """Joint angles under the UR driver's names."""
    return JointState(header=Header(stamp=stamp), name=JOINT_NAMES, position=joints)
