"""The path in one topic of any bag: its poses, or the poses of its joint states."""

from array import array
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore

from hpl_ros.common.arrays import Floats
from hpl_ros.common.errors import HplError
from hpl_ros.formats.faults import listed
from hpl_ros.formats.joints import along_joints, beside_poses, joint_order
from hpl_ros.formats.reading import settled
from hpl_ros.formats.source import (
    LARGEST_NUMBER,
    MAX_BYTES,
    MAX_POINTS,
    NONE,
    Hints,
    Question,
    Source,
    require_no_flags,
    too_many_points,
)
from hpl_ros.formats.tables.orientations import LONGEST_ANGLE
from hpl_ros.records.bags.storage import Message, walk_messages

FORM = "a ROS 2 bag"
JOINT_STATE, TRAJECTORY = "sensor_msgs/msg/JointState", "trajectory_msgs/msg/JointTrajectory"
POSES: dict[str, Callable[[Any], list[Any]]] = {  # of a message
    "geometry_msgs/msg/Pose": lambda message: [message],
    "geometry_msgs/msg/PoseStamped": lambda message: [message.pose],
    "geometry_msgs/msg/PoseWithCovarianceStamped": lambda message: [message.pose.pose],
    "geometry_msgs/msg/TransformStamped": lambda message: [message.transform],
    "geometry_msgs/msg/PointStamped": lambda message: [message.point],
    "nav_msgs/msg/Odometry": lambda message: [message.pose.pose],
    "geometry_msgs/msg/PoseArray": attrgetter("poses"),
    "nav_msgs/msg/Path": lambda message: [stamped.pose for stamped in message.poses],
}
KINDS = {*POSES, JOINT_STATE, TRAJECTORY}
WHOLE = {"geometry_msgs/msg/PoseArray", "nav_msgs/msg/Path", TRAJECTORY}  # each message is a path of its own
SLACK = 1.0  # [s] by which the joint states may begin after the poses, or end before them
MOST_STATES = 200_000  # that are read beside poses, for their first posture


class _Rows(NamedTuple):
    values: Floats  # joint angles, or positions with quaternions
    stamps: Floats  # [s] of the message, or 0; in a trajectory, from its start
    received: Floats  # [s]
    frames: set[str]
    joints: set[str]  # all that are named


def read_bag_source(bag: Path, hints: Hints) -> Source:
    """With all its open questions."""
    try:
        require_no_flags(FORM, replace(hints, joints=hints.joints.replace("rad", "")))
        if hints.unit not in ("", "m"):
            raise HplError(f"ROS records metres, not {hints.unit}; leave out --unit")
        return settled(_read(bag, replace(hints, unit="")), hints)
    except HplError as error:
        raise HplError(f"{bag}: {error}") from None


def _read(bag: Path, hints: Hints) -> Source:
    kinds: dict[str, str] = {}
    notices: list[str] = []
    heard = sorted(
        {message.topic for message in walk_messages(bag, lambda name: kinds[name] in KINDS, notices.append, kinds)}
    )
    choices = listed([f"{name} ({kinds[name].rpartition('/')[2]})" for name in heard])
    if not heard:
        damage = "".join(f" ({text})" for text in notices[-1:])
        raise HplError(f"no topic has poses or joint states{damage}; record one, such as /joint_states")
    topics = [name for name in heard if hints.topic.strip("/") in ("", name.strip("/"))]
    if not topics:
        raise HplError(f"it has no poses or joint states on {hints.topic[:80]}; give --topic one of {choices}")
    if topics[1:]:
        return Source.unread(FORM, Question(f"more than one topic holds a path: {choices}", "--topic NAME"))
    kind, messages = kinds[topics[0]], sorted(_limited(walk_messages(bag, topics.__contains__, len, kinds)))
    if kind in WHOLE and len({message.data for message in messages}) > 1:
        notices.append(f"each of its {len(messages):,} messages is a whole path; this is the last")
    rows = _rows(messages[-1:] if kind in WHOLE else messages, kind)
    if not len(values := rows.values):
        lack = "a pose" if kind in POSES else f"the six joints of one UR arm, only {listed(sorted(rows.joints))}"
        raise HplError(f"no message of {topics[0]} has {lack}; choose another --topic")
    source = Source(f"{topics[0]} of {FORM}", "m", values[:, :3], notices=notices)
    if kind not in POSES:
        is_timed = kind == TRAJECTORY and rows.stamps.any() and hints.speed != NONE
        return along_joints(replace(source, unit="rad"), values, hints, rows.stamps if is_timed else None)
    if hints.joints:
        raise HplError(f"{topics[0]} holds poses; leave out --joints")
    if len(rows.frames) > 1:
        raise HplError(f"{topics[0]} changes its frame, among {listed(sorted(rows.frames))}; record it in one")
    source = replace(source, frame=min(rows.frames), attitudes=values[:, 3:] if values[:, 3:].any() else None)
    others = [name for name in heard if kinds[name] == JOINT_STATE]
    if kind in WHOLE or not (states := _states_beside(bag, topics[0], rows, others)):  # a plan is no log of the arm
        return source
    is_stamped = rows.stamps[0] and states.stamps.min() - SLACK <= rows.stamps[0] <= states.stamps.max() + SLACK
    own, theirs = (rows.stamps, states.stamps) if is_stamped else (rows.received, states.received)
    order = np.argsort(theirs, kind="stable")
    return beside_poses(source, np.maximum.accumulate(own), states.values[order], theirs[order], hints)


