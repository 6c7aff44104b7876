"""Logs and bags: joint angles, time stamps, frames and other topics. Each hint is tested by following it."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from converting import angle_to, converted, flange, gap, proposed, refusal, swing
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from hpl_ros.formats import load_tube
from hpl_ros.records.bags.writer import BagWriter

pytestmark = pytest.mark.lowest

ANGLES = np.array([[0.3, -1.4, 1.8, -1.9, -1.5, 0.2], [-0.1, -1.1, 1.3, -1.6, -1.2, 0.9]])
NAMES = [f"{name}_joint" for name in ("shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3")]
SORTED = [2, 1, 0, 3, 4, 5]  # as ROS lists them
PLACES = np.array([[-0.5, -0.1, 0.25], [-0.45, 0.0, 0.25], [-0.5, 0.1, 0.3]])
TURNS = Rotation.from_rotvec([[3.0, 0.3, 0], [3.0, 0, 0.2], [2.8, -0.4, 0]])
HALF = Rotation.from_euler("z", np.pi)
POSES = np.hstack([PLACES, TURNS.as_quat()])
IN_BASE_LINK = np.hstack([HALF.apply(PLACES), (HALF * TURNS).as_quat()])


def table(header, row, values):
    """In `row`, {v} stands for a row's values, and {n} for its count."""
    rows = (row.format(n=n, v=",".join(map(repr, numbers))) for n, numbers in enumerate(np.asarray(values).tolist()))
    return "\n".join(filter(None, [header, *rows, ""])) + "\n"


def assert_swings(tube, tool=0.0):
    assert gap(tube.points, swing(*ANGLES, tool)) < 2e-4 and angle_to(tube, -1, flange(ANGLES[1])[1]) < 1e-6


def assert_poses(tube):
    assert np.allclose(tube.points, PLACES) and max(angle_to(tube, row, TURNS[row]) for row in range(3)) < 1e-9


LISTED = ",".join(NAMES[at] for at in SORTED)
JOINTS = {
    "alone": table("", "{v}", ANGLES),
    "in degrees, with decimal commas": table("", "{v}", np.degrees(ANGLES)).replace(",", ";").replace(".", ","),
    "after a time": table("", "{n}.5,{v}", ANGLES),
    "between a stamp and speeds": table("", "1700000000,{n}00000001,{v},0,0,0,0,0,0", ANGLES),
    "RTDE": table(
        ",".join(f"{kind}_{n}" for kind in ("target_q", "actual_qd", "actual_q") for n in range(6)),
        "0," * 12 + "{v}",
        ANGLES,
    ).replace(",", " "),
    "beside their limits, and a goal": table(
        ",".join(
            ["target_pos_x,target_pos_y,target_pos_z", *(f"{n}_{k}" for k in ("pos_limit", "pos") for n in NAMES)]
        ),
        "0.5,0.{n},0.2," + "6," * 6 + "{v}",
        ANGLES,
    ),
    "numbered": table(
        "date,J1 [deg],J2 [deg],J3 [deg],J4 [deg],J5 [deg],J6 [deg]", "2025-01-0{n},{v}", np.degrees(ANGLES)
    ),
    "as on the pendant": table("Base,Shoulder,Elbow,Wrist 1,Wrist 2,Wrist 3", "{v}", ANGLES).encode("utf-16"),
    "PlotJuggler": table(
        ",".join(
            ["__time", *(f"/joint_states/{NAMES[at]}/{part}" for part in ("position", "effort") for at in SORTED)]
        ),
        "{n}.1,,,,,,,,,,,,\n{n}.2,{v},1,1,1,1,1,1",
        ANGLES[:, SORTED],
    ),
    "rostopic": table(
        "%time,field.header.frame_id,"
        + ",".join(f"field.{part}{n}" for part in ("name", "position") for n in range(6)),
        f"17{{n}}0000000000000000,,{LISTED},{{v}}\n17{{n}}0000000000000001,,finger_joint,0.1",
        ANGLES[:, SORTED],
    ),
    "ros2 topic echo": table(
        "", f"17,{{n}},base_link,{LISTED},finger_joint,{{v}},0.1,0,0,0,0,0,0,0", ANGLES[:, SORTED]
    ),
}


