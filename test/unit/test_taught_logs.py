"""The posture that a log or a bag was taught in, and the times of a trajectory."""

import re
from dataclasses import replace

import numpy as np
import pytest
from converting import flange
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from hpl_ros.arm.poser import ArmPoser
from hpl_ros.arm.series import ARMS
from hpl_ros.common.errors import HplError
from hpl_ros.formats import load_tube
from hpl_ros.formats.reading import read_source
from hpl_ros.formats.simplify import simplify
from hpl_ros.formats.source import Hints
from hpl_ros.records.bags.paths import read_bag_source
from hpl_ros.records.bags.writer import BagWriter

pytestmark = pytest.mark.lowest

HINTS = Hints(width=0.01, arm=ArmPoser(ARMS["ur5e"], "UR5e", (0.0,) * 6))
ANGLES = np.linspace([5.2, -1.4, 1.8, 4.4, -1.5, -5.6], [5.0, -1.2, 1.5, 4.5, -1.4, -5.3], 11)
PLACES = np.array([flange(row)[0] for row in ANGLES])
TURNS = Rotation.concatenate([flange(row)[1] for row in ANGLES])
POSES = np.hstack([PLACES, TURNS.as_rotvec()])
NAMES = [f"{name}_joint" for name in ("shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3")]
STORE = get_typestore(Stores.ROS2_JAZZY)


def six(name):
    return ",".join(name.format(n) for n in range(6))


def read(tmp_path, header, values, row="{}", **flags):
    rows = (row.format(",".join(map(repr, numbers))) for numbers in np.hstack(values).tolist())
    (tmp_path / "log.csv").write_text("\n".join([header, *rows]))
    return read_source(tmp_path / "log.csv", replace(HINTS, **flags))


def assert_taught(source, first=ANGLES[0], tcp=None):
    assert source.is_taught and source.needs.first_joints == pytest.approx(first) and source.needs.tcp == tcp
    assert not source.questions


def assert_turns(source):
    assert (Rotation.from_quat(source.attitudes).inv() * TURNS).magnitude().max() < 1e-6


@pytest.mark.parametrize("tcp", [(0.0,) * 6, (0.0, 0.0, 0.15, 0.0, 0.0, 0.0)])
def test_a_joint_log_keeps_its_winding_and_its_tool_and_brings_no_speed(tcp, tmp_path):
    source = read(tmp_path, six("q{}"), [np.degrees(ANGLES)], joints="deg", arm=HINTS.arm.with_tool(tcp))
    assert_taught(source, tcp=tcp)
    assert not source.channels


@pytest.mark.parametrize(("first", "last", "wanted"), [(3.0, 4.0, 3.0), (3.0, 7.0, 3.0 - 2 * np.pi)])
def test_a_joint_that_wraps_gets_a_winding_that_keeps_it_in_range(first, last, wanted, tmp_path):
    angles = np.tile(ANGLES[0], (200, 1))
    angles[:, 5] = (np.linspace(first, last, 200) + np.pi) % (2 * np.pi) - np.pi
    places = np.tile(PLACES[0], (200, 1))
    assert_taught(read(tmp_path, six("q{}"), [angles], joints="rad"), [*ANGLES[0, :5], wanted], (0.0,) * 6)
    assert_taught(read(tmp_path, f"x,y,z,{six('q{}')}", [places, angles]), [*ANGLES[0, :5], wanted])


@pytest.mark.parametrize(
    ("header", "angles", "flags"),
    [
        (f"{six('actual_TCP_pose_{}')},{six('actual_q_{}')}", ANGLES, {}),
        (f"{six('target_TCP_pose_{}')},{six('target_q_{}')},{six('actual_q_{}')}", np.hstack([-ANGLES, ANGLES]), {}),
        (f"x,y,z,rx,ry,rz,{six('q{}')}", ANGLES, {}),
        (f"x,y,z,rx,ry,rz,{six('q{}')}", np.degrees(ANGLES), {}),
        (f"x,y,z,rx,ry,rz,{six('J{} [°]')}", np.degrees(ANGLES), {}),
        (f"x,y,z,rx,ry,rz,{','.join(NAMES[::-1])}", ANGLES[:, ::-1], {}),
        (f"{six('value{}')},{six('q{}')}", ANGLES, {"columns": tuple(range(6)), "orientation": "rotvec"}),
        (f"{six('Actual Tcp Pose {}')},{six('Actual Q {}')}", ANGLES, {}),
    ],
    ids=range(8),
)
def test_angles_beside_poses_give_the_posture_and_no_tool(header, angles, flags, tmp_path):
    source = read(tmp_path, header, [POSES, angles], **flags)
    assert_taught(source)
    assert np.allclose(source.points, PLACES) and not re.search("actual_q|q0|Actual", " ".join(source.notices))


