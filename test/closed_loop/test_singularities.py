"""A tube that the check of reach only just accepts is driven to its end."""

import pytest
from judge import assert_finished
from singular import REFUSALS, at_the_limit

from hpl_ros.api import simulate


@pytest.mark.parametrize("seed", [0, 1, 2, 16])  # wide and narrow, along it or with corners, with a set speed or none
@pytest.mark.parametrize("turning", [False, True], ids=["held", "turning"])
@pytest.mark.parametrize("singularity", REFUSALS)
@pytest.mark.parametrize("robot", ["ur3e", "ur20"])
def test_a_tube_just_inside_the_limit_finishes(robot, singularity, turning, seed, model):
    tube, parameters, refusal = at_the_limit(seed, robot, singularity, turning)
    assert REFUSALS[singularity] in refusal
    assert_finished(simulate(tube, model, **parameters))