@pytest.mark.parametrize("form", JOINTS)
def test_the_hint_for_joint_angles_leads_to_the_flanges_motion(form, hpl):
    flags = proposed(refusal(hpl, JOINTS[form]))
    assert flags[0] == "--joints"
    assert_swings(converted(hpl, JOINTS[form], *(flag.replace("UNIT", "rad") for flag in flags))[0])


def test_joint_angles_move_the_tool_of_the_settings_and_keep_their_job(hpl):
    Path("tool.yaml").write_text("tool_offset: 0.15")
    log = table("q1,q2,q3,q4,q5,q6,do0,dwell", "{v},1,2", ANGLES)
    tube, _ = converted(hpl, log, "--joints", "rad", "--config", "tool.yaml")
    assert_swings(tube, 0.15)
    assert tube.outputs["do0"].all() and tube.dwells.sum() == 4


def test_an_angle_that_wraps_in_a_dense_log_is_no_turn(hpl):
    angles = np.tile(ANGLES[0], (50, 1))
    angles[:, 5] = (np.linspace(2.9, 3.4, 50) + np.pi) % (2 * np.pi) - np.pi
    assert converted(hpl, table("", "{v}", angles), "--joints", "rad")[0].rotations.sum() == pytest.approx(0.5)


def test_angles_that_are_taken_for_lengths_or_for_radians_get_the_right_flag(hpl):
    assert_swings(converted(hpl, JOINTS["alone"], *proposed(refusal(hpl, JOINTS["alone"], "--columns", "1,2,3")))[0])
    assert "give --joints deg" in refusal(hpl, JOINTS["numbered"], "--joints", "rad")
    assert "7 joints" in refusal(hpl, table("j1,j2,j3,j4,j5,j6,j7", "{v},0", ANGLES))


@pytest.mark.parametrize("stamp", ["170000000{n}.25", "170000000{n}000000000", "{n}0.5", "1700000000,{n}00000001"])
@pytest.mark.parametrize("order", ["xyzw", "wxyz"])
def test_a_time_stamp_is_no_length_and_either_order_of_a_quaternion_is_offered(stamp, order, hpl):
    log = table("", stamp + ",{v}", POSES[:, [0, 1, 2, *(3 + "xyzw".index(part) for part in order)]])
    output = refusal(hpl, log, "--columns", "1,2,3")
    assert "a time" in output and "mm" not in output and "--orientation" in output
    assert np.allclose(converted(hpl, log, *proposed(output))[0].points, PLACES)
    output = refusal(hpl, log)
    assert "quat-xyzw if w is last, or quat-wxyz if it is first" in output
    columns = re.search(r"give --columns (\S+)", output)[1]
    assert_poses(converted(hpl, log, "--columns", columns, "--orientation", f"quat-{order}")[0])


def test_a_position_after_its_quaternion_is_found(hpl):
    log = table("", "{v}", POSES[:, [3, 4, 5, 6, 0, 1, 2]])
    assert np.allclose(converted(hpl, log, *proposed(refusal(hpl, log)))[0].points, PLACES)


@pytest.mark.parametrize(
    "log",
    [
        table("", "{v}", TURNS.as_quat()),
        table("", "{v}", np.hstack([PLACES] * 4)),
        table("rx,ry,rz", "{v}", TURNS.as_rotvec()),
        table("x wanted,x reached,y wanted", "{v}", PLACES),
        table("", "{v}", TURNS.as_rotvec()),
        table("MODULE a", "MoveL [[{v}],[1,0,0,0]], v100, z1;", PLACES),
        table("DEF a()", "LIN {{X {n}, Y 2 , Z 3 , A 0 }}", PLACES),
    ],
    ids=["quaternions", "wide", "named rotations", "other axes", "rotations", "RAPID", "KRL"],
)
def test_no_values_are_proposed_where_nothing_speaks_for_them(log, hpl):
    output = refusal(hpl, log)
    assert "`--" not in output or re.search("I,J,K|UNIT", " ".join(proposed(output)))


