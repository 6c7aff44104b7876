"""The hull against itself, judged by the shapes of the simulated arm."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hpl_ros.arm import posture
from hpl_ros.arm.series import ARMS
from hpl_ros.common.errors import HplError
from hpl_ros.common.settings import load_settings
from hpl_ros.planning.workspace import Workspace
from hpl_ros.sim.contact import Contacts
from hpl_ros.sim.description import mujoco
from hpl_ros.sim.series import SERIES
from hpl_ros.tube.geometry import Tube

TOOL = 0.15  # [m]
NEIGHBOURS = [(0, 2), (3, 5), (4, 6)]  # bodies that no joint brings nearer, besides those that one joint joins


def gaps(robot, postures):
    """For each posture, the least between two of the simulated arm's shapes and its tool, up to 5 cm."""
    contacts = Contacts(SERIES[robot], {"tool": [{"cylinder": [0.005, TOOL], "centre": [0, 0, TOOL / 2]}]})
    model, data, found = contacts._model, contacts._data, []
    bodies, tool = model.geom_bodyid, model.ngeom - 1
    pairs = [
        (a, b)
        for a, b in combinations(range(model.ngeom), 2)
        if bodies[b] - bodies[a] > 1 and (b == tool or (bodies[a], bodies[b]) not in NEIGHBOURS)
    ]
    for data.qpos[:] in postures:
        mujoco.mj_kinematics(model, data)
        found.append(min(mujoco.mj_geomDistance(model, data, *pair, 0.05, None) for pair in pairs))
    return np.array(found)


def hits(robot, postures):
    return posture.collisions(ARMS[robot].with_tool([0, 0, TOOL, 0, 0, 0]), postures) != posture.FREE


@pytest.mark.parametrize("robot", ARMS)
def test_each_contact_is_found_and_no_gap_of_4_cm_is_taken_for_one(robot):
    postures = np.random.default_rng(0).uniform(-1, 1, (3000, 6)) * np.radians([180, 180, 165, 180, 180, 180])
    gap, hit = gaps(robot, postures), hits(robot, postures)
    assert (gap < 0).sum() > 200 and hit[gap < 0].all() and gap[hit].max() < 0.04


@pytest.mark.parametrize("robot", ARMS)
def test_hardly_an_ordinary_posture_is_refused_without_a_contact(robot):
    """The elbow is up, and the pitch and wrist 2 are within 60 degrees of pointing the tool down."""
    least, most = np.radians([[-180, -150, 17, -150, -150, -180], [180, -11, 150, -30, -30, 180]])
    postures = np.random.default_rng(0).uniform(least, most, (3000, 6))
    postures[:, 3] -= postures[:, 1] + postures[:, 2]
    assert (hits(robot, postures) & (gaps(robot, postures) > 0)).mean() < 0.012


@pytest.mark.parametrize("robot", ["ur3e", "ur20"])
def test_the_arm_hits_itself_nowhere_on_the_wall_of_a_tube_that_is_accepted(robot):
    rng, decided_by_width = np.random.default_rng(0), 0
    for _ in range(300):
        turn = Rotation.random(random_state=rng).as_rotvec()
        workspace = Workspace(load_settings(robot=robot, tool_offset=TOOL, tool_rotation=tuple(turn)))
        line = rng.uniform(-0.25, 0.25, 3) * workspace.robot.reach + np.outer([0, 0.01], [1, 0, 0])
        try:
            workspace.require_fit(Tube.through(line, 0.08))
        except HplError as error:
            decided_by_width += "hit" in str(error) and not len(workspace.unreachable(Tube.through(line, 0.001)))
            continue
        wall = line[0] + 0.04 * Rotation.random(20, random_state=rng).apply([0, 0, 1])
        assert gaps(robot, workspace.joints_along(wall)).min() > 0
    assert decided_by_width >= 5
