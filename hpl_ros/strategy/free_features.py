"""The inputs of a model of format 2, which is not told of beads."""

import numpy as np

from hpl_ros.common.arrays import Floats
from hpl_ros.common.limits import Limits, Scale
from hpl_ros.strategy import features
from hpl_ros.strategy.features import Layout, Observation

OUTPUTS = features.OUTPUTS
STATE_INPUTS = features.STATE_INPUTS - 1  # after the headings


def spread_terms(inputs: Floats) -> Floats:
    """Today's off a bead, without the one for a bead."""
    return features.spread_terms(np.column_stack([inputs, np.zeros(len(inputs))]))[:, :-1]


def features_of(observation: Observation, limits: Limits, scale: Scale, layout: Layout) -> tuple[Floats, Floats]:
    """All but the last of today's; and the axes."""
    inputs, axes = features.features_of(observation, limits, scale, layout)
    return inputs[:-1], axes