def pose_names(topic):
    return ",".join([*(f"{topic}position/{a}" for a in "xyz"), *(f"{topic}orientation/{a}" for a in "xyzw")])


def stamped(frame, values):
    return table(
        f"%time,field.header.frame_id,{pose_names('field.pose.').replace('/', '.')}", f"{{n}},{frame},{{v}}", values
    )


@pytest.mark.parametrize(
    ("log", "flags"),
    [
        (stamped("base", POSES), ()),
        (stamped("base_link", IN_BASE_LINK), ()),
        (stamped("/left_base_link", IN_BASE_LINK), ()),
        (stamped("base_link", POSES), ("--frame", "base")),
        (stamped("world", IN_BASE_LINK), ("--frame", "base_link")),
        (table("x,y,z,qx,qy,qz,qw", "{v}", IN_BASE_LINK), ("--frame", "base_link")),
        (
            table("", "17,{n},base_link,{v}", IN_BASE_LINK),
            ("--columns", "4,5,6,7,8,9,10", "--orientation", "quat-xyzw"),
        ),
        (table(pose_names("/tf/base_link/tool0/").replace("position", "translation"), "{v}", IN_BASE_LINK), ()),
        (table(f"__time,/force,{pose_names('/my_arm/pose/')}", "{n},3,,,,,,,\n{n},,{v}", POSES), ()),
        (table("Fx,Tx,Ty,Tz,Px,Py,Pz,Qx,Qy,Qz,Qw", "1," + "nan," * 9 + "nan\n1,2,3,4,{v}", POSES), ()),
    ],
    ids=range(10),
)
def test_a_log_of_poses_arrives_in_base(log, flags, hpl):
    assert_poses(converted(hpl, log, *flags)[0])


def test_a_frame_that_is_unknown_or_changes_is_refused(hpl):
    assert proposed(refusal(hpl, stamped("world", POSES)))[0] == "--frame"
    assert "line 3: the frame changes" in refusal(hpl, stamped("camera{n}", POSES))


def test_a_tube_file_in_base_link_is_turned_too(hpl):
    Path("t.csv").write_text(table("frame_id,width,x,y,z,qx,qy,qz,qw", "base_link,0.01,{v}", IN_BASE_LINK))
    assert_poses(load_tube("t.csv"))


def test_the_hint_for_two_topics_has_the_first_ones_own_orientation(hpl):
    log = table(f"{pose_names('/tcp/')},{pose_names('/goal/')}", "{v},,,,,,,\n,,,,,,,1,1,1,0,0,0,1", POSES)
    assert_poses(converted(hpl, log, *proposed(refusal(hpl, log)))[0])


def test_a_row_with_part_of_a_position_is_refused(hpl):
    assert "line 3: y is empty" in refusal(hpl, "t,px,py,pz\n0,0.1,0.2,0.3\n1,0.1,,0.3\n2,0.2,0.2,0.3\n")


STORE = get_typestore(Stores.ROS2_JAZZY)


def message(kind, *fields, store=STORE):
    package, name = kind.split("/")
    return store.types[f"{package}/msg/{name}"](*fields)


def header(frame):
    return message("std_msgs/Header", message("builtin_interfaces/Time", 0, 0), frame)


def pose(row, store=STORE):
    parts = (
        message("geometry_msgs/Point", *row[:3], store=store),
        message("geometry_msgs/Quaternion", *row[3:], store=store),
    )
    return message("geometry_msgs/Pose", *parts, store=store)


def joint_state(names, angles):
    return message("sensor_msgs/JointState", header(""), names, np.array(angles), np.zeros(0), np.zeros(0))


STAMPED = [message("geometry_msgs/PoseStamped", header("base_link"), pose(row)) for row in IN_BASE_LINK]
TOPICS = {
    "/tcp": STAMPED,
    "/plan": [message("nav_msgs/Path", header("base_link"), poses) for poses in (STAMPED[:2], STAMPED)],
    "/joint_states": [
        joint_state([f"ur_{NAMES[at]}" for at in SORTED], ANGLES[0, SORTED]),
        joint_state(["finger_joint"], [0.1]),
        joint_state(NAMES, ANGLES[1]),
    ],
    "/words": [message("std_msgs/String", "a")],
}


