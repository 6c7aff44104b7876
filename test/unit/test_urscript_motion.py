"""URScript's blends, times and postures."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from converting import converted, flange, gap, millimetres, on_length, refusal, swing
from scipy.spatial.transform import Rotation
from test_urscript import CORNERS, PLAIN, A, B, C, Q, R, pose_at

from hpl_ros.arm.kinematics import tool_pose
from hpl_ros.arm.series import ARMS
from hpl_ros.tube import schema

pytestmark = pytest.mark.lowest

BLENDED = f"movel({A})\nmovel({B}, v=0.1, r=0.03)\n"
OTHER = [0.4, -1.7, -1.8, -1.2, 1.5, -4.0]  # with the other shoulder, elbow and wrist, and wound


def down(x, y, spin=0.0):
    return f"p{[x, y, 0.2, *Rotation.from_euler('xz', [math.pi, spin]).as_rotvec().tolist()]}"


def driven_seconds(tube, acceleration=1.0):
    """From rest to rest, as fast as its speeds allow."""
    stations = np.linspace(0, tube.end, 4001)
    rows, step = tube.stations.searchsorted((stations[1:] + stations[:-1]) / 2) - 1, stations[1]
    limits = np.array([tube.speeds * np.append(tube.spans / (tube.lengths + 1e-12), 0), tops(tube)])
    squares = np.where(limits > 0, limits, 9.0).min(axis=0)[rows] ** 2
    squares, rise = np.concatenate([[0], np.minimum(squares[1:], squares[:-1]), [0]]), 2 * acceleration * stations
    squares = np.minimum.accumulate(squares - rise) + rise
    speeds = np.sqrt(np.abs(np.minimum.accumulate((squares + rise)[::-1])[::-1] - rise))
    return (2 * step / (speeds[1:] + speeds[:-1])).sum()


def tops(tube):
    return tube.channels.get(schema.TOP_SPEED, 0 * tube.width)


@pytest.mark.parametrize("width", [0.002, 0.1])
def test_an_output_switches_where_a_blend_begins_whatever_the_width(width, hpl):
    program = f"movel({A})\nset_digital_out(0, True)\nmovel({B}, r=0.03)\nset_digital_out(0, False)\nmovel({C})"
    assert on_length(converted(hpl, program, "--width", width)[0]) == pytest.approx(0.07, abs=1e-5)


@pytest.mark.parametrize(
    ("function", "y"), [("get_target_tcp_pose", 70), ("get_actual_tcp_pose", 70), ("get_target_waypoint", 100)]
)
def test_in_a_blend_the_tool_is_at_its_entry(function, y, hpl):
    relative = f"movel(pose_add({function}(), p[0.1, 0, 0, 0, 0, 0]))"
    assert millimetres(converted(hpl, BLENDED + relative)[0])[-1] == [-400, y, 200]
    assert millimetres(converted(hpl, f"{BLENDED}sleep(1)\n{relative}")[0]) == CORNERS


def test_a_place_in_a_blend_that_is_not_known_is_refused(hpl):
    assert "line 3: movel is decided" in refusal(hpl, f"movej({Q})\nmovej({R}, r=0.05)\nmovel(get_actual_tcp_pose())")
    assert "line 3: stopj() brakes in a blend" in refusal(hpl, f"{BLENDED}stopj(2)\nmovel({C})")


def test_blends_that_overlap_are_told_with_their_line(hpl):
    program = f"{BLENDED}movel({C}, r={{}})\nmovel({A})"
    assert "overlap" not in converted(hpl, program.format(0.07))[1]
    output = converted(hpl, program.format(0.08))[1]
    assert "line 3: the blends at this move's ends overlap" in output and "imply" not in output


def test_sync_takes_its_time_but_a_lone_one_does_not_stop_a_blend(hpl):
    wait = "i = 0\nwhile i < 150:\nsync()\ni = i + 1\nend\n"
    tube, _ = converted(hpl, f"{BLENDED}set_digital_out(0, True)\n{wait}set_digital_out(0, False)\nmovel({C})")
    assert tube.dwells[tube.dwells > 0].tolist() == [0.3] and tube.dwells @ tube.outputs["do0"] == 0.3
    tube, _ = converted(hpl, f"{BLENDED}sync()\nset_digital_out(0, True)\nmovel({C})")
    assert not tube.dwells.any() and tube.turns.max() < 10
    tube, _ = converted(hpl, f"{BLENDED}set_digital_out(0, True)\nsync()\nset_digital_out(0, False)\nmovel({C})")
    assert tube.dwells @ tube.outputs["do0"] == 0.002


@pytest.mark.parametrize(
    ("moves", "seconds"),
    [
        (f"movej({Q})\nmovej({R}, t=5)", 5),
        (f"movej({Q})\nmovej({R}, a=0.05, v=0.1)", 7 + 2),
        (f"movej({Q})\nmovej({R}, a=0.1)", 2 * math.sqrt(7)),
        (f"movej({Q})\nmovej({[*Q[:5], 2.2]}, a=0.8, v=0.4)", 5 + 0.5),
        (f"movel({A})\nmovel({B}, a=0.05, v=0.05)", 2 + 1),
        (f"movel({A})\nmovel({B}, a=0.5, v=0.2)", 0.5 + 0.4),
        (f"movel({A})\nmovel({B}, a=0.7, v=1)", 2 * math.sqrt(1 / 7)),
        ("".join(f"movep({down(-0.5, y / 200)}, 0.02, 0.04, 0.001)\n" for y in range(41)), 5 + 2),
        (f"movel({down(-0.5, 0)})\nmovel({down(-0.5, 0, 1)}, a=0.2, v=0.2)", 5 + 1),
        (f"movel({down(-0.5, 0)})\nmovel({down(-0.5, 0.0001, 1)}, t=4)", 4),
        (f"movel({down(-0.5, 0)})\nmovel({down(-0.5, 0.02, 1)}, v=0.05)", 5),
    ],
    ids=range(11),
)
def test_a_move_takes_its_authors_time(moves, seconds, hpl):
    tube, _ = converted(hpl, moves)
    assert 0.93 < driven_seconds(tube) / seconds < 1.1
    assert tube.speeds.any() == ("movej" not in moves and "t=" not in moves)


def test_only_a_gentle_move_gets_ramps_and_only_where_it_stops(hpl):
    assert not tops(converted(hpl, PLAIN)[0]).any()
    tube, _ = converted(hpl, f"movel({A})\nmovel({B}, a=0.05, v=0.05, r=0.04)\nmovel({C}, v=0.05)", "--width", 0.05)
    assert (np.diff(tops(tube)[:3]) > 0).all() and not tops(tube)[3:].any() and (tube.speeds[:-1] == 0.05).all()
    assert tube.stations[3] == pytest.approx(0.025)  # v^2 / 2a


def test_a_blend_that_is_too_tight_for_the_speed_is_a_stop(hpl):
    output = converted(hpl, f"movel({A})\nmovel({B}, a=0.1, v=0.1, r=0.0001)\nmovel({C}, a=0.1, v=0.1)")[1]
    assert "imply 4.0 s" in output


def test_a_joint_move_is_no_faster_than_the_arms_joints(hpl):
    tube, _ = converted(hpl, f"movej({Q})\nmovej({[*Q[:5], 3.2]}, a=80, v=30)")
    assert tops(tube)[0] == pytest.approx(0.1 * math.pi, rel=0.021)


def test_a_timed_move_that_goes_nowhere_is_a_dwell(hpl):
    assert converted(hpl, f"movel({A})\nmovel({B})\nmovel({B}, t=1.5)\nmovel({C})")[0].dwells.tolist() == [0, 1.5, 0]


def test_no_time_is_told_where_the_manual_leaves_it_open(hpl):
    assert "imply" not in converted(hpl, f"movel({down(-0.5, 0)})\nmovel({down(-0.5, 0, 1)})")[1]


NEXT = np.add(OTHER, [0.3, 0.1, 0, -0.1, 0, 0.2]).tolist()
WOUND = "".join(f"movel({pose_at([*OTHER[:5], angle])})\n" for angle in (-4.0, -1.5, 1.0, 3.5))
TAUGHT = {
    "movej": f"movej({OTHER})\nmovej({NEXT})",
    "movel": f"movel({OTHER})\nmovel({pose_at(NEXT)})",
    "qnear": f"movej(get_inverse_kin({pose_at(OTHER)}, {np.round(OTHER).tolist()}))\nmovel({pose_at(NEXT)})",
    "PolyScope's": f"global W_p={pose_at(OTHER)}\nglobal W_q={OTHER}\nmovel(W_p)\nmovel({pose_at(NEXT)})",
    "a later waypoint": f"W_p={pose_at(NEXT)}\nW_q={NEXT}\nmovel({pose_at(OTHER)})\nmovel(W_p)",
    "after the wrist has wound": f"{WOUND}sleep(1)\nset_digital_out(0, True)\nmovej({[*NEXT[:5], 3.6]})",
    "after a joint move to a pose": f"movej({pose_at(OTHER)})\nmovej({pose_at(NEXT)})\nmovej({OTHER})",
}


@pytest.mark.parametrize("form", TAUGHT)
def test_the_tube_starts_in_the_taught_posture(form, hpl):
    tube, output = converted(hpl, TAUGHT[form])
    assert tube.needs.first_joints == pytest.approx(OTHER, abs=1e-5) and "elbow up" not in output


def test_a_program_with_no_joint_angles_has_no_posture(hpl):
    turned = f"movej({A})\nmovej({B})\nq = get_actual_joint_positions()\nq[5] = q[5] + 1\nmovej(q)"
    assert [converted(hpl, program)[0].needs.first_joints for program in (PLAIN, turned)] == [None, None]


def test_one_arc_that_winds_the_base_by_over_half_a_turn_is_traced(hpl):
    first, via, last = ([angle, *Q[1:]] for angle in (-2.0, 0.0, 2.0))
    arc = f"movec({pose_at(via)}, {pose_at(last)}, mode=1)\n"
    tube, _ = converted(hpl, f"movel({pose_at(first)})\n{arc}movej({[2.1, *Q[1:]]})")
    assert tube.needs.first_joints == pytest.approx(first, abs=1e-5)
    tube, _ = converted(hpl, f"movej({first})\n{arc}movej({[2.1, *Q[1:]]})")
    assert tube.rotations.sum() == pytest.approx(4.1, abs=1e-3)


def test_a_joint_move_to_another_branch_is_the_joints_line(hpl):
    flipped = [*R[:4], 1.2, R[5]]
    tube, _ = converted(hpl, f"movej({Q})\nmovel({pose_at(R)})\nmovej({flipped})")
    assert gap(tube.points[1:], swing(R, flipped)) < 5e-5


def test_the_inverse_kinematics_are_the_nearest_and_take_a_tool(hpl):
    near = [*R[:4], 0.05, R[5]]  # just across the wrist's singularity from the solution
    target = [*R[:4], -0.3, R[5]]
    for tool in ("1e-6, 1e-6, p[0, 0, 0.1, 0, 0, 0]", "tcp=p[0, 0, 0.1, 0, 0, 0]"):
        tube, _ = converted(hpl, f"movej({Q})\nmovej(get_inverse_kin({pose_at(target, 0.1)}, {near}, {tool}))")
        assert gap(tube.points, swing(Q, target)) < 5e-5


def test_a_program_that_was_taught_on_another_arm_gets_that_arm_proposed(hpl):
    place, turn = tool_pose(ARMS["ur16e"], Q)
    pose = f"p{[*(place + 0.002).tolist(), *Rotation.from_matrix(turn).as_rotvec().tolist()]}"
    taught = f"W_p={pose}\nW_q={Q}\nmovel(W_p)\nmovel(pose_add(W_p, p[0, 0.1, 0, 0, 0, 0]))"
    for program in (taught, f"\n\n  # Program generated by RoboDK v5.9 for UR16e on 1/2/2025\nmovej({Q})\nmovej({R})"):
        Path("arm.yaml").write_text(re.search(r"line 3: .*`(robot: ur16e)`", refusal(hpl, program))[1])
        tube, output = converted(hpl, program, "--config", "arm.yaml")
        assert tube.needs.first_joints == pytest.approx(Q, abs=0.02) and "notice: in.txt: line" not in output


def test_a_program_for_an_arm_that_we_lack_keeps_its_poses_and_its_branch(hpl):
    place, turn = flange(OTHER)
    pose = f"p{[*(place - [0, 0, 0.056]).tolist(), *turn.as_rotvec().tolist()]}"  # as on a UR5 of the CB3 series
    tube, output = converted(hpl, f"movej(get_inverse_kin({pose}, qnear={OTHER}))\nmovel({pose_at(NEXT)})")
    differ = np.abs(np.subtract(tube.needs.first_joints, OTHER)).max()
    assert tube.points[0] == pytest.approx(place - [0, 0, 0.056], abs=1e-6) and differ < 0.2
    assert f"differ by up to {differ:.2f} rad" in output
