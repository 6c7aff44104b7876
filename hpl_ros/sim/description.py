"""An arm as a MuJoCo model."""

import math
import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hpl_ros.common.arrays import Floats
from hpl_ros.common.errors import HplError
from hpl_ros.sim.series import SERIES, USUAL, Figures

os.environ.setdefault("MUJOCO_GL", "disable")  # nothing is drawn, so no display is needed
try:
    import mujoco as mujoco
except ImportError:
    raise HplError("the simulated arm needs MuJoCo; run `pip install mujoco`") from None

CYCLE = 0.002  # [s] of the control box
ROTOR_INERTIAS = (0.5, 0.5, 0.5, 0.1, 0.1, 0.1)  # [kg m^2] of a UR5e, as seen from the joint; a guess
PAYLOAD_CENTRE, PAYLOAD_GYRATION = 0.05, 0.04  # [m] beyond the flange, and its radius of gyration; guesses


def drive_sizes(figures: Figures) -> Floats:
    """Each joint's torque limit over the UR5e's. Its rotor and its friction are guessed to be as much larger."""
    return np.asarray(np.divide(figures.torques, SERIES[USUAL].torques))


def mounts(figures: Figures) -> Floats:
    """The pose of each link's joint in the link before."""
    height, upper, fore, across, second, third = figures.joints
    origins = (0, 0, height), (0, 0, 0), (-upper, 0, 0), (-fore, 0, across), (0, -second, 0), (0, third, 0)
    return np.column_stack([origins, np.outer((0, 1, 0, 0, 1, -1), (math.pi / 2, 0, 0))])


def words(numbers: Iterable[float]) -> str:
    """As the value of an attribute."""
    return " ".join(map(str, numbers))


def chain(figures: Figures, contents: Sequence[str]) -> str:
    """The six links' bodies, each with some further elements."""
    text, rotors = "", np.array(ROTOR_INERTIAS) * drive_sizes(figures)
    for mount, link, rotor, content in reversed([*zip(mounts(figures), figures.links, rotors, contents, strict=True)]):
        inside = f'<joint armature="{rotor}"/>{_inertial(*link)}{content}{text}'
        text = f'<body pos="{words(mount[:3])}" euler="{math.degrees(mount[3])} 0 0">{inside}</body>'
    return text


def _inertial(mass: float, centre: Sequence[float], inertias: Sequence[float]) -> str:
    return f'<inertial mass="{mass}" pos="{words(centre)}" diaginertia="{words(inertias)}"/>'


def build_model(figures: Figures, payload: float) -> tuple[Any, Any]:
    """MuJoCo's model and data of the arm with a payload [kg]."""
    mass = max(payload, 1e-6)
    load = f"<body>{_inertial(mass, (0, 0, PAYLOAD_CENTRE), [mass * PAYLOAD_GYRATION**2] * 3)}</body>"
    option = f'<size memory="1M"/><option timestep="{CYCLE}"><flag constraint="disable"/></option>'
    bodies = chain(figures, [""] * 5 + [load])
    model = mujoco.MjModel.from_xml_string(f"<mujoco>{option}<worldbody>{bodies}</worldbody></mujoco>")
    return model, mujoco.MjData(model)