def _states_beside(bag: Path, topic: str, poses: _Rows, names: list[str]) -> _Rows | None:
    """The UR's joint states while some poses came. Of several, those in their namespace, and then `joint_states`."""
    found: dict[str, _Rows] = {}
    first, last = poses.received[0] - SLACK, poses.received[-1] + SLACK
    for name in names:
        meanwhile = (
            each for each in walk_messages(bag, name.__eq__, len, {}) if first <= each.nanoseconds / 1e9 <= last
        )
        if len((rows := _rows(list(_limited(islice(meanwhile, MOST_STATES))), JOINT_STATE)).values):
            found[name] = rows
    ranks = {name: (_shared_namespace(name, topic), name.endswith("/joint_states")) for name in found}
    best = [name for name in found if ranks[name] == max(ranks.values())]
    if best[1:]:
        raise HplError(
            f"{listed(best)} may each hold the posture of {topic}; give one of those as --topic, or record only one"
        )
    return found[best[0]] if best else None


def _shared_namespace(name: str, topic: str) -> int:
    """The length of the name's namespace, if the topic is in it; or else -1."""
    space = name[: name.rfind("/") + 1]
    return len(space) if topic.startswith(space) else -1


def _limited(messages: Iterator[Message]) -> Iterator[Message]:
    size = 0
    for count, message in enumerate(messages):
        if count > MAX_POINTS:
            raise too_many_points()
        if (size := size + len(message.data)) > MAX_BYTES:
            raise HplError(f"{message.topic} has over {MAX_BYTES // 10**6} MB; record less of it")
        yield message


def _rows(messages: list[Message], kind: str) -> _Rows:
    """States of other joints alone, or without angles, are passed over."""
    store, values, times, frames = get_typestore(Stores.ROS2_JAZZY), array("d"), array("d"), set()
    orders: dict[tuple[str, ...], list[int]] = {}
    for count, message in enumerate(messages, 1):
        try:
            content: Any = store.deserialize_cdr(message.data, kind)
            header = getattr(content, "header", None)
            frames.add(header.frame_id if header else "")
            stamp = header and header.stamp
            if kind in POSES:
                rows = [(_numbers(pose), stamp) for pose in POSES[kind](content)]
            else:
                names = tuple(content.name if kind == JOINT_STATE else content.joint_names)
                order = orders[names] = orders[names] if names in orders else joint_order(names)
                if kind == JOINT_STATE:
                    rows = [(content.position[order], stamp)] if order and len(content.position) else []
                else:
                    rows = [(each.positions[order], each.time_from_start) for each in content.points if order]
            for numbers, time in rows:
                values.extend(numbers)
                times.extend((time.sec + time.nanosec / 1e9 if time else 0.0, message.nanoseconds / 1e9))
        except (SerdeError, ValueError, LookupError, TypeError, OverflowError, AssertionError):
            raise HplError(
                f"message {count} of {message.topic} is damaged, or lacks its values; record it again"
            ) from None
    table = np.array(values).reshape(-1, 7 if kind in POSES else 6)
    if len(table) > MAX_POINTS:
        raise too_many_points()
    if not np.abs(table).max(initial=0) <= (LARGEST_NUMBER if kind in POSES else LONGEST_ANGLE):
        raise HplError(f"{messages[0].topic} has a value that is not finite, or too large; record it again")
    return _Rows(table, np.array(times[::2]), np.array(times[1::2]), frames, set[str]().union(*orders))


def _numbers(pose: Any) -> tuple[float, ...]:
    """Of a pose, a transform or a point. A point's quaternion is all zeros."""
    place = getattr(pose, "position", None) or getattr(pose, "translation", pose)
    turn = getattr(pose, "orientation", None) or getattr(pose, "rotation", None)
    return place.x, place.y, place.z, *((turn.x, turn.y, turn.z, turn.w) if turn else (0.0,) * 4)
