"""Recordings and tables that are no tube files, and what is taken out of their paths."""

import numpy as np
import pytest

from hpl_ros.common.errors import HplError
from hpl_ros.formats.reading import read_source
from hpl_ros.formats.simplify import simplify
from hpl_ros.formats.source import Hints
from hpl_ros.tube.geometry import Tube

pytestmark = pytest.mark.lowest

PATH = [[-0.5, -0.125, 0.25], [-0.375, 0.0, 0.125], [-0.5, 0.25, 0.25]]
POSE = " ".join(f"actual_TCP_pose_{index}" for index in range(6))


def table(header, row, factor=1):
    rows = (row.format(*(value * factor for value in point), n=n) for n, point in enumerate(PATH, 1))
    return "\n".join([header, *rows]) + "\n"


def read(tmp_path, content, **hints):
    path = tmp_path / "path.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_source(path, Hints(**{"width": 0.01} | hints))


RECORDING = table(f"timestamp {POSE.replace('actual', 'target')} {POSE}", "{n}.5 0 0 1 0 0 0 {} {} {} 3.1 0 0")
NAMED = {
    "record.py": RECORDING,
    "ur_rtde": RECORDING.replace(" ", ","),
    "a recording through a spreadsheet": RECORDING.replace(" ", ";").replace(".", ",").encode("utf-16"),
    "a pose as one list": table(f"timestamp {POSE}", '{n} "[{}, {}, {}, 3.1, 0, 0]"'),
    "only the target": table(POSE.replace("actual", "target"), "{} {} {} 3.1 0 0"),
    "no width": table("x,y,z", "{},{},{}"),
    "px": table("t,px,py,pz,vx,vy,vz", "{n},{},{},{},1,1,1"),
    "tcp_0": table("q_0,q_1,q_2,tcp_0,tcp_1,tcp_2,tcp_3,tcp_4,tcp_5", "1,2,3,{},{},{},3.1,0,0"),
    "tcp1": table("tcp1\ttcp2\ttcp3", "{}\t{}\t{}"),
    "x_pos": table("z_pos,x_pos,y_pos,force_x,force_y,force_z", "{2},{0},{1},1,1,1"),
    "TCPx": table("TCPx,TCPy,TCPz", "{},{},{}"),
    "rostopic": table("%time," + ",".join(f"field.pose.position.{axis}" for axis in "xyz"), "{n},{},{},{}"),
    "ParaView": table('"Points:0","Points:1","Points:2"', "{},{},{}"),
    "millimetres": table("Part 7\nNo;PosX [mm];PosY [mm];PosZ [mm]", "{n};{};{};{}", 1000),
    "units twice, in a code fence": table("```\nx_cm,y_cm,z_cm\ncm,cm,cm", "{},{},{}", 100) + "```",
    "a row of units": table("X,Y,Z\ncm,cm,cm", "{},{},{}", 100),
}
NUMBERED = {
    "poses": (table("", "{}, {}, {}, 3.14, 0, 0"), "--columns 1,2,3"),
    "spaces and decimal commas": (table("", "{} {} {}").replace(".", ","), "--columns 1,2,3"),
    "URScript poses": (table("", "p[{}, {}, {}, 3.14, 0, 0]"), "--columns 1,2,3"),
    "labels": (table("", "G{n},{},{},{}"), "--columns 2,3,4"),
    "titles and a count": (table("Rim,,,,,,\nRev,2,,,,,", "{n},{},{},{},0,0,1", 1000), "--columns 2,3,4 --unit mm"),
    "other names": (table("east (mm),north (mm),up (mm)", "{},{},{}", 1000), "--columns 1,2,3"),
    "two positions": (table("cmd_x,cmd_y,cmd_z,tcp_x,tcp_y,tcp_z", "{},{},{},0,0,{n}"), "--columns 1,2,3"),
    "a name twice": (table("x,y,z,x", "{},{},{},{n}"), "--columns 1,2,3"),
    "z by another name": (table("x,y,note,height", "{},{},a,{}"), "--columns 1,2,4"),
}


@pytest.mark.parametrize("form", NAMED)
def test_named_columns_give_the_path(form, tmp_path):
    source = read(tmp_path, NAMED[form])
    assert source.points.tolist() == PATH and not source.questions and not source.is_tube_file


@pytest.mark.parametrize("form", NUMBERED)
def test_what_is_unclear_is_asked_and_the_proposed_flags_settle_it(form, tmp_path):
    content, flags = NUMBERED[form]
    assert " ".join(question.flag for question in read(tmp_path, content).questions) == flags
    columns = tuple(int(number) - 1 for number in flags.split()[1].split(","))
    source = read(tmp_path, content, columns=columns, unit="mm" if "--unit" in flags else "")
    assert source.points.tolist() == PATH and not source.questions


