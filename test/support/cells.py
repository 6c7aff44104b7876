"""Random cells round random runs, and the simulated arm's contacts as their judge."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation
from turning import DOWN

from hpl_ros.common.errors import HplError
from hpl_ros.common.settings import load_settings
from hpl_ros.planning.workspace import Workspace
from hpl_ros.sim.contact import Contacts
from hpl_ros.sim.series import SERIES
from hpl_ros.sim.tool import Tool
from hpl_ros.tube.geometry import Tube

SPARE = 0.03  # [m] more than the clearance, by which a path that should be accepted clears everything


class Case(NamedTuple):
    parameters: dict
    tube: Tube
    cell: dict  # as in a file
    roomy: bool  # whether the centre line has SPARE


def touched(robot, cell, joints, margin=0.0):
    """The first pair that touches at any row of joint angles, or halfway to the next."""
    judge, joints = Contacts(SERIES[robot], cell, margin), np.asarray(joints)
    return next(filter(None, map(judge.touching, np.vstack([joints, (joints[1:] + joints[:-1]) / 2]))), None)


def joints_of(move, robot, tcp, first):
    """Those of a move to the start, by the simulated controller's own kinematics."""
    tool, rows = Tool(SERIES[robot], tcp), [np.array(first), *move.posing]
    for pose in move.poses:
        rows.append(rows[-1].copy())
        assert tool.reach(pose.tolist(), rows[-1], np.full(6, np.inf))
    return np.array(rows)


def _task(rng):
    """An arm, its tool, and a short tube that it can drive: of each kind in turn."""
    while True:
        robot = str(rng.choice([*SERIES, "ur5e", "ur5e"]))
        size, length = sum(SERIES[robot].joints[1:3]), rng.uniform(0.08, 0.2)
        aside = rng.uniform(-0.03, 0.03, 2) * (rng.random() < 0.3)
        parameters = {
            "robot": robot,
            "tcp": [*aside, length, 0, 0, 0],
            "acceleration_limit": 3.0,
            "wall_margin": 0.0005,
        }
        bearing, kind = rng.uniform(1.5, 4.5), rng.integers(3)
        start = (
            size
            * np.array([np.cos(bearing), np.sin(bearing), 1])
            * [*[rng.uniform(0.5, 0.8)] * 2, rng.uniform(0.05, 0.4)]
        )
        points = start + np.vstack([np.zeros(3), rng.normal(size=(2, 3)) * (0.04, 0.04, 0.015)]).cumsum(axis=0)
        frames = Rotation.from_rotvec(rng.normal(size=3) * 0.4 + rng.normal(size=(3, 3)) * 0.12) * DOWN
        held = [{}, {"orientations": frames.as_quat()}, {"axes": frames.apply([0, 0, 1])}][kind]
        tube, workspace = (
            Tube.through(points, 0.003 * (20, 5, 5)[kind] ** rng.random(), **held),
            Workspace(load_settings(**parameters)),
        )
        try:
            workspace.require_fit(tube)
        except HplError:
            continue
        path = tube.point_at(np.linspace(0, tube.end, 80))
        return parameters, tube, workspace.route(tube).joints if kind else workspace.joints_along(path)


def _shape(rng, least, most):
    sizes = (least * (most / least) ** rng.random(3)).tolist()
    form = {"box": sizes} if rng.random() < 0.6 else {"cylinder": [sizes[0] / 2, sizes[1]]}
    return form | {"rotation": (Rotation.random(random_state=rng).as_rotvec() * (rng.random() < 0.7)).tolist()}


def random_case(seed):
    """Each obstacle is brought up to the arm's way until it is from -10 to 80 mm from it, so that most are near."""
    rng = np.random.default_rng(seed)
    parameters, tube, joints = _task(rng)
    robot, tcp, clearance = parameters["robot"], parameters["tcp"], float(rng.choice([0.0, 0.01, 0.01, 0.02]))
    body = [{"cylinder": [rng.uniform(0.01, 0.04), tcp[2] - 0.01], "centre": [0, 0, tcp[2] / 2 - 0.005]}]
    body += [_shape(rng, 0.02, 0.05) | {"centre": [0.04, 0.0, 0.045]}] * (rng.random() < 0.5)
    cell, tight = {"clearance": clearance, "tool": body, "obstacles": []}, rng.random() < 0.5
    few, tip = joints[:: len(joints) // 12 + 1], tube.points[1]
    for number in range(rng.integers(3, 9)):
        gap = clearance + (rng.uniform(-0.01, SPARE) if tight and not number else rng.uniform(SPARE, 0.07))
        shape, way = (
            _shape(rng, 0.002, 0.4) | {"name": f"thing {number}"},
            Rotation.random(random_state=rng).apply([0, 0, 1]),
        )
        share = rng.random() ** 0.5
        aim, distance = share * tip + [0, 0, rng.uniform(0.05, 0.2) + rng.random() * np.sin(np.pi * share) * 0.4], 1.0
        for step in (0.1, 0.02, 0.004):
            while distance > 0:
                nearer = shape | {"centre": (aim + (distance - step) * way).tolist()}
                if nearer["name"] in (touched(robot, {"tool": body, "obstacles": [nearer]}, few, max(gap, 0.0)) or ()):
                    break
                distance -= step
        cell["obstacles"].append(shape | {"centre": (aim + (distance + min(gap, 0.0)) * way).tolist()})
    cell |= {"floor": 0.0} if rng.random() < 0.7 else {}
    return Case(parameters, tube, cell, not touched(robot, cell, joints, clearance + SPARE))