def test_a_recording_is_taught_without_angles_and_a_plain_table_is_not(tmp_path):
    source = read(tmp_path, six("actual_TCP_pose_{}"), [POSES])
    assert source.is_taught and not source.needs.has_posture
    assert not read(tmp_path, f"x,y,z,{six('q{}')}", [PLACES], "{},,,,,,").is_taught


@pytest.mark.parametrize(
    ("names", "is_kept"), [("x,y,z,a,b,c", False), (six("actual_TCP_pose_{}"), False), ("x,y,z,px,py,pz", True)]
)
def test_chosen_columns_are_read_alone_unless_the_header_left_the_position_open(names, is_kept, tmp_path):
    source = read(tmp_path, f"{names},{six('actual_q_{}')}", [POSES, ANGLES], columns=(0, 1, 2))
    assert source.needs.has_posture == is_kept != any("actual_q_*" in notice for notice in source.notices)


def test_a_goal_and_a_path_in_a_workpieces_frame_have_no_posture(tmp_path):
    goal = read(tmp_path, f"target_x,target_y,target_z,x,y,z,{six('q{}')}", [PLACES, PLACES, ANGLES], columns=(0, 1, 2))
    part = read(tmp_path, f"frame_id,x,y,z,{six('q{}')}", [PLACES, ANGLES], "part,{}", has_origin=True)
    assert not (goal.needs.has_posture or part.needs.has_posture) and "give no posture" in part.notices[0]


def test_angles_that_are_not_in_their_named_unit_are_refused(tmp_path):
    with pytest.raises(HplError, match=r"line 2: an angle of 297\.9.* rad is over a turn; name the right unit"):
        read(tmp_path, f"x,y,z,{six('q{}_rad')}", [PLACES, np.degrees(ANGLES)])


@pytest.mark.parametrize(("frame", "signs"), [("base", 1), ("base_link", [-1, -1, 1])])
def test_positions_without_an_orientation_get_that_of_the_angles(frame, signs, tmp_path):
    table = f"frame_id,x,y,z,{six('q{}')}", [PLACES * signs, ANGLES], frame + ",{}"
    source = read(tmp_path, *table)
    assert_taught(source)
    assert_turns(source)
    assert read(tmp_path, *table, orientation="none").attitudes is None
    with pytest.raises(HplError, match=r"not a tube file.* by `hpl tube"):
        load_tube(tmp_path / "log.csv")


def test_angles_in_rows_of_their_own_are_those_at_the_first_pose(tmp_path):
    rows = [
        ",".join(map(str, [*[""] * 3, *ANGLES[n]] if n % 2 == 0 or n < 3 else [*PLACES[n], *[""] * 6]))
        for n in range(11)
    ]
    (tmp_path / "log.csv").write_text("\n".join([f"x,y,z,{','.join(NAMES)}", *rows]))
    assert_taught(read_source(tmp_path / "log.csv", HINTS), ANGLES[3])