@pytest.mark.parametrize(
    ("content", "hints", "told"),
    [
        (RECORDING, {}, False),
        (NAMED["tcp_0"], {}, False),
        (table("px,py,pz,i,j,k", "{},{},{},0,0,1"), {}, True),
        (NUMBERED["poses"][0], {"columns": (0, 1, 2)}, True),
        (NAMED["px"], {}, False),
        (NAMED["x_pos"], {}, False),
    ],
)
def test_an_orientation_that_is_not_read_gets_a_notice(content, hints, told, tmp_path):
    assert any("orientation" in notice for notice in read(tmp_path, content, **hints).notices) == told


@pytest.mark.parametrize(
    ("content", "hints", "words"),
    [
        (RECORDING + "4.5 0 0 1 0 0 0 -0.5 0.3 0.", {}, "line 5: 10 of 13 values"),
        (RECORDING, {"unit": "mm"}, "RTDE records metres"),
        (NAMED["millimetres"], {"unit": "in"}, "it is in mm, not in in"),
        (table("px_ft,py_ft,pz_ft", "{},{},{}"), {}, "line 1: column px_ft has the unknown unit"),
        ("1,2,oops\n4,5,6\n7,8,9\n", {"columns": (0, 1, 2)}, "line 1: z is `oops`"),
        ("(1),(2),4\n4,5,6\n7,8,9\n", {"columns": (0, 1, 2)}, "line 1: x is"),
        ("time stamp x y z speed\n1 0 0 0 1\n2 1 0 0 1\n", {}, "line 2: 5 values under 6 names"),
        ("1,2,4\n4,5,6,7\n", {"columns": (0, 1, 2)}, "line 2: more values than columns"),
        ("1,2,4,1\n4,5,6\n", {"columns": (0, 1, 2)}, "line 2: 3 of 4 values"),
        ("1,2,4\n4,5,6\n", {"columns": (2, 3, 4)}, "check --columns"),
        ("0,1,2\n0.5,0.1,0.2\n0.5,0.2,0.2\n", {"columns": (0, 1, 2)}, "line 1 may be a header"),
        ("-0.5,0,120\n-0.5,0.2,300\n", {"columns": (0, 1, 2)}, "another unit"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(content, hints, words, tmp_path):
    with pytest.raises(HplError, match=words):
        read(tmp_path, content, **hints)


def distances(points, line):
    """From each point to a polyline."""
    offsets, sides = points[:, None] - line[:-1], np.diff(line, axis=0)
    shares = ((offsets * sides).sum(axis=2) / ((sides**2).sum(axis=1) + 1e-30)).clip(0, 1)
    return np.linalg.norm(offsets - shares[..., None] * sides, axis=2).min(axis=1)


def length(line):
    return np.linalg.norm(np.diff(line, axis=0), axis=1).sum()


@pytest.mark.parametrize("seed", range(4))
def test_standstills_and_noise_go_but_corners_and_reversals_stay(seed):
    corners = np.array([[-0.5, 0, 0.2], [-0.5, 0.1, 0.2], [-0.5, 0.1, 0.15], [-0.5, 0.1, 0.2], [-0.5, 0.05, 0.2]])
    moves = np.repeat([0, 1] * 4 + [0], 500).cumsum() / 500  # the tool rests at every corner
    clean = np.column_stack([np.interp(moves, range(5), along) for along in corners.T])
    recorded = clean + np.random.default_rng(seed).normal(0, 3e-5, clean.shape)
    points = simplify(Tube(recorded, np.full(len(clean), 0.01)), True, 0.01).points
    assert len(points) <= 7 and length(points) == pytest.approx(length(corners), abs=1e-3)
    assert max(distances(recorded, points).max(), distances(points, recorded).max()) <= 2e-4


@pytest.mark.parametrize("noise", [0, 2e-5, 1e-4])
def test_a_curve_stays_within_a_fifth_of_a_millimetre(noise):
    turn = 12 * np.linspace(0, 1, 2000) ** 3
    recorded = np.column_stack([0.02 * np.cos(turn) - 0.5, 0.02 * np.sin(turn), 0.2 + turn / 1000])
    recorded += np.random.default_rng(0).normal(0, noise, recorded.shape)
    points = simplify(Tube(recorded, np.full(len(turn), 0.01)), True, 0.01).points
    assert max(distances(recorded, points).max(), distances(points, recorded).max()) <= 2e-4
    assert len(points) < (100 if noise < 1e-4 else len(recorded))


def test_a_neck_in_a_straight_tube_is_kept():
    points = np.linspace([0.0, 0, 0], [1, 0, 0], 11)
    assert simplify(Tube(points, 0.01 + np.abs(points[:, 0] - 0.5)), True, 0.01).width == pytest.approx(
        [0.51, 0.01, 0.51]
    )
