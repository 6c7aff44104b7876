"""Random tubes that are moved towards a singularity until they are only just accepted."""

import numpy as np
from scipy.spatial.transform import Rotation
from turning import DOWN, PUBLISHED

from hpl_ros.common.errors import HplError
from hpl_ros.common.settings import load_settings
from hpl_ros.planning.workspace import Workspace
from hpl_ros.tube.geometry import Tube

REFUSALS = {"elbow": "out of reach", "shoulder": "base axis", "wrist": "wrists 1 and 3"}


def _ways(rng, robot, singularity):
    """A path of the wrist that is free, one that is beyond the singularity, and the tool's orientation.

    It runs along the singularity, or has a few corners of which one meets that.
    """
    (height, upper, fore, aside, *_), _ = PUBLISHED[robot]
    arm, frame = -upper - fore, Rotation.from_rotvec(rng.normal(0, 0.1, 3)) * DOWN
    if rng.random() < 0.5:
        along, off = np.linspace(-1, 1, 15) * rng.choice([-1, 1]), np.zeros((15, 3))
    else:
        along, off = np.zeros(count := rng.integers(2, 5)), rng.uniform(-0.04, 0.04, (count, 3))
    if singularity == "wrist":  # the tool is level, and along the shoulder's axis where the wrist has y = -aside
        frame = Rotation.from_euler("x", 90 + rng.uniform(-2, 2), degrees=True)
        line = np.array([-0.6 * arm, -aside, 0.1]) + np.outer(along, rng.uniform(-0.06, 0.06, 3) * (1, 0, 1))
        ends = line - (0, 0.35 * arm, 0), line - (0, -0.05, 0)
    elif singularity == "shoulder":
        arc = np.column_stack([-np.cos(0.5 * along), np.sin(0.5 * along), 0 * along])
        ends = 0.5 * arm * arc + (0, 0, 0.55 * arm), 0.02 * arc + (0, 0, 0.55 * arm)
    else:
        rise = np.full(len(along), rng.uniform(0, 0.7))
        arc = Rotation.from_euler("yz", np.column_stack([rise, 0.1 * along / arm])).apply([-arm, 0, 0])
        ends = 0.7 * arc, 1.4 * arc
    return *(end + off + (0, 0, height) for end in ends), frame


def at_the_limit(seed, robot, singularity, turning):
    """A tube that is accepted, its parameters, and the refusal that it gets 0.1 mm further on."""
    rng = np.random.default_rng(seed)
    free, beyond, frame = _ways(rng, robot, singularity)
    width, speed = rng.choice([0.003, 0.015, 0.06]), rng.choice([None, None, 0.1])
    turns = np.outer(np.linspace(-1, 1, len(free)), rng.normal(0, 0.05, 3) * (singularity != "wrist", 1, 1))
    frames, to_tip = Rotation.from_rotvec(turns) * frame, frame.apply([0, 0, PUBLISHED[robot][0][5]])
    turned = {"axes": frames.apply([0, 0, 1])} if rng.random() < 0.5 else {"orientations": frames.as_quat()}
    parameters = {"robot": robot} | ({} if turning else {"tool_rotation": tuple(frame.as_rotvec())})

    def tube(share):
        return Tube.through(to_tip + free + share * (beyond - free), width, speeds=speed, **turned if turning else {})

    workspace = Workspace(load_settings(**parameters))
    low, high, refusal, joints = 0.0, 1.0, "", workspace.start(tube(0.0))
    while (high - low) * np.abs(beyond - free).max() > 1e-4:
        share = min((low + high) / 2, low + 0.05)
        try:
            workspace.require_route(tube(share), joints)
            low = share
        except HplError as error:
            high, refusal = share, str(error)
    return tube(low), parameters, refusal