def message(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def time(kind, seconds):
    return message(f"builtin_interfaces/{kind}", *divmod(round(seconds * 1e9), 10**9))


def header(seconds):
    return message("std_msgs/Header", time("Time", seconds), "base")


def states(angles, start):
    """With the times at which they are received [s]. So are `poses`, which take longer to arrive."""
    empty = np.zeros(0)
    return [
        (100 + n / 10, message("sensor_msgs/JointState", header(start and start + n / 10), NAMES, row, empty, empty))
        for n, row in enumerate(angles)
    ]


def poses(start):
    def pose(n):
        parts = message("geometry_msgs/Point", *PLACES[n]), message("geometry_msgs/Quaternion", *TURNS[n].as_quat())
        return message("geometry_msgs/PoseStamped", header(start + n / 10), message("geometry_msgs/Pose", *parts))

    return [(100.05 + n / 10, pose(n)) for n in range(4, 11)]


def trajectory(angles, times):
    points = [
        message("trajectory_msgs/JointTrajectoryPoint", row[::-1].copy(), *[np.zeros(0)] * 3, time("Duration", seconds))
        for row, seconds in zip(angles, times, strict=True)
    ]
    return {"/plan": [(1, message("trajectory_msgs/JointTrajectory", header(0), NAMES[::-1], points))]}


def read_bag(tmp_path, topics, **flags):
    bag = tmp_path / f"bag{len(list(tmp_path.iterdir()))}"
    writer = BagWriter(bag, {topic: messages[0][1].__msgtype__ for topic, messages in topics.items()})
    for topic, messages in topics.items():
        for seconds, content in messages:
            writer.write(topic, round(seconds * 1e9), bytes(STORE.serialize_cdr(content, content.__msgtype__)))
    writer.close()
    return read_bag_source(bag, replace(HINTS, **flags))


def test_joint_states_keep_their_posture_and_bring_no_speed(tmp_path):
    source = read_bag(tmp_path, {"/joint_states": states(ANGLES, 50)})
    assert_taught(source, tcp=(0.0,) * 6)
    assert not source.channels


@pytest.mark.parametrize(("start", "first"), [(50, ANGLES[4]), (0, ANGLES[4:6].mean(axis=0))])
def test_poses_get_the_angles_at_their_first_stamp_or_else_at_its_arrival(start, first, tmp_path):
    assert_taught(read_bag(tmp_path, {"/joint_states": states(ANGLES, start), "/tcp": poses(50)}, topic="tcp"), first)


def test_of_two_arms_the_poses_get_the_angles_of_their_own_namespace(tmp_path):
    arms = {"/left/joint_states": states(-ANGLES, 50), "/right/joint_states": states(ANGLES, 50)}
    assert_taught(read_bag(tmp_path, arms | {"/right/tcp/pose": poses(50)}, topic="/right/tcp/pose"), ANGLES[4])
    with pytest.raises(HplError, match="may each hold the posture of /tcp; give one of those as --topic"):
        read_bag(tmp_path, arms | {"/tcp": poses(50)}, topic="/tcp")


@pytest.mark.parametrize("scale", [1.0, 0.5])
def test_a_trajectory_keeps_the_time_of_each_move_and_each_standstill(scale, tmp_path):
    spun = ANGLES[10] + [0, 0, 0, 0, 0, 1]
    angles, times = [ANGLES[0], ANGLES[5], ANGLES[5], ANGLES[10], spun, spun], [1, 4, 4.5, 5, 7, 7.25]
    source = read_bag(tmp_path, trajectory(angles, times), scale=scale)
    assert_taught(source, tcp=(0.0,) * 6)
    tube = replace(source, points=scale * source.points).tube(np.full(len(source.points), 0.01))
    tube = simplify(tube, True, 0.002).checked()
    speeds, seconds = tube.channels["top_speed"][:-1], np.diff(tube.stations) / tube.channels["top_speed"][:-1]
    taken = np.add.reduceat(seconds, np.flatnonzero(np.diff(speeds, prepend=0))) / [3, 0.5, 2]
    assert ((taken > 0.995) & (taken < 1.021)).all() and "speed" not in tube.channels and source.seconds == 6.25
    assert tube.dwells[tube.dwells > 0].tolist() == [0.5, 0.25] and tube.dwells[-1] == 0.25
    assert np.allclose(tube.points[tube.dwells.argmax()], scale * PLACES[5])


def test_a_dense_trajectory_at_an_even_pace_has_few_speeds(tmp_path):
    source = read_bag(tmp_path, trajectory(np.linspace(ANGLES[0], ANGLES[1], 200), np.linspace(0, 2, 200)))
    assert len(set(source.channels["top_speed"])) <= 3 and "dwell" not in source.channels


def test_a_trajectory_without_times_has_no_speeds_and_one_that_goes_back_in_time_is_refused(tmp_path):
    assert not read_bag(tmp_path, trajectory(ANGLES[:3], [0, 0, 0])).channels
    with pytest.raises(HplError, match=r"point 3 is not later than the one before; .* --speed none"):
        read_bag(tmp_path, trajectory(ANGLES[:3], [0, 2, 1]))
    assert not read_bag(tmp_path, trajectory(ANGLES[:3], [0, 2, 1]), speed="none").channels
