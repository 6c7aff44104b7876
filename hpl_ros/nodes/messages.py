"""Between the package's values and standard ROS messages."""

import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState, PointCloud2, PointField
from std_msgs.msg import Float64MultiArray, Header, MultiArrayDimension, MultiArrayLayout

from hpl_ros.common.arrays import Floats
from hpl_ros.control.plan import Mode, Plan
from hpl_ros.control.playback import Sample
from hpl_ros.records import topics
from hpl_ros.robot.kinematics import JOINT_NAMES
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.tube.geometry import Tube

_FLAT = MultiArrayLayout()
_NO_PLAN = -1


class Answer(NamedTuple):
    """A controller's answer to the state of one tick."""

    tick: int
    plan: Plan | None  # None if the set list is empty
    seconds: float = 0.0  # that its sets, solve and check took
    solves: int = 0  # that the MPC has made so far, if this answer comes from it


def _flat(values: Floats, layout: MultiArrayLayout = _FLAT) -> Float64MultiArray:
    return Float64MultiArray(layout=layout, data=array.array("d", values.tobytes()))


def answer_message(answer: Answer) -> Float64MultiArray:
    """Pairs of numbers: tick and mode, seconds and solves, position, velocity, then the accelerations."""
    plan = answer.plan
    head = [complex(answer.tick, plan.mode if plan else _NO_PLAN), complex(answer.seconds, answer.solves)]
    pairs = np.concatenate([[*head, plan.position, plan.velocity], plan.accelerations]) if plan else np.array(head)
    return _flat(pairs.view(float))


def read_answer(message: Float64MultiArray) -> Answer | None:
    """The reverse of `answer_message`; None if it is malformed."""
    try:
        pairs = np.frombuffer(message.data, complex)
        first, second, *state = pairs[:4].tolist()
        tick = int(first.real)
        plan = None if first.imag == _NO_PLAN else Plan(tick, state[0], state[1], pairs[4:], Mode(int(first.imag)))
        return Answer(tick, plan, second.real, int(second.imag))
    except (ValueError, IndexError, OverflowError):
        return None


def sets_message(tick: int, sets: Sequence[TargetSet], seconds: float = 0.0) -> Float64MultiArray:
    """Pairs of numbers: the tick and the time that the work took, then the six fields of each set."""
    return _flat(np.array([complex(tick, seconds), *(value for s in sets for value in s)]).view(float))


def read_sets(message: Float64MultiArray) -> tuple[int, list[TargetSet], float]:
    """The reverse of `sets_message`; no sets if it is malformed."""
    try:
        pairs = np.frombuffer(message.data, complex)
        sets = [TargetSet(int(row[0].real), *row[1:]) for row in pairs[1:].reshape(-1, 6).tolist()]
        return int(pairs[0].real), sets, float(pairs[0].imag)
    except (ValueError, IndexError, OverflowError):
        return 0, [], 0.0


def forecast_message(forecast: Tube, stamp: Time) -> PointCloud2:
    """A forecast as a point cloud; `topics.read_forecast` reads it."""
    table, names = topics.forecast_table(forecast), topics.FORECAST_FIELDS
    return PointCloud2(
        header=Header(stamp=stamp, frame_id=topics.FRAME),
        height=1,
        width=len(table),
        fields=[PointField(name=n, offset=8 * i, datatype=PointField.FLOAT64, count=1) for i, n in enumerate(names)],
        point_step=8 * len(names),
        row_step=table.nbytes,
        data=array.array("B", table.tobytes()),
        is_dense=True,
    )


def trajectory_message(samples: Sequence[Sample]) -> Float64MultiArray:
    """Played ticks as a table; `topics.read_trajectory` reads it."""
    table = topics.trajectory_table(samples)
    rows = MultiArrayDimension(label="ticks", size=len(table), stride=table.size)
    columns = MultiArrayDimension(label="tick,x,y,vx,vy,ax,ay,mode", size=8, stride=8)
    return _flat(table, MultiArrayLayout(dim=[rows, columns]))


def ee_state_message(sample: Sample, height: float, stamp: Time) -> Odometry:
    """The commanded position and velocity, both along the axes of the base."""
    message = Odometry(header=Header(stamp=stamp, frame_id=topics.FRAME), child_frame_id=topics.FRAME)
    position, velocity = message.pose.pose.position, message.twist.twist.linear
    position.x, position.y, position.z = sample.position.real, sample.position.imag, height
    velocity.x, velocity.y = sample.velocity.real, sample.velocity.imag
    return message


def joint_state_message(joints: list[float], stamp: Time) -> JointState:
    """Joint angles under the UR driver's names."""
    return JointState(header=Header(stamp=stamp), name=JOINT_NAMES, position=joints)