def mcap(topics):
    writer = BagWriter(Path("bag"), {topic: TOPICS[topic][0].__msgtype__ for topic in topics})
    for topic in topics:
        for time, content in enumerate(TOPICS[topic], 1):
            writer.write(topic, time, bytes(STORE.serialize_cdr(content, content.__msgtype__)))
    writer.close()
    return Path("bag")


def sqlite(topics):
    with rosbag2.Writer(Path("bag"), version=8) as writer:
        for topic in topics:
            connection = writer.add_connection(topic, TOPICS[topic][0].__msgtype__, typestore=STORE)
            for time, content in enumerate(TOPICS[topic], 1):
                writer.write(connection, time, STORE.serialize_cdr(content, content.__msgtype__))
    return Path("bag")


@pytest.mark.parametrize("write", [mcap, sqlite])
def test_each_topic_that_a_bags_hint_lists_gives_its_path(write, hpl):
    bag = write(TOPICS)
    assert re.findall(r"(/\w+) \(", refusal(hpl, bag)) == ["/joint_states", "/plan", "/tcp"]
    assert_swings(converted(hpl, bag, "--topic", "joint_states")[0])
    assert_poses(converted(hpl, bag, "--topic", "/plan")[0])
    assert "give --topic one of /joint_states" in refusal(hpl, bag, "--topic", "/words")
    shutil.rmtree(bag)  # its joint states are not those of these poses
    assert_poses(converted(hpl, write(["/tcp", "/plan"]), "--topic", "/tcp")[0])


def test_a_bag_with_one_path_needs_no_topic_and_a_run_says_how_to_convert_it(hpl):
    command = re.search("`hpl (.*)`", hpl("simulate", "--tube", mcap(["/tcp", "/words"]))[1])[1]
    assert hpl(*shlex.split(command))[0] == 0
    assert_poses(load_tube("bag_tube.csv"))


def test_a_bag_without_a_path_and_a_topic_without_a_bag_are_refused(hpl):
    assert "no topic has poses or joint states" in refusal(hpl, mcap(["/words"]))
    assert "leave out --topic" in refusal(hpl, JOINTS["alone"], "--topic", "/tcp")


@pytest.mark.slow
def test_the_hint_for_a_ros_1_bag_leads_to_its_path(hpl):
    old, kind = get_typestore(Stores.ROS1_NOETIC), "geometry_msgs/msg/Pose"
    with rosbag1.Writer(Path("old.bag")) as writer:
        connection = writer.add_connection("/tcp", kind, typestore=old)
        for time, row in enumerate(POSES, 1):
            writer.write(connection, time, old.serialize_ros1(pose(row, old), kind))
    program, *arguments = shlex.split(re.search("`(.*)`", refusal(hpl, Path("old.bag")))[1])
    subprocess.run([Path(sys.executable).with_name(program), *arguments], check=True)
    assert_poses(converted(hpl, Path(arguments[-1]))[0])


def test_a_position_gets_the_orientation_of_its_own_body_alone(hpl):
    turn = [f"rot_{part}" for part in "xyzw"]
    names = [f"{body}_{part}" for body in ("hand", "target") for part in ("pos_x", "pos_y", "pos_z", *turn)]
    log = table(",".join(names), "{v},0.5,0.{n},0.2,0,0,0,1", POSES)
    flags = shlex.split(re.search(r"`hpl tube (.*?)`", converted(hpl, log, "--columns", "1,2,3")[1])[1])
    Path("out.csv").unlink()
    assert_poses(converted(hpl, log, *flags)[0])
    bare = table(",".join(["x,y,z", *names[-4:]]), "{v},0,0,0,1", PLACES)
    Path("out.csv").unlink()
    assert not converted(hpl, bare)[0].is_oriented
