"""A second-order system over one cycle of the control box."""

from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from hpl_ros.sim.description import CYCLE

Transition = tuple[float, float, float, float]


@lru_cache(maxsize=256)
def transition(stiffness: float, friction: float) -> Transition:
    """The matrix, row by row, that advances (x, x') exactly under x'' = -stiffness x - friction x'."""
    return tuple(expm(CYCLE * np.array([[0.0, 1.0], [-stiffness, -friction]])).ravel().tolist())
